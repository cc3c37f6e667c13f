package finder

import (
	"image"
	"math"

	"github.com/diastream/diastream/internal/robust"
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

// leaveOutLines drops the rows, if (dx, dy) is (1, 0), or else the columns of the stamp that stand
// out from their neighbours for a long way beyond it.
func (s *stamp) leaveOutLines(dx, dy int) (found bool) {
	const (
		length       = 24 // pixels of each arm
		significance = 5.5
		clip         = 3 // σ, so that a source on the arm does not count for much
	)
	pix, perSigma := s.result.Difference.Pix, float32(1/(s.ring.sigma*s.unit))
	noise := float32(max(math.Sqrt(s.noise.penalty), 1) / math.Sqrt(length))
	s.values = resized(s.values, 2*s.side)
	means, sorted := s.values[:s.side], s.values[s.side:]
	firstLine, lines, lineStride := s.cx*dy+s.cy*dx-s.radius, s.width*dy+s.height*dx, dy+s.width*dx
	centre, extent, stride := s.cx*dx+s.cy*dy, s.width*dx+s.height*dy, dx+s.width*dy
	gap, lowest, highest := ceil(1.5*s.fwhm), s.side, -1
	for _, start := range [...]int{centre - gap - length + 1, centre + gap} {
		clear(means)
		for line := max(-firstLine, 0); line < min(s.side, lines-firstLine); line++ {
			var total float32
			for along := max(start, 0); along < min(start+length, extent); along++ {
				total += clamp(perSigma*pix[(firstLine+line)*lineStride+along*stride], -clip, clip) // 0 if unusable
			}
			means[line] = total / length
		}
		if simd.Largest(means) < significance*noise {
			continue
		}
		copy(sorted, means)
		typical := robust.Median(sorted)
		for line, mean := range means {
			if square(mean-typical) < square(significance*noise) || square(mean) < square(significance*noise) {
				continue
			}
			lowest, highest = min(lowest, line), max(highest, line)
			for along := range s.side {
				found = s.leaveOut((along*dy+line*dx)*s.side+along*dx+line*dy, BadColumn) || found
			}
		}
	}
	// A line narrower than the PSF is the detector's, and no sign of a trail.
	if found && float64(highest-lowest) <= 4*s.filter.spread() {
		from, to := firstLine+lowest-1, firstLine+highest+1
		s.explained = append(s.explained, image.Rect(from*dy, from*dx, to*dy+s.width*dx, to*dx+s.height*dy))
	}
	return found
}
