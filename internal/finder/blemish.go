package finder

import (
	"math"

	"github.com/diastream/diastream/internal/simd"
)

// Blemishes are cosmic rays, hot pixels and bad columns that no mask marks. Their pixels are left
// out of the fit, so that a real source beside one is still measured.

// blemishes is what was found about a stamp's centre.
type blemishes struct {
	found bool // whether pixels were left out
	// science and reference are the significance of the sharpest pixel within a FWHM.
	science, reference float64
	// tallest is the height of the tallest hit anywhere in the stamp, in the stamp's units.
	tallest float64
}

// leaveOutBlemishes marks the blemishes about a peak.
func (s *stamp) leaveOutBlemishes(p point) (b blemishes) {
	r := s.result
	rows, columns := s.leaveOutLines(1, 0), s.leaveOutLines(0, 1)
	b.found = rows || columns
	leaveOut := func(at point, height, spread float64, why Flags) {
		// The charge spills into the next pixel, and any filter spreads it further.
		height /= 1 + 2*math.Pi*spread*spread
		radius := 1.45 + spread*math.Sqrt(2*math.Log(max(height, 1.5)))
		s.eachWithin(at, radius, func(i int, _, _ float32) { b.found = s.leaveOut(i, why) || b.found })
		b.tallest = max(b.tallest, height)
	}
	spread := s.filter.spread()
	perSigma := r.Analysis.Noise.At(p.x, p.y) / s.unit
	s.science.scan(s.cx, s.cy, s.radius+1, func(h hit) {
		at := point{x: float64(h.x), y: float64(h.y)}
		if !s.usable(h.x, h.y) || r.Difference.At(h.x, h.y) <= 0 || s.damage[s.nearestIndex(h.x, h.y)] == BadColumn {
			return
		}
		if at.distance(p) < s.fwhm {
			b.science = max(b.science, h.significance)
		}
		// A feature that the reference shares, such as a sharp ghost, subtracts like anything else.
		if h.significance > hitSignificance && s.outweighsHost(h.x, h.y) {
			leaveOut(at, h.height*perSigma, spread, CosmicRay)
		}
	})

	u, v := r.Registration.ToReference(p.x, p.y)
	zoom := math.Sqrt(r.Registration.AreaRatio(p.x, p.y))
	spread = math.Sqrt(max(square(s.fwhm)-square(r.Reference.Analysis.FWHM/zoom), 0)/square(fwhmPerSigma) + 0.2)
	perSigma = r.Reference.Analysis.Noise.At(u, v) * r.Scale / s.unit
	s.reference.scan(round(u), round(v), min(ceil(float64(s.radius+1)*zoom), 60), func(h hit) {
		var at point
		at.x, at.y = r.Registration.FromReference(float64(h.x), float64(h.y))
		x, y := round(at.x), round(at.y)
		if !s.usable(x, y) || r.Difference.At(x, y) >= 0 {
			return
		}
		if at.distance(p) < s.fwhm {
			b.reference = max(b.reference, h.significance)
		}
		if h.significance > hitSignificance && s.outweighsHost(x, y) {
			leaveOut(at, h.height*perSigma, spread, ReferenceCosmicRay)
		}
	})
	return b
}

// outweighsHost reports whether the difference at a pixel is a fair share of the light there.
func (s *stamp) outweighsHost(x, y int) bool {
	return math.Abs(float64(s.result.Difference.At(x, y)))/s.unit > 0.25*float64(s.host[s.nearestIndex(x, y)])
}

// nearestIndex returns the stamp's pixel that is nearest a pixel of the frame.
func (s *stamp) nearestIndex(x, y int) int {
	return min(max(y-s.cy+s.radius, 0), s.side-1)*s.side + min(max(x-s.cx+s.radius, 0), s.side-1)
}

// leaveOut drops a pixel from the fit, and reports whether it was in it.
func (s *stamp) leaveOut(i int, why Flags) bool {
	if s.keep[i] == 0 {
		return false
	}
	s.keep[i], s.damage[i] = 0, why
	return true
}

// hiddenPeak looks at what is left of a stamp for a source whose peak a blemish has swallowed.
func (s *stamp) hiddenPeak(p point) (best point, ok bool) {
	radius := ceil(s.fwhm)
	s.wide = s.result.PSF.Stamp(s.wide, float64(s.cx), float64(s.cy), radius)
	matched, weight, light := squareFilter(s.wide, 2*radius+1), s.plane(), s.plane()
	for i, variance := range s.variance {
		weight[i] = s.keep[i] / variance
	}
	simd.Multiply(light, s.data, weight)
	s.apply(light, light, s.side, matched)
	whole := matched.power() * simd.Largest(weight)
	for i := range matched {
		matched[i].weight *= matched[i].weight
	}
	s.apply(weight, weight, s.side, matched)
	s.eachWithin(p, 1.9*s.fwhm, func(i int, dx, dy float32) {
		if snr := float64(light[i]/root(weight[i])) / s.noise.penalty; weight[i] > whole/3 && math.Abs(snr) > math.Abs(best.snr) {
			best = point{x: p.x + float64(dx), y: p.y + float64(dy), snr: snr}
		}
	})
	return best, math.Abs(best.snr) > s.options.Threshold
}
