package lens

import (
	"math"
	"slices"
)

// widen raises the errors of a fit where the loss is far from the parabola that the Fisher
// information assumes, as it is before the peak. Two errors then reach to where the loss, with
// every other parameter free, has risen by 4.
func (p *problem) widen(f *Fit) *Fit {
	if f == nil {
		return nil
	}
	const rise, tries = 4, 5
	n, excess := len(f.x), max(1, f.Chi2/float64(f.Freedom))
	for k := range shapeParameters {
		sigma, farthest := math.Sqrt(f.covariance[k*(n+1)]), 2.0
		for _, side := range []float64{-1, 1} {
			x, reach := slices.Clone(f.x), 0.0
			for try, next := 0, 1.0; try < tries && next > 1.05*reach; try++ {
				for i := range x { // along the valley
					x[i] += side * (next - reach) * f.covariance[k*n+i] / sigma
				}
				risen := (p.descend(x, k) - f.loss) / excess
				if math.IsNaN(risen) {
					break
				}
				reach, next = next, next*min(2, math.Sqrt(rise/max(risen, 0)))
				farthest = max(farthest, min(reach, next))
			}
		}
		f.Errors[k] *= farthest / 2
	}
	return f
}
