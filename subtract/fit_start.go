package subtract

import (
	"fmt"
	"math"
	"slices"

	"github.com/diastream/diastream/internal/fit"
	"github.com/diastream/diastream/internal/parallel"
	"github.com/diastream/diastream/internal/stars"
	"github.com/diastream/diastream/sky"
)

const (
	largestFitKernel = 101
	fitFWHMPerSigma  = 2.3548200450309493
)

// startKernel settles the kernel's size, and returns its first shape.
func (in *fitInput) startKernel() ([]float64, error) {
	side := int(math.Sqrt(float64(len(in.Start))))
	if len(in.Start) > 0 {
		if side*side != len(in.Start) || side%2 == 0 || side > largestFitKernel {
			return nil, fmt.Errorf("%w: the %d values of the start are not an odd square of side at most %d", ErrInvalidOption, len(in.Start), largestFitKernel)
		}
		if in.KernelSize == 0 {
			in.KernelSize = side
		}
		return centredKernel(in.Start, side, in.KernelSize)
	}
	if in.Optimizer == Bramich && in.KernelSize > 0 {
		return fit.Gaussian(in.KernelSize, 0), nil // its first step is the same from anywhere
	}
	fwhm := [...]float64{in.FWHM, in.ReferenceFWHM}
	parallel.For(in.Threads, len(fwhm), func(_, i int) {
		if fwhm[i] == 0 {
			fwhm[i] = [...]*fitImage{in.science, in.reference}[i].seeing()
		}
	})
	science, reference := fwhm[0], fwhm[1]
	if in.KernelSize == 0 {
		in.KernelSize = in.sizeForSeeing(max(science, reference))
	}
	// Where the science is the sharper, no Gaussian will do, and one pixel is the nearest.
	return fit.Gaussian(in.KernelSize, math.Sqrt(max(science*science-reference*reference, 0))/fitFWHMPerSigma), nil
}

// centredKernel pads or cuts a kernel to a size.
func centredKernel(given []float32, side, size int) ([]float64, error) {
	kernel := make([]float64, size*size)
	for i, value := range given {
		if !isPixelValue(value) {
			return nil, fmt.Errorf("%w: the start holds %g", ErrInvalidOption, value)
		}
		if x, y := i%side+(size-side)/2, i/side+(size-side)/2; min(x, y) >= 0 && max(x, y) < size {
			kernel[y*size+x] = float64(value)
		}
	}
	if !slices.ContainsFunc(kernel, func(value float64) bool { return value != 0 }) {
		return nil, fmt.Errorf("%w: the start is zero throughout a kernel of size %d", ErrInvalidOption, size)
	}
	return kernel, nil
}

// sizeForSeeing reaches two FWHM from the centre, unless the image is too small for that.
func (in *fitInput) sizeForSeeing(fwhm float64) int {
	const least, most, pixelsPerParameter = 7, 47, 10
	size := min(max(2*int(math.Ceil(2*min(fwhm, most)))+1, least), most)
	for size > 1 && max(in.science.Width-size+1, 0)*max(in.science.Height-size+1, 0) < pixelsPerParameter*size*size {
		size -= 2
	}
	return size
}

// seeing returns the FWHM of the stars in the middle of an image, or if they are few in more of it.
func (m *fitImage) seeing() float64 {
	const middle, enoughStars, usualFWHM = 192, 8, 3
	for side := middle; ; side *= 3 {
		whole := side >= max(m.Width, m.Height)
		analysis, _, err := stars.Analyse(&sky.Exposure{Image: m.middle(side)}, stars.Options{Threads: 1, Quick: true})
		if err == nil && analysis.FWHM > 0 && (whole || len(analysis.Stars) >= enoughStars) {
			return analysis.FWHM
		}
		if whole {
			return usualFWHM
		}
	}
}

// middle returns a copy of at most side×side pixels, with NaN for those that are not usable.
func (m *fitImage) middle(side int) *sky.Image {
	part := sky.NewImage(min(side, m.Width), min(side, m.Height))
	for y := range part.Height {
		first, row := (y+(m.Height-part.Height)/2)*m.Width+(m.Width-part.Width)/2, part.Row(y)
		for x := range row {
			if row[x] = m.Pix[first+x]; !m.usable(first + x) {
				row[x] = float32(math.NaN())
			}
		}
	}
	return part
}
