package match

import "math"

// FWHMPerSigma is the ratio of a Gaussian's full width at half maximum to its standard deviation.
const FWHMPerSigma = 2.354820045

// Seeing is the FWHM of each image, in science pixels.
type Seeing struct{ Science, Reference float64 }

// Worse is the larger FWHM.
func (s Seeing) Worse() float64 { return max(s.Science, s.Reference) }

// blur is the variance of the Gaussian that turns the reference's PSF into the science's.
// It is negative where the science is sharper.
func (s Seeing) blur() float64 {
	return (s.Science*s.Science - s.Reference*s.Reference) / (FWHMPerSigma * FWHMPerSigma)
}

// KernelSize is the side of a kernel that reaches the wings of both PSFs. A shorter one
// loses their flux from the scale.
func (s Seeing) KernelSize() int {
	return 2*min(max(int(math.Ceil(3.8*s.Worse())), 7), 23) + 1
}

// CoreRadius is the distance within which a kernel holds nearly all its weight.
func (s Seeing) CoreRadius() int {
	return int(math.Ceil(1 + 2*math.Sqrt(math.Abs(s.blur()))))
}

// patchSize leaves a rim of sky around a source seen through the kernel, which tells the
// kernel's wings from the background. It is a whole number of vector registers wide.
func (s Seeing) patchSize(kernelSize int) int {
	return 16 * min(int(math.Ceil((float64(kernelSize)+4*s.Worse())/16)), 8)
}
