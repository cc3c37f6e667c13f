package sky

import "github.com/diastream/diastream/internal/hugepage"

// MaskBits says what is wrong with a pixel. The values are stored in files and never change.
type MaskBits uint8

// The mask bits. An exposure uses the first two; a difference uses them all.
const (
	// MaskBad marks a pixel with no usable value: NaN, padding, or flagged by the observatory.
	MaskBad MaskBits = 1 << iota
	// MaskSaturated marks saturation and bleed.
	MaskSaturated
	// MaskReferenceBad marks a pixel whose model rests mostly on bad reference pixels.
	MaskReferenceBad
	// MaskReferenceSaturated marks a pixel whose model is spoilt by saturation in the reference.
	MaskReferenceSaturated
	// MaskNoReference marks a pixel that the reference does not cover.
	MaskNoReference
	// MaskSuspect marks a usable pixel whose value leans a little on bad or missing neighbours.
	MaskSuspect

	// MaskUnusable is every bit that excludes a pixel from measurement.
	MaskUnusable = MaskBad | MaskSaturated | MaskReferenceBad | MaskReferenceSaturated | MaskNoReference
)

// Mask is a plane of mask bits, laid out like an [Image].
type Mask struct {
	Width, Height int
	Bits          []MaskBits
}

// NewMask returns a mask with no bit set.
func NewMask(width, height int) *Mask {
	return &Mask{Width: width, Height: height, Bits: hugepage.Make[MaskBits](width * height)}
}

// Row returns row y, which shares the mask's storage.
func (m *Mask) Row(y int) []MaskBits { return m.Bits[y*m.Width : (y+1)*m.Width] }

// At returns the bits at (x, y), which must be inside the mask.
func (m *Mask) At(x, y int) MaskBits { return m.Bits[y*m.Width+x] }
