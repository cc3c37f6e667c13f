package finder

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/diastream/diastream/internal/reliability"
	"github.com/diastream/diastream/internal/simd"
)

// Source is a measurement in science pixels and counts. An unknown value is NaN.
type Source struct {
	X, Y, Flux float64
	Covariance [3][3]float64 // of (Flux, X, Y)
	Chi2       float64       // per degree of freedom

	ApertureFlux, ApertureFluxErr   float64
	ReferenceFlux, ReferenceFluxErr float64
	FWHM, Elongation                float64
	Ixx, Iyy, Ixy                   float64
	Pixels                          int // that were fitted
	BadPixels                       int // in the central 5×5

	Flags    Flags
	Features reliability.Features // set only if no flag rejects the source
}

// SNR returns the flux over its error.
func (s *Source) SNR() float64 { return s.Flux / math.Sqrt(s.Covariance[0][0]) }

func (s *Source) point() point { return point{s.X, s.Y, s.Flux, s.SNR()} }

// measurePeaks fits the peaks, which are sorted by y, and keeps the sources that they turn out to be.
func (f *Frame) measurePeaks(ctx context.Context, peaks []point) {
	found := make([][]Source, len(peaks))
	f.eachStamp(len(peaks), func(s *stamp, i int) {
		if ctx.Err() == nil {
			found[i] = s.measurePeak(peaks[i], peaks)
		}
	})
	f.Sources = f.distinct(slices.Concat(found...))
	f.flagEchoes()
	for i := range f.Sources {
		if source := &f.Sources[i]; source.Flags&Rejecting == 0 {
			f.fitted = append(f.fitted, source.point())
		}
	}
	slices.SortStableFunc(f.fitted, byY)
}

// distinct sorts sources, strongest first, and keeps one of any that several peaks led to.
func (f *Frame) distinct(sources []Source) []Source {
	rejected := func(s *Source) Flags { return min(s.Flags&Rejecting, 1) }
	slices.SortStableFunc(sources, func(a, b Source) int { return strongestFirst(a.point(), b.point()) })
	order := make([]int, len(sources)) // by y
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(i, j int) int { return cmp.Compare(sources[i].Y, sources[j].Y) })
	repeated := make([]bool, len(sources))
	for k, i := range order {
		a := &sources[i]
		radius := closest * f.fwhmAt(a.X, a.Y)
		for _, j := range order[k+1:] {
			b := &sources[j]
			if b.Y-a.Y > radius {
				break
			}
			if a.Flux*b.Flux > 0 && math.Abs(a.X-b.X) < radius && a.point().distance(b.point()) < radius {
				// The one to keep is not rejected, or else is the stronger.
				if cmp.Or(cmp.Compare(rejected(a), rejected(b)), cmp.Compare(i, j)) < 0 {
					repeated[j] = true
				} else {
					repeated[i] = true
				}
			}
		}
	}
	kept := sources[:0]
	for i := range sources {
		if !repeated[i] {
			kept = append(kept, sources[i])
		}
	}
	return kept
}

// describe converts the first source of the fit to counts.
func (s *stamp) describe(e *evidence) Source {
	p := s.fit.points[0]
	m := e.source.unweighted(e.weight)
	e1, e2 := m.ellipticity()
	ellipticity := math.Hypot(e1, e2)
	source := Source{
		X: p.x, Y: p.y, Flux: p.flux * s.unit, Covariance: e.covariance, Chi2: e.chi2,
		ReferenceFlux: e.hostFlux * s.unit, ReferenceFluxErr: s.referenceError(p, e.hostFlux*s.unit),
		FWHM: s.fwhm * m.size() / e.psf.unweighted(e.weight).size(), Elongation: math.Sqrt((1 + ellipticity) / (1 - ellipticity)),
		Ixx: m.xx, Iyy: m.yy, Ixy: m.xy, Pixels: int(simd.Dot(s.keep, s.keep)),
	}
	for a := range 3 {
		source.Covariance[0][a] *= s.unit
		source.Covariance[a][0] *= s.unit
	}
	source.ApertureFlux, source.ApertureFluxErr = s.measureAperture(p)
	s.eachWithin(point{x: math.Round(p.x), y: math.Round(p.y)}, 2.9, func(i int, _, _ float32) {
		source.BadPixels += int(1 - s.keep[i])
	})
	return source
}

// referenceError returns the error, in science counts, of a point source's flux in the reference.
func (s *stamp) referenceError(p point, flux float64) float64 {
	const beam = 2.9 // the noise area of a typical PSF, in FWHM²
	a, scale := s.result.Reference.Analysis, s.ScaleAt(p.x, p.y)
	variance := square(scale*a.FWHM*a.Noise.At(s.result.Registration.ToReference(p.x, p.y))) * beam * max(a.Correlation, 1)
	if a.Gain > 0 {
		variance += max(flux*scale, 0) / a.Gain
	}
	return math.Sqrt(variance + square(s.floors[0]*flux))
}
