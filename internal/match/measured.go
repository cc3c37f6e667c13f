package match

import (
	"math"
	"math/cmplx"

	"github.com/diastream/diastream/sky"
)

// measuredPair returns a filter for the science, and a kernel to start from, that come from
// the sources themselves.
//
// A trailed or defocused reference has frequencies at which it holds nothing, so that no kernel can
// supply what the science has there. This filter takes them out of the science. At each frequency it
// makes the least change to the Gaussian pair that matches the
// sources' spectra.
func (f *fitter) measuredPair(g gaussianPair) (filter, kernel []float64) {
	const (
		brightest = 16
		// doubt is the multiple of the noise power under which the sources are not believed.
		doubt = 3
	)
	m := f.mosaic
	science, reference := newSpectrum(m.size), newSpectrum(m.size)
	sciencePower, referencePower := make([]float64, m.size*m.size), make([]float64, m.size*m.size)
	cross := newSpectrum(m.size)
	var scienceNoise, referenceNoise float64
	for _, p := range f.patches[:min(len(f.patches), brightest)] {
		area := m.windowed(science, m.science, p)
		m.windowed(reference, m.reference, p)
		flux := cmplx.Abs(reference.values[0])
		weight := 1 / flux // so that the brightest does not rule
		ownNoise, otherNoise := p.science.in(m.scienceUnit), p.reference.in(m.referenceUnit)
		for i, s := range science.values {
			r := reference.values[i]
			sciencePower[i] += weight * real(s*cmplx.Conj(s))
			referencePower[i] += weight * real(r*cmplx.Conj(r))
			cross.values[i] += complex(weight, 0) * cmplx.Conj(s) * r
		}
		scienceNoise += weight * (area*ownNoise.Variance + flux*ownNoise.PerCount)
		referenceNoise += weight * (area*otherNoise.Variance + flux*otherNoise.PerCount)
	}
	filters, kernels := science, reference // for their storage
	for i, c := range cross.values {
		filter, kernel := g.responses(cross.wavenumbers(i))
		own, other := max(sciencePower[i]-scienceNoise, 0), max(referencePower[i]-referenceNoise, 0)
		total := own + doubt*scienceNoise + other + doubt*referenceNoise
		filters.values[i] = complex(filter*(1-own/total), 0) + complex(kernel/total, 0)*c
		kernels.values[i] = complex(kernel*(1-other/total), 0) + complex(filter/total, 0)*cmplx.Conj(c)
	}
	return filters.filter(f.basis.size), kernels.filter(f.basis.size)
}

// windowed sets dst to the spectrum of a patch that fades to its edges, and returns the sum of the
// window's squares.
func (m *mosaic) windowed(dst *spectrum, plane *sky.Image, p *patch) (area float64) {
	half := float64(m.size) / 2
	for y := range m.size {
		for x, value := range m.row(plane, p, y) {
			window := taper(math.Hypot(float64(x)-half, float64(y)-half) / half)
			dst.values[y*m.size+x] = complex(window*float64(value), 0)
			area += window * window
		}
	}
	dst.transform()
	return area
}
