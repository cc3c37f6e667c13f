package match

import (
	"math"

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
	if seeing.Science >= sharperBelow*seeing.Reference {
		return nil
	}
	size := min(2*(seeing.CoreRadius()+2)+1, seeing.KernelSize())
	values := radialFilter(size, func(k2 float64) float64 { return passband(k2, seeing, noiseRatio) })
	return &sky.Kernel{Size: size, Width: 1, Height: 1, Terms: [][]float32{toFloat32(values, 1)}}
}

func passband(k2 float64, seeing Seeing, noiseRatio float64) float64 {
	rho := max(noiseRatio, 1/maxSharpening)
	return 1 / math.Sqrt(1+rho*rho*math.Exp(min(-seeing.blur()*k2, 200)))
}

// gaussianStart is the kernel, of unit sum, that would be right if both PSFs were Gaussian.
func gaussianStart(size int, seeing Seeing, filtered bool, noiseRatio float64) []float64 {
	blur := max(seeing.blur(), 0)
	response := func(k2 float64) float64 { return math.Exp(-blur * k2 / 2) }
	reach := seeing.CoreRadius() + 2
	if filtered {
		response = func(k2 float64) float64 {
			return passband(k2, seeing, noiseRatio) * math.Exp(min(-seeing.blur()*k2, 200)/2)
		}
	} else {
		reach = int(math.Ceil(1 + 5*math.Sqrt(blur)))
	}
	inner := min(2*reach+1, size)
	core, kernel := radialFilter(inner, response), make([]float64, size*size)
	for y, margin := 0, (size-inner)/2; y < inner; y++ {
		copy(kernel[(y+margin)*size+margin:], core[y*inner:(y+1)*inner])
	}
	return kernel
}

// radialFilter returns the round filter of unit sum whose response at wavenumber² k2 (radians per
// pixel) is proportional to response(k2), tapered over its outer half.
func radialFilter(size int, response func(k2 float64) float64) []float64 {
	const steps = 48
	radius := size / 2
	wavenumber := func(i int) float64 { return math.Pi * (float64(i) + 0.5) / steps }
	cosines := make([][steps]float64, radius+1)
	for d := range cosines {
		for i := range steps {
			cosines[d][i] = math.Cos(wavenumber(i) * float64(d))
		}
	}
	alongX := make([][steps]float64, radius+1)
	for j := range steps {
		for i := range steps {
			value := response(wavenumber(i)*wavenumber(i) + wavenumber(j)*wavenumber(j))
			for d := range alongX {
				alongX[d][j] += value * cosines[d][i]
			}
		}
	}
	filter, sum := make([]float64, size*size), 0.0
	for i := range filter {
		dx, dy := i%size-radius, i/size-radius
		outward := 2*math.Hypot(float64(dx), float64(dy))/(float64(radius)+0.5) - 1
		taper := 0.5 + 0.5*math.Cos(math.Pi*min(max(outward, 0), 1))
		for j := range steps {
			filter[i] += taper * alongX[max(dx, -dx)][j] * cosines[max(dy, -dy)][j]
		}
		sum += filter[i]
	}
	for i := range filter {
		filter[i] /= sum
	}
	return filter
}

func toFloat32(values []float64, factor float64) []float32 {
	converted := make([]float32, len(values))
	for i, value := range values {
		converted[i] = float32(value * factor)
	}
	return converted
}
