// Package match finds the kernel that turns an aligned reference into a science image.
//
// It fits only patches around the reference's brightest sources, where nearly all that the frames
// say of the kernel is. The kernel varies across the frame as a polynomial whose degree follows the
// number of sources, and each patch has a sky level of its own.
package match

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/diastream/diastream/internal/backend"
	"github.com/diastream/diastream/sky"
)

// ErrNoSources means that the images share nothing to match them by.
var ErrNoSources = errors.New("no sources to match the images by")

// Input is a pair of images on one grid.
type Input struct {
	Science, Reference *sky.Image // the reference is finite everywhere
	Mask               *sky.Mask
	Sources            []Source // brightest first
	Seeing             Seeing
	// Noise returns the sky and the noise of each image about a position.
	Noise func(x, y float64) (science, reference LocalNoise)
	// NoiseGrain is the length over which the reference's noise is correlated: 1 for independent pixels.
	NoiseGrain float64
	KernelSize int

	Device  backend.Device
	Threads int
	Pool    *sky.Pool
}

// LocalNoise says that a pixel with n counts above Sky has the variance Variance + n·PerCount.
type LocalNoise struct{ Sky, Variance, PerCount float64 }

// in returns the noise in units of so many counts.
func (n LocalNoise) in(unit float64) LocalNoise {
	return LocalNoise{n.Sky / unit, n.Variance / (unit * unit), n.PerCount / unit}
}

// Solution is a fitted kernel, and how well it fits.
type Solution struct {
	Kernel *sky.Kernel
	// Filter is what the science must be filtered by to equal the model, or nil. It sums to 1.
	Filter *sky.Kernel

	Scale, ScaleErr float64 // the kernel's sum at the centre of the frame

	Loss        float64
	Evaluations int
	Converged   bool

	Sources int // patches in the final fit
	// Unexplained is the typical patch's residual power beyond noise, as a share of its sources' power.
	Unexplained float64
	// ScienceGain and ReferenceGain are the factors by which filter and kernel multiply the variance
	// of each image's noise.
	ScienceGain, ReferenceGain float64

	misfit float64 // of the typical patch
}

// Fit matches the reference to the science.
func Fit(ctx context.Context, in *Input) (*Solution, error) {
	patches := choosePatches(in, in.Seeing.patchSize(in.KernelSize))
	if len(patches) == 0 {
		return nil, fmt.Errorf("%w: none of the reference's %d is unsaturated and on good pixels of both",
			ErrNoSources, len(in.Sources))
	}
	scale, patches := agreeOnScale(patches)
	if !(scale > 0) {
		return nil, fmt.Errorf("%w: the science has no light where the reference has sources", ErrNoSources)
	}
	scienceNoise := math.Sqrt(medianOf(patches, func(p *patch) float64 { return p.science.Variance }))
	referenceNoise := math.Sqrt(medianOf(patches, func(p *patch) float64 { return p.reference.Variance }))
	gaussian := newGaussianPair(in.Seeing, scale*referenceNoise/scienceNoise)
	m := newMosaic(in, patches, scale, scienceNoise)
	defer m.release(in.Pool)

	first := newFitter(in, m, patches, gaussian.kernel(in.KernelSize))
	plain, err := first.fit(ctx, gaussian.filter(in.KernelSize))
	if err != nil || plain.misfit < poorMisfit || plain.Unexplained < poorUnexplained || plain.Sources < 2*majority {
		return plain, err
	}
	filter, start := first.measuredPair(gaussian)
	measured, err := newFitter(in, m, patches, start).fit(ctx, filter)
	if err != nil {
		return nil, err
	}
	best := plain
	if measured.Unexplained < plain.Unexplained*2/3 {
		best = measured
	}
	best.Evaluations = plain.Evaluations + measured.Evaluations
	return best, nil
}

// A fit whose residuals are both this significant and this large is tried again with a measured filter.
const (
	poorMisfit      = 1.5
	poorUnexplained = 0.01 * 0.01
)
