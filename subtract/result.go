package subtract

import "github.com/diastream/diastream/sky"

// Result is a subtraction. Its images lie on the science image's grid.
type Result struct {
	// Difference is science minus model, in science counts, with zero sky and noise that is as
	// nearly uncorrelated as the inputs allow. It is finite everywhere: 0 where Mask is unusable.
	Difference *sky.Image
	// Variance is that of each pixel of Difference from the noise of both images, had nothing
	// changed: a new source adds its own photons. It is positive everywhere.
	Variance *sky.Image
	Mask     *sky.Mask
	// PSF is the image in Difference of a point source of one science count.
	PSF *sky.PSF

	Science   *sky.Exposure
	Analysis  *sky.Analysis // of the science
	Reference *sky.Reference
	// Aligned is the reference resampled onto the science grid, in reference counts with its sky.
	Aligned      *sky.Image
	Registration *sky.Registration

	// Kernel turns Aligned into the model. Its sum is the local flux scale.
	Kernel *sky.Kernel
	// Filter is what the science was filtered by, to meet a blurrier reference and to undo the
	// correlation of the noise. It sums to 1, and is nil where none was needed.
	Filter *sky.Kernel

	Scale, ScaleErr           float64 // science counts per reference count, at the centre
	Background, BackgroundErr float64 // science minus the scaled reference on empty sky, at the centre
	Loss                      float64
	Evaluations               int // passes over the fitted pixels
	Converged                 bool

	// Fault names why the subtraction is too bad to raise alerts from. It is empty for a good one.
	Fault    string
	Warnings []string
	Seconds  map[string]float64 // by stage
}
