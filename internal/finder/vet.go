package finder

import (
	"math"

	"github.com/diastream/diastream/internal/reliability"
	"github.com/diastream/diastream/internal/simd"
	"github.com/diastream/diastream/sky"
)

// loss is what the pixels that were left out cost a source.
type loss struct {
	share float64 // of the information on its flux
	cause Flags   // the chief one
}

// measureLoss weighs the pixels that were left out by the square of a source's PSF.
func (s *stamp) measureLoss(p point, psf []float32) (l loss) {
	var byCause [8]float32
	s.eachWithin(p, 2*s.fwhm, func(i int, _, _ float32) {
		for bit := 0; s.damage[i] != 0 && bit < len(byCause); bit++ {
			if s.damage[i] == 1<<bit {
				byCause[bit] += psf[i] * psf[i]
			}
		}
	})
	var most float32
	for bit, lost := range byCause {
		if lost > most {
			most, l.cause = lost, 1<<bit
		}
	}
	l.share = float64(sum(byCause[:]) / simd.Dot(psf, psf))
	return l
}

// lossFlags rejects a source that has lost too much to be told from what spoilt it.
func (l loss) lossFlags() Flags {
	limit := 0.6
	switch l.cause {
	case Saturated:
		limit = 0.01 // the pixels next to saturation are not linear
	case Edge, NoReference:
		limit = 0.45 // its centre is still in view
	}
	switch {
	case l.share > limit:
		return l.cause
	case l.share > 0.002:
		return NearBadPixel
	}
	return 0
}

// evidence is all that was measured to judge a source by.
type evidence struct {
	uncertainty
	shape
	loss
	blemishes
	line    line
	clutter int     // other peaks nearby
	rival   float64 // the strongest peak of the other sign within 2 FWHM, over this one
}

// vet names what is plainly wrong with the first source of the fit. It leaves what is doubtful to
// the reliability model.
func (s *stamp) vet(e *evidence) Flags {
	p := s.fit.points[0]
	flux, noise := math.Abs(p.flux), math.Sqrt(e.statistical)
	flags := e.lossFlags()
	if flags == Saturated && s.isNova(e) {
		flags = NearBadPixel
	}
	if len(s.fit.points) > 1 {
		flags |= Blended
	}
	if flux < s.options.Threshold*math.Sqrt(e.covariance[0][0]) {
		flags |= BrightStarResidual
	}
	if e.rival > 0.5 && e.enclosed < 0.6 {
		flags |= Dipole
	}
	if size := e.source.size() / e.psf.size(); size > 1.25+2.5*noise/flux {
		flags |= Extended
	}
	if p.flux < 0 && flux > 1.5*max(e.hostFlux, 0)+5*noise {
		flags |= NothingToFade
	}
	if e.unexplained > 0.6 && flags&Rejecting == 0 {
		flags |= PoorFit
	}
	if flags&Rejecting&^(Extended|PoorFit) == 0 {
		if e.line = s.measureLine(p, e.peak); e.line.significance > 6 && e.line.height > 0.3*e.peak {
			flags = flags&^(Extended|PoorFit) | Trail
		}
	}
	return flags
}

// isNova reports whether a saturated source is new, and so can be measured on its wings.
func (s *stamp) isNova(e *evidence) bool {
	p := s.fit.points[0]
	old := false
	s.eachWithin(p, 2*s.fwhm, func(i int, _, _ float32) {
		x, y := s.cx-s.radius+i%s.side, s.cy-s.radius+i/s.side
		old = old || s.damage[i] == Saturated && s.result.Mask.At(x, y)&sky.MaskReferenceSaturated != 0
	})
	return !old && p.snr > 50 && p.flux > 3*e.hostFlux && e.unexplained < 0.3
}

// features puts the evidence in the reliability model's terms.
func (s *stamp) features(e *evidence) (v reliability.Features) {
	p := s.fit.points[0]
	flux := math.Abs(p.flux)
	snr, fullSNR := flux/math.Sqrt(e.statistical), flux/math.Sqrt(e.covariance[0][0])
	size := math.Log(e.source.size() / e.psf.size())
	stretch, _ := e.stretch()
	logRatio := func(value, unit float64) float64 { return math.Log1p(clamp(value/unit, 0, 1000)) }

	v[reliability.Significance] = math.Log(clamp(fullSNR, 3, 60))
	v[reliability.NearThreshold] = clamp(fullSNR, 4, 8)
	v[reliability.Systematic] = math.Log(clamp(snr/fullSNR, 1, 8))
	v[reliability.Negative] = max(-math.Copysign(1, p.flux), 0)
	v[reliability.Misfit] = math.Log(clamp(e.misfit, 1, 30))
	v[reliability.Unexplained] = math.Sqrt(clamp(e.unexplained, 0, 2))
	v[reliability.Size] = clamp(size, -0.6, 0.4)
	v[reliability.SizePull] = clamp(size/math.Hypot(0.7/snr, 0.04), -8, 8)
	v[reliability.Stretch] = stretch
	v[reliability.StretchPull] = clamp(stretch/math.Hypot(1/snr, 0.04), 0, 10)
	v[reliability.Enclosed] = clamp((e.enclosed-1)/math.Hypot(1.2/snr, 0.08), -8, 8)
	v[reliability.Opposite] = clamp(e.opposite, 0, 1)
	v[reliability.Rival] = clamp(e.rival, 0, 1.5)
	v[reliability.HostFlux] = logRatio(e.hostFlux, flux)
	v[reliability.HostPeak] = logRatio(float64(simd.Largest(s.host)), e.peak)
	v[reliability.HostExplains] = s.hostExplains(e)
	v[reliability.LineHeight] = clamp(e.line.height/e.peak, 0, 1)
	v[reliability.LineSignificance] = clamp(e.line.significance, 3, 10)
	v[reliability.RingLevel] = clamp(math.Abs(s.ring.median)/e.peak, 0, 0.5)
	v[reliability.Clutter] = math.Log1p(min(float64(e.clutter), 8))
	for _, o := range s.fit.points[1:] {
		v[reliability.Blend] = max(v[reliability.Blend], 1-o.distance(p)/(neighbourReach*s.fwhm))
	}
	v[reliability.Lost] = math.Sqrt(e.share)
	v[reliability.Hit] = min(logRatio(e.tallest, e.peak), 4)
	v[reliability.Sharp] = clamp(e.science, 1, 8)
	if p.flux < 0 {
		v[reliability.Sharp] = clamp(e.reference, 1, 8)
	}
	v[reliability.Saturation] = s.saturationNear(p)
	g := s.measureGlare(p)
	v[reliability.Glare], v[reliability.Spike] = logRatio(g.strength, 1), clamp(g.spike, -2, 6)
	return v
}

// hostExplains returns how much of what the source explains could be a mis-subtracted host instead.
func (s *stamp) hostExplains(e *evidence) float64 {
	if !s.setModes() {
		return 0
	}
	f, p := &s.fit, s.fit.points[0]
	own := s.plane()
	copy(own, f.residual)
	simd.Axpy(own, f.design[0], float32(p.flux))
	var priors floors
	for m, floor := range s.floors {
		priors[m] = max(3*floor, 0.02)
	}
	fit, ok := s.fitModes(own, f.precision, 1, priors)
	if !ok {
		return 0
	}
	return clamp(fit.explained/(square(p.flux)*float64(simd.Dot(f.whitened[0], f.whitened[0]))), 0, 2)
}

// saturationNear returns 1 beside a saturated pixel, falling to 0 at 4 FWHM from the nearest.
func (s *stamp) saturationNear(p point) float64 {
	reach := ceil(4 * s.fwhm)
	nearest := square(float64(reach))
	left := max(s.cx-reach, 0)
	for y := max(s.cy-reach, 0); y <= min(s.cy+reach, s.height-1); y++ {
		for x, bits := range s.result.Mask.Row(y)[left:min(s.cx+reach+1, s.width)] {
			if bits&(sky.MaskSaturated|sky.MaskReferenceSaturated) != 0 {
				nearest = min(nearest, square(float64(left+x)-p.x)+square(float64(y)-p.y))
			}
		}
	}
	return 1 - math.Sqrt(nearest)/float64(reach)
}
