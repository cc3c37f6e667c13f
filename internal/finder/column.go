package finder

import (
	"image"
	"math"

	"github.com/diastream/diastream/internal/robust"
	"github.com/diastream/diastream/internal/simd"
)

// leaveOutLines drops the rows, if (dx, dy) is (1, 0), or else the columns of the stamp that stand
// out from their neighbours for a long way beyond it.
func (s *stamp) leaveOutLines(dx, dy int) (found bool) {
	const (
		significance = 5.5
		clip         = 3 // σ, so that a source on the arm does not count for much
	)
	// No source reaches across all three thirds of an arm.
	third := min(max(round(2.6*s.fwhm), 8), 40)
	length := 3 * third
	pix, perSigma := s.result.Difference.Pix, float32(1/(s.ring.sigma*s.unit))
	noise := float32(max(math.Sqrt(s.noise.penalty), 1) / math.Sqrt(float64(length)))
	s.values = resized(s.values, 3*s.side)
	means, weakest, sorted := s.values[:s.side], s.values[s.side:2*s.side], s.values[2*s.side:]
	firstLine, lines, lineStride := s.cx*dy+s.cy*dx-s.radius, s.width*dy+s.height*dx, dy+s.width*dx
	centre, extent, stride := s.cx*dx+s.cy*dy, s.width*dx+s.height*dy, dx+s.width*dy
	gap, lowest, highest := ceil(1.5*s.fwhm), s.side, -1
	for _, start := range [...]int{centre - gap - length + 1, centre + gap} {
		clear(means)
		for line := max(-firstLine, 0); line < min(s.side, lines-firstLine); line++ {
			var totals [3]float32
			for part := range totals {
				for along := max(start+part*third, 0); along < min(start+(part+1)*third, extent); along++ {
					totals[part] += clamp(perSigma*pix[(firstLine+line)*lineStride+along*stride], -clip, clip) // 0 if unusable
				}
			}
			total := sum(totals[:])
			means[line], weakest[line] = total/float32(length), 3*min(totals[0]/total, totals[1]/total, totals[2]/total)
		}
		if simd.Largest(means) < significance*noise {
			continue
		}
		copy(sorted, means)
		typical := robust.Median(sorted)
		for line, mean := range means {
			if square(mean-typical) < square(significance*noise) || square(mean) < square(significance*noise) || weakest[line] < 0.4 {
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
