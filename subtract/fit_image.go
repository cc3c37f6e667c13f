package subtract

import (
	"fmt"
	"math"
	"slices"

	"github.com/diastream/diastream/sky"
)

// fitImage is one of the two images of a fit, checked.
type fitImage struct {
	*sky.Image
	name        string
	mask        *sky.Mask // may be nil
	usableCount int
	level       float64 // the median
	span        float64 // from the least value to the greatest
}

// isPixelValue refuses NaN, infinities, and the huge values that some files use in their place.
func isPixelValue(value float32) bool { return value > -1e15 && value < 1e15 }

func (m *fitImage) usable(i int) bool {
	return isPixelValue(m.Pix[i]) && (m.mask == nil || m.mask.Bits[i]&sky.MaskUnusable == 0)
}

func (m *fitImage) checkSize(what string, width, height, length int) error {
	if width != m.Width || height != m.Height || length != width*height {
		return fmt.Errorf("%w: the %s is %d×%d, and the %s %d×%d with %d pixels", ErrSizeMismatch, m.name, m.Width, m.Height, what, width, height, length)
	}
	return nil
}

func newFitImage(name string, image *sky.Image, mask *sky.Mask) (*fitImage, error) {
	if image == nil || image.Width < 1 || image.Height < 1 || len(image.Pix) == 0 {
		return nil, fmt.Errorf("%w: the %s has no pixels", ErrEmptyImage, name)
	}
	m := &fitImage{Image: image, name: name, mask: mask}
	if err := m.checkSize("storage", m.Width, m.Height, len(m.Pix)); err != nil {
		return nil, err
	}
	if mask != nil {
		if err := m.checkSize("mask", mask.Width, mask.Height, len(mask.Bits)); err != nil {
			return nil, err
		}
	}
	low, high := float32(math.Inf(1)), float32(math.Inf(-1))
	for i, value := range m.Pix {
		if m.usable(i) {
			if m.usableCount++; value < low || value > high {
				low, high = min(low, value), max(high, value)
			}
		}
	}
	switch {
	case m.usableCount == 0:
		return nil, fmt.Errorf("%w in the %s, or is not a number", ErrAllMasked, name)
	case low == high:
		return nil, fmt.Errorf("%w: every usable pixel of the %s is %g", ErrFlatImage, name, low)
	}
	m.span = float64(high) - float64(low)
	m.level = m.medianOf(func(i int) (float32, bool) { return m.Pix[i], m.usable(i) })
	return m, nil
}

// medianOf returns the median of a few thousand values from all over the image, or 0 if none is valid.
func (m *fitImage) medianOf(value func(i int) (float32, bool)) float64 {
	const enough = 4000
	var values []float32
	for _, step := range []int{m.usableCount/enough | 1, 1} {
		if step > 1 && m.Width%step == 0 {
			step++ // or it would see only some columns
		}
		for i := 0; i < len(m.Pix); i += step {
			if v, ok := value(i); ok {
				values = append(values, v)
			}
		}
		if len(values) > 0 {
			slices.Sort(values)
			return float64(values[len(values)/2])
		}
	}
	return 0
}

// skyNoise measures the noise from pixels two apart, which a gradient, stars and the correlation
// that resampling leaves all affect little. An image with no noise gets a small share of its range.
func (m *fitImage) skyNoise() float64 {
	const apart, medianOfNormalDifference, leastShare = 2, 0.9539, 1e-3
	sigma := m.medianOf(func(i int) (float32, bool) {
		if i%m.Width+apart >= m.Width || !m.usable(i) || !m.usable(i+apart) {
			return 0, false
		}
		return float32(math.Abs(float64(m.Pix[i+apart] - m.Pix[i]))), true
	}) / medianOfNormalDifference
	if sigma < 1e-7*m.span {
		return leastShare * m.span
	}
	return sigma
}

// uniform returns an image of the same size that holds one value.
func (m *fitImage) uniform(value float64) *sky.Image {
	plane := sky.NewImage(m.Width, m.Height)
	plane.Pix[0] = float32(value)
	for filled := 1; filled < len(plane.Pix); filled *= 2 {
		copy(plane.Pix[filled:], plane.Pix[:filled])
	}
	return plane
}

// finite returns a copy of the image less a level, with 0 for the pixels that are not usable.
func (m *fitImage) finite(level float64) *sky.Image {
	plane := sky.NewImage(m.Width, m.Height)
	for i, value := range m.Pix {
		if m.usable(i) {
			plane.Pix[i] = value - float32(level)
		}
	}
	return plane
}
