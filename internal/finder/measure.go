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

// neighbourReach is how far away, in FWHM, another source is still fitted together with one.
const neighbourReach = 3.2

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
	points := make([]point, len(sources))
	for i := range sources {
		// The flux stands for the order of preference: unrejected, then strong, then early.
		points[i] = sources[i].point()
		points[i].flux = float64(i)
	}
	better := func(a, b point) int {
		rejected := func(p point) Flags { return min(sources[int(p.flux)].Flags&Rejecting, 1) }
		return cmp.Or(cmp.Compare(rejected(a), rejected(b)), strongestFirst(a, b), cmp.Compare(a.flux, b.flux))
	}
	slices.SortStableFunc(points, byY)
	var near, kept []point
	for _, p := range points {
		near = within(near[:0], points, p, closest*f.fwhmAt(p.x, p.y))
		if !slices.ContainsFunc(near, func(o point) bool { return o.snr*p.snr > 0 && better(o, p) < 0 }) {
			kept = append(kept, p)
		}
	}
	slices.SortStableFunc(kept, strongestFirst)
	sorted := make([]Source, len(kept))
	for i, p := range kept {
		sorted[i] = sources[int(p.flux)]
	}
	return sorted
}

// gather sets s.together to a peak and its strongest neighbours, and returns the reach that a
// stamp needs to hold them.
func (s *stamp) gather(p point, peaks []point, e *evidence) (reach float64) {
	fwhm := s.fwhmAt(p.x, p.y)
	s.near, s.peakSNR = within(s.near[:0], peaks, p, 11*fwhm), p.snr
	slices.SortStableFunc(s.near, strongestFirst)
	s.together = append(s.together[:0], p)
	for _, o := range s.near {
		distance := o.distance(p) / fwhm
		if distance < closest {
			continue
		}
		// The noise on the wings of a far brighter source is no sign of trouble.
		if distance < 6 && math.Abs(o.snr) > 0.15*math.Abs(p.snr) {
			e.clutter++
		}
		switch {
		case o.snr*p.snr < 0 && distance < 2:
			// Fitted together, the lobes of a dipole would grow without bound.
			e.rival = max(e.rival, -o.snr/p.snr)
		case len(s.together) < mostTogether && distance < neighbourReach+math.Log10(max(math.Abs(o.snr/p.snr), 1)):
			s.together = append(s.together, point{x: o.x, y: o.y})
			reach = max(reach, max(math.Abs(o.x-p.x), math.Abs(o.y-p.y))+fwhm)
		}
	}
	return reach
}

// measurePeak returns what a peak is: nothing, a source, an artefact, or two sources.
func (s *stamp) measurePeak(p point, peaks []point) []Source {
	var e evidence
	s.load(p.x, p.y, s.gather(p, peaks, &e))
	e.blemishes = s.leaveOutBlemishes(p)
	if e.found && s.isBlemish(p) {
		return s.blemish(p)
	}
	if !s.solve(s.together, true) || !s.stayed(p) {
		if !s.solve(s.together[:1], false) || len(s.together) > 1 && !e.found && !s.solve(s.together, false) {
			return nil
		}
	}
	e.uncertainty = s.uncertainty()
	if fitted := s.fit.points[0]; fitted.flux*p.snr < 0 || square(fitted.flux) < square(s.options.Threshold)*e.statistical {
		if e.found && math.Abs(p.snr) > 1.3*s.options.Threshold {
			return s.blemish(p)
		}
		return nil
	}
	source := s.judge(&e)
	if pair := s.split(&source, e); pair != nil {
		return pair
	}
	return []Source{source}
}

// stayed reports whether the fit stayed near its peak.
func (s *stamp) stayed(p point) bool { return s.fit.points[0].distance(p) < 1.5*s.fwhm }

// isBlemish reports whether nothing is left of a peak without the pixels that were left out.
func (s *stamp) isBlemish(p point) bool {
	return !s.solve(s.together[:1], false) || s.fit.points[0].snr*math.Copysign(1, p.snr) < 2.5
}

// blemish measures a peak on the very pixels that were left out, so that it can be reported.
func (s *stamp) blemish(p point) []Source {
	psf := s.plane()
	s.render(s.result.PSF, p, psf, nil, nil)
	const blemishFlags = CosmicRay | ReferenceCosmicRay | BadColumn
	cause := s.measureLoss(p, psf).cause
	for i, damage := range s.damage {
		if damage&blemishFlags != 0 {
			s.keep[i], s.damage[i], cause = 1, 0, cmp.Or(cause, damage)
		}
	}
	s.together = append(s.together[:0], p)
	if !s.solve(s.together, false) {
		return nil
	}
	e := evidence{uncertainty: s.uncertainty(), shape: s.measureShape()}
	if square(s.fit.points[0].flux) < square(s.options.Threshold)*e.statistical {
		return nil
	}
	source := s.describe(&e)
	source.Flags = cause
	if cause == BadColumn && s.isWideLine() {
		source.Flags = Trail
	}
	source.guessPosition(s.fwhm)
	return []Source{source}
}

// isWideLine reports whether a line along a row or column is as wide as the PSF, and so came from the sky.
func (s *stamp) isWideLine() bool {
	sh := s.measureShape()
	return min(sh.source.xx, sh.source.yy) > 0.85*min(sh.psf.xx, sh.psf.yy) && s.fit.points[0].flux > 0 && s.filter == nil
}

// guessPosition gives a source that was fitted at its peak the position errors of a Gaussian.
func (s *Source) guessPosition(fwhm float64) {
	variance := 2 * square(fwhm/fwhmPerSigma/s.SNR())
	s.Covariance[1][1], s.Covariance[2][2] = variance, variance
}

// judge describes and vets the first source of the fit, whose uncertainty is known.
func (s *stamp) judge(e *evidence) Source {
	e.shape, e.loss = s.measureShape(), s.measureLoss(s.fit.points[0], s.fit.design[0])
	source := s.describe(e)
	if source.Flags = s.vet(e); !s.fit.moving {
		source.Flags |= cmp.Or(source.Flags&Rejecting, Extended) // no point source settles here
		source.guessPosition(s.fwhm)
	}
	if source.Flags&Rejecting == 0 {
		source.Features = s.features(e)
	}
	return source
}

// split tries two sources in place of one that is drawn out, and returns them if they fit far better.
func (s *stamp) split(one *Source, e evidence) []Source {
	p := s.fit.points[0]
	stretch, angle := e.stretch()
	if one.Flags&Rejecting&^Extended != 0 || !s.fit.moving || len(s.fit.points) == mostTogether ||
		stretch < max(0.1, 4/math.Abs(one.SNR())) || e.chi2 < 1.4 {
		return nil
	}
	before, _ := s.chiSquare(p, 2*s.fwhm)
	sin, cos := math.Sincos(angle)
	half := point{x: 0.5 * s.fwhm * cos, y: 0.5 * s.fwhm * sin}
	s.together = append(append(s.together[:0], point{x: p.x + half.x, y: p.y + half.y}, point{x: p.x - half.x, y: p.y - half.y}), s.fit.points[1:]...)
	var pair []Source
	for range 2 {
		if !s.solve(s.together, true) || len(s.fit.points) < len(s.together) {
			return nil
		}
		a, b := s.fit.points[0], s.fit.points[1]
		after, pixels := s.chiSquare(p, 2*s.fwhm)
		// Two sources must leave next to nothing: a cosmic ray or a poor PSF is also helped by a second.
		if after > before-30 || after-pixels > (before-pixels)/8+math.Sqrt(8*pixels) || min(a.flux/p.flux, b.flux/p.flux) < 0.15 {
			return nil
		}
		if e.uncertainty = s.uncertainty(); square(a.flux) < square(s.options.Threshold)*e.covariance[0][0] {
			return nil
		}
		s.together = append(append(s.together[:0], b, a), s.fit.points[2:]...)
		pair = append(pair, s.judge(&e))
	}
	return pair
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
