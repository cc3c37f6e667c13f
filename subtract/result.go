package subtract

import (
	"github.com/diastream/diastream/internal/align"
	"github.com/diastream/diastream/sky"
)

// Result is a subtraction. Its images lie on the science image's grid.
type Result struct {
	// Difference is science minus model, in science counts, with zero sky. It is finite everywhere:
	// 0 where Mask is unusable. Resampling, Kernel and Filter leave its noise a little correlated.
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
	// Filter is what the science was filtered by, to meet a blurrier reference.
	// It sums to 1, and is nil where none was needed.
	Filter *sky.Kernel

	Scale, ScaleErr           float64 // science counts per reference count, at the centre
	Background, BackgroundErr float64 // science minus the scaled reference on empty sky, at the centre
	Loss                      float64
	Evaluations               int // passes over the fitted pixels
	Converged                 bool

	// Fault names why the subtraction is too bad to raise alerts from. It is empty for a good one,
	// and otherwise uncertain_scale, poor_match or excess_noise.
	Fault    string
	Warnings []string
	Seconds  map[string]float64 // by stage

	pool    *sky.Pool
	aligned *align.Aligned
}

// Release gives the planes that [Subtract] made back to its pool. The result's images must not be
// used afterwards. The science and the reference are untouched.
func (r *Result) Release() {
	r.pool.ReleaseImage(r.Difference)
	r.pool.ReleaseImage(r.Variance)
	r.pool.ReleaseMask(r.Mask)
	if r.aligned != nil {
		r.aligned.Release(r.pool)
		r.aligned = nil
	}
}
