package optimize

import (
	"math"

	"github.com/diastream/diastream/internal/simd"
)

// The Wolfe conditions, and the most trials along one line.
const (
	sufficientFall = 1e-4
	flatEnough     = 0.9
	mostTrials     = 20
)

// lossNoise is the relative rounding error allowed of a loss that is summed from float32 pixels.
const lossNoise = 1e-7

type point struct {
	x, gradient []float64
	loss        float64
}

func newPoint(n int) point { return point{x: make([]float64, n), gradient: make([]float64, n)} }

func (p *point) set(q *point) {
	copy(p.x, q.x)
	copy(p.gradient, q.gradient)
	p.loss = q.loss
}

func (p *point) finite() bool {
	sum := p.loss + simd.Dot64(p.gradient, p.gradient)
	return !math.IsNaN(sum) && !math.IsInf(sum, 0)
}

// search looks along lines from here, and counts the evaluations.
type search struct {
	f                  Function
	evaluations, limit int
	here, trial, best  point
}

// probe is the loss and its slope at a distance along a line.
type probe struct{ distance, loss, slope float64 }

func (s *search) evaluate(p *point) (err error) {
	s.evaluations++
	p.loss, err = s.f(p.x, p.gradient)
	return err
}

// along reports whether it found a lower point in the direction, which it leaves in s.best.
// The whole step is tried first, and is nearly always taken.
func (s *search) along(direction []float64) (found bool, err error) {
	start := probe{0, s.here.loss, simd.Dot64(direction, s.here.gradient)}
	near, far, distance := start, probe{distance: math.Inf(1)}, 1.0
	for trial := 0; start.slope < 0 && trial < mostTrials && s.evaluations < s.limit; trial++ {
		copy(s.trial.x, s.here.x)
		simd.Axpy64(s.trial.x, direction, distance)
		if err := s.evaluate(&s.trial); err != nil {
			return false, err
		}
		p := probe{distance, s.trial.loss, simd.Dot64(direction, s.trial.gradient)}
		if s.trial.finite() && p.isBelow(start) {
			s.best, s.trial, near, found = s.trial, s.best, p, true
			if p.slope >= flatEnough*start.slope {
				break
			}
		} else {
			far = p
		}
		distance = nextDistance(near, far)
	}
	return found, nil
}

// isBelow is Armijo's condition. Where rounding hides the change in the loss, the slopes decide,
// as they would for a parabola.
func (p probe) isBelow(start probe) bool {
	if change := p.loss - start.loss; math.Abs(change) > lossNoise*math.Abs(start.loss) {
		return change <= sufficientFall*p.distance*start.slope
	}
	return p.slope <= -flatEnough*start.slope
}

// nextDistance returns the minimum of the cubic through two probes, kept well between them.
func nextDistance(near, far probe) float64 {
	if math.IsInf(far.distance, 1) {
		return 5 * near.distance
	}
	span := far.distance - near.distance
	a := near.slope + far.slope - 3*(far.loss-near.loss)/span
	b := math.Sqrt(a*a - near.slope*far.slope)
	fraction := 1 - (far.slope+b-a)/(far.slope-near.slope+2*b)
	if math.IsNaN(fraction) {
		fraction = 0.1
	}
	return near.distance + span*min(max(fraction, 0.02), 0.8)
}
