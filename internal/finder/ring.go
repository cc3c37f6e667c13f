package finder

import (
	"math"

	"github.com/diastream/diastream/internal/robust"
)

// ring describes the annulus about a stamp.
type ring struct {
	level, levelErr float64 // the sky that is subtracted, which is 0 unless it is significant
	median          float64
	sigma           float64 // of one pixel
}

const ringSamples = 128

// measureRing samples the difference from 3 to 5 FWHM away, on a spiral. Where that is rougher than
// its noise, it raises the stamp's excess.
func (s *stamp) measureRing() {
	const (
		fewest       = 24
		inner, outer = 3.0, 5.0
		// The golden angle spreads the samples evenly.
		turnCos, turnSin = -0.7373688780783197, 0.6754902942615238
	)
	r := s.result
	s.ring = ring{sigma: s.excess}
	var values, weights [ringSamples]float32
	n, cos, sin := 0, 1.0, 0.0
	for i := range ringSamples {
		radius := max(s.fwhm, 2) * (inner + (outer-inner)*float64(i)/ringSamples)
		cos, sin = cos*turnCos-sin*turnSin, sin*turnCos+cos*turnSin
		if x, y := s.cx+int(radius*cos), s.cy+int(radius*sin); s.usable(x, y) {
			values[n], weights[n] = r.Difference.At(x, y)/float32(s.unit), 1/(r.Variance.At(x, y)*s.perVariance())
			n++
		}
	}
	if n < fewest {
		return
	}
	s.values = append(s.values[:0], values[:n]...)
	median := robust.Median(s.values)
	rough := roughness(values[:n], weights[:n], median)
	s.excess *= rough
	s.ring.median, s.ring.sigma = float64(median), rough*math.Sqrt(float64(n)/float64(sum(weights[:n])))
	levelErr := math.Sqrt(math.Pi/2/float64(n)) * s.ring.sigma * max(1, math.Sqrt(s.noise.penalty))
	if s.ring.level = beyondNoise(s.ring.median, levelErr); s.ring.level != 0 {
		s.ring.levelErr = levelErr
	}
}

// roughness returns the scatter of values over what their weights predict, or 1 unless it is clearly
// more. Speckle goes both ways and a neighbouring source only one, so it takes the quieter side.
func roughness(values, weights []float32, median float32) float64 {
	const clip = 4 // σ
	var above, below float32
	for i, value := range values {
		if z2 := min(square(value-median)*weights[i], clip*clip); value > median {
			above += z2
		} else {
			below += z2
		}
	}
	half := float64(len(values)) / 2
	return math.Sqrt(1 + max(beyondNoise(float64(min(above, below))/half-1, math.Sqrt(2/half)), 0))
}
