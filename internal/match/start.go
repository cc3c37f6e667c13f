package match

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/diastream/diastream/internal/simd"
	"github.com/diastream/diastream/sky"
)

const (
	// sharperBelow is the ratio of science to reference FWHM under which the science is filtered.
	// Nearer to 1, the kernel does the slight sharpening alone.
	sharperBelow = 0.95
	// maxSharpening bounds how much the kernel amplifies fine detail of the reference, and with it
	// the ringing around defects. More would gain about 1% in depth.
	maxSharpening = 2.5
)

// scienceFilter returns the filter that a science image sharper than its reference needs, or nil.
//
// Blurring it all the way to the reference's PSF would cost a tenth of the depth, and deconvolving
// the reference would ring. The filter (Zackay, Ofek & Gal-Yam 2016, for Gaussian PSFs) does each
// where it is harmless: it keeps the frequencies that the reference still holds and drops the rest.
// noiseRatio is the reference's sky noise over the science's, on one flux scale.
func scienceFilter(seeing Seeing, noiseRatio float64) *sky.Kernel {
	if !seeing.sharperThan(sharperBelow) {
		return nil
	}
	size := min(2*(seeing.CoreRadius()+2)+1, seeing.KernelSize())
	values := synthesise(size, func(kx, ky float64) float64 { return passband(seeing.blur().along(kx, ky), noiseRatio) })
	return &sky.Kernel{Size: size, Width: 1, Height: 1, Terms: [][]float32{toFloat32(values, 1)}}
}

// passband is the filter's response where the science's PSF passes exp(−damping/2) times what the
// reference's does.
func passband(damping, noiseRatio float64) float64 {
	rho := max(noiseRatio, 1/maxSharpening)
	return 1 / math.Sqrt(1+rho*rho*math.Exp(min(-damping, 200)))
}

// gaussianStart is the kernel, of unit sum, that would be right if both PSFs were Gaussian.
func gaussianStart(size int, seeing Seeing, filtered bool, noiseRatio float64) []float64 {
	blur := seeing.blur()
	_, greatest := blur.axes()
	reach := int(math.Ceil(1 + 5*math.Sqrt(max(greatest, 0))))
	if filtered {
		reach = max(reach, seeing.CoreRadius()+2)
	}
	inner := min(2*reach+1, size)
	core := synthesise(inner, func(kx, ky float64) float64 {
		damping := blur.along(kx, ky)
		if filtered {
			return passband(damping, noiseRatio) * math.Exp(min(-damping, 200)/2)
		}
		return math.Exp(-max(damping, 0) / 2)
	})
	kernel := make([]float64, size*size)
	for y, margin := 0, (size-inner)/2; y < inner; y++ {
		copy(kernel[(y+margin)*size+margin:], core[y*inner:(y+1)*inner])
	}
	return kernel
}

// synthesise returns the round filter of unit sum, tapered over its outer half, whose response at
// (kx, ky) radians per pixel is proportional to response. That must be the same at (−kx, −ky).
func synthesise(size int, response func(kx, ky float64) float64) []float64 {
	const steps = 48
	radius := size / 2
	wavenumber := func(i int) float64 { return math.Pi * (float64(i) + 0.5) / steps }
	sines, cosines := matrix(size, steps), matrix(size, steps)
	for d := range size {
		for i := range steps {
			sines[d][i], cosines[d][i] = math.Sincos(wavenumber(i) * float64(d-radius))
		}
	}
	// The transform is along x and then y, of the parts of the response that are even and odd in each.
	even, odd := matrix(size, steps), matrix(size, steps)
	for j := range steps {
		for i := range steps {
			above, below := response(wavenumber(i), wavenumber(j)), response(wavenumber(i), -wavenumber(j))
			for x := range size {
				even[x][j] += (above + below) * cosines[x][i]
				odd[x][j] += (above - below) * sines[x][i]
			}
		}
	}
	filter := make([]float64, size*size)
	for i := range filter {
		x, y := i%size, i/size
		outward := 2*math.Hypot(float64(x-radius), float64(y-radius))/(float64(radius)+0.5) - 1
		taper := 0.5 + 0.5*math.Cos(math.Pi*min(max(outward, 0), 1))
		filter[i] = taper * (simd.Dot64(even[x], cosines[y]) - simd.Dot64(odd[x], sines[y]))
	}
	floats.Scale(1/floats.Sum(filter), filter)
	return filter
}

func toFloat32(values []float64, factor float64) []float32 {
	converted := make([]float32, len(values))
	for i, value := range values {
		converted[i] = float32(value * factor)
	}
	return converted
}
