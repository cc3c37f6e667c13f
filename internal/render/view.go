package render

import (
	"bytes"
	"image/jpeg"
	"math"

	"github.com/diastream/diastream/detect"
	"github.com/diastream/diastream/subtract"
)

const (
	previewSide = 600
	maxMarks    = 300
)

// View is a subtraction in a few tens of kilobytes: enough to judge it by eye, and small enough to
// travel with an exposure's status.
type View struct {
	// Difference is a JPEG, with pixel (0, 0) at its lower left.
	Difference []byte `json:"difference_jpeg"`
	// Width and Height are the science pixels that Difference covers.
	Width  int `json:"width"`
	Height int `json:"height"`
	// Kernel is the kernel at the centre of the frame: KernelSize rows of KernelSize values.
	Kernel     []float32 `json:"kernel"`
	KernelSize int       `json:"kernel_size"`
	// Marks are the alerts and then the rejected candidates, strongest first, up to 300 in all.
	Marks []Mark `json:"marks"`
}

// Mark is a candidate on a [View].
type Mark struct {
	X     float32  `json:"x"`
	Y     float32  `json:"y"`
	SNR   float32  `json:"snr"`
	Alert bool     `json:"alert"`
	Flags []string `json:"flags,omitempty"`
}

// NewView pictures a subtraction, and keeps no hold on its planes.
func NewView(r *subtract.Result, candidates []detect.Candidate) *View {
	small, bin := shrink(r.Difference, previewSide)
	var encoded bytes.Buffer
	// Encoding to memory fails only for a side over 65535, and then there is no picture.
	_ = jpeg.Encode(&encoded, signed(small), &jpeg.Options{Quality: 60})
	v := &View{Difference: encoded.Bytes(), Width: small.Width * bin, Height: small.Height * bin, Marks: marks(candidates)}
	if k := r.Kernel; k != nil {
		v.Kernel, v.KernelSize = k.At(nil, float64(k.Width-1)/2, float64(k.Height-1)/2), k.Size
		for i, value := range v.Kernel {
			if !usable(value) { // JSON has no NaN
				v.Kernel[i] = 0
			}
		}
	}
	return v
}

func marks(candidates []detect.Candidate) []Mark {
	tenths := func(v float64) float32 { return float32(math.Round(10*v) / 10) }
	marked := []Mark{}
	for _, alert := range []bool{true, false} {
		for _, c := range candidates {
			if c.Alert == alert && len(marked) < maxMarks && usable(float32(c.X+c.Y+c.SNR)) {
				marked = append(marked, Mark{X: tenths(c.X), Y: tenths(c.Y), SNR: tenths(c.SNR), Alert: alert, Flags: c.Flags})
			}
		}
	}
	return marked
}
