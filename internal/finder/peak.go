package finder

import (
	"cmp"
	"math"
	"slices"
)

// neighbourReach is how far away, in FWHM, another source is still fitted together with one.
const neighbourReach = 3.2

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

// measurePeak returns what a peak is, and any source that it hides.
func (s *stamp) measurePeak(p point, peaks []point) []Source {
	e := s.open(p, peaks)
	if !e.found {
		return s.explain(p, e)
	}
	hidden, ok := s.hiddenPeak(p)
	sources := s.explain(p, e)
	isIt := func(o point) bool { return o != p && o.snr*hidden.snr > 0 && o.distance(hidden) < s.fwhm }
	if !ok || slices.ContainsFunc(s.near, isIt) ||
		slices.ContainsFunc(sources, func(o Source) bool { return o.Flags&Rejecting == 0 && isIt(o.point()) }) {
		return sources
	}
	rejected := func(o Source) bool { return o.Flags&Rejecting != 0 }
	return append(sources, slices.DeleteFunc(s.explain(hidden, s.open(hidden, peaks)), rejected)...)
}

// open loads the pixels about a peak, less any blemishes.
func (s *stamp) open(p point, peaks []point) (e evidence) {
	s.load(p.x, p.y, s.gather(p, peaks, &e))
	e.blemishes = s.leaveOutBlemishes(p)
	return e
}

// explain returns what the open peak is: nothing, a source, an artefact, or two sources.
func (s *stamp) explain(p point, e evidence) []Source {
	if e.found && s.isBlemish(p) {
		return s.blemish(p)
	}
	if !s.fitPeak(p) {
		return nil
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

// fitPeak fits a peak with its neighbours. If it wanders off it is held in place, and if a neighbour
// cannot be measured it is fitted alone.
func (s *stamp) fitPeak(p point) bool {
	for _, points := range [...][]point{s.together, s.together[:1]} {
		if s.solve(points, true) && s.fit.points[0].distance(p) < 1.5*s.fwhm || s.solve(points, false) {
			return true
		}
	}
	return false
}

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
	if one.Flags&Rejecting&^(Extended|PoorFit) != 0 || !s.fit.moving || len(s.fit.points) == mostTogether ||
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
