// Package match finds the kernel that turns an aligned reference into a science image.
//
// It fits only patches around the reference's brightest sources, where nearly all that the frames
// say of the kernel is. The kernel varies across the frame as a polynomial whose degree follows the
// number of sources, and each patch has a sky level of its own.
package match

import (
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
	// ReferencePixel is the side of the reference's own pixels, in science pixels.
	ReferencePixel float64
	KernelSize     int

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

// Plan is the choice of what to fit, made from aperture fluxes.
type Plan struct {
	// Filter is what the science must be filtered by before the fit, or nil.
	Filter *sky.Kernel

	in         Input
	patches    []*patch
	scale      float64 // rough
	noise      float64 // of the science's sky
	noiseRatio float64 // the reference's sky noise over the science's, on one flux scale
}

// NewPlan chooses the sources to fit.
func NewPlan(in Input) (*Plan, error) {
	patches := choosePatches(&in, in.Seeing.patchSize(in.KernelSize))
	if len(patches) == 0 {
		return nil, fmt.Errorf("%w: none of the reference's %d is unsaturated and on good pixels of both",
			ErrNoSources, len(in.Sources))
	}
	scale, patches := agreeOnScale(patches)
	if !(scale > 0) {
		return nil, fmt.Errorf("%w: the science has no light where the reference has sources", ErrNoSources)
	}
	science, reference := make([]float64, len(patches)), make([]float64, len(patches))
	for i, p := range patches {
		science[i], reference[i] = p.science.Variance, p.reference.Variance
		// A source may be far clearer in a deep reference than in the science.
		p.SNR = min(p.SNR, pointPerApertureSNR*scale/p.ratioErr)
	}
	plan := &Plan{in: in, patches: patches, scale: scale, noise: math.Sqrt(median(science))}
	plan.noiseRatio = scale * math.Sqrt(median(reference)) / plan.noise
	plan.Filter = scienceFilter(in.Seeing, plan.noiseRatio)
	return plan, nil
}

// pointPerApertureSNR is about what a matched filter gains over the aperture of measureRatio.
const pointPerApertureSNR = 1.6

// Solution is a fitted kernel, and how well it fits.
type Solution struct {
	Kernel          *sky.Kernel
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
}
