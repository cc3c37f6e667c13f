package match

import "math"

const (
	// sharperBelow is the ratio of science to reference FWHM under which the science is filtered.
	// Nearer to 1, the kernel does the slight sharpening alone.
	sharperBelow = 0.95
	// maxSharpening bounds how much the kernel amplifies fine detail of the reference, and with it
	// the ringing around defects. More would gain about 1% in depth.
	maxSharpening = 2.5
)

// gaussianPair is the filter of the science and the kernel that would match Gaussian PSFs.
//
// Blurring a sharper science all the way to the reference's PSF would cost a tenth of the depth, and
// deconvolving the reference would ring. The filter of Zackay, Ofek & Gal-Yam (2016) does each where
// it is harmless: it keeps the frequencies that the reference still holds and drops the rest.
type gaussianPair struct {
	Seeing
	filtered bool
	// rho is the reference's sky noise over the science's, on one flux scale.
	rho float64
}

func newGaussianPair(seeing Seeing, noiseRatio float64) gaussianPair {
	return gaussianPair{seeing, seeing.sharperThan(sharperBelow), max(noiseRatio, 1/maxSharpening)}
}

// responses returns those of the filter and the kernel at (kx, ky) radians per pixel.
func (g gaussianPair) responses(kx, ky float64) (filter, kernel float64) {
	damping := g.blur().along(kx, ky)
	if !g.filtered {
		return 1, math.Exp(-max(damping, 0) / 2)
	}
	ratio := math.Exp(min(-damping, 200) / 2) // of the science's PSF to the reference's
	filter = math.Sqrt((1 + g.rho*g.rho) / (1 + g.rho*g.rho*ratio*ratio))
	return filter, filter * ratio
}

// filter returns the science's filter, of at most the given size, or nil if it needs none.
func (g gaussianPair) filter(size int) []float64 {
	if !g.filtered {
		return nil
	}
	return synthesise(min(2*(g.CoreRadius()+2)+1, size), func(kx, ky float64) float64 {
		filter, _ := g.responses(kx, ky)
		return filter
	})
}

// kernel returns the kernel at which the fit starts.
func (g gaussianPair) kernel(size int) []float64 {
	_, greatest := g.blur().axes()
	reach := int(math.Ceil(1 + 5*math.Sqrt(max(greatest, 0))))
	if g.filtered {
		reach = max(reach, g.CoreRadius()+2)
	}
	inner := min(2*reach+1, size)
	core := synthesise(inner, func(kx, ky float64) float64 {
		_, kernel := g.responses(kx, ky)
		return kernel
	})
	kernel := make([]float64, size*size)
	for y, margin := 0, (size-inner)/2; y < inner; y++ {
		copy(kernel[(y+margin)*size+margin:], core[y*inner:(y+1)*inner])
	}
	return kernel
}

// synthesise returns the filter of a size and of unit sum that has a given response.
func synthesise(size int, response func(kx, ky float64) float64) []float64 {
	s := newSpectrum(16 * (size/8 + 1))
	for i := range s.values {
		s.values[i] = complex(response(s.wavenumbers(i)), 0)
	}
	return s.filter(size)
}
