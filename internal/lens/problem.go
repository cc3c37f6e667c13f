package lens

import (
	"math"

	"github.com/diastream/diastream/internal/robust"
)

const (
	// fewestPoints is how many measurements a series needs to enter a fit.
	fewestPoints = 5
	// mostPoints bounds the cost of a fit.
	mostPoints = 400
	// outlierSigma is where the loss turns from square to linear.
	outlierSigma = 3
	// limitSigma is the change that an exposure could have held without an alert.
	limitSigma = 4.5
)

// problem is the loss of a point lens on a curve: χ², made robust, less twice the log of the priors.
type problem struct {
	points     []Point
	baselines  []float64
	slots      []int     // for each series, where its two parameters are, or 0 if it takes no part
	noise      []float64 // each series' typical error
	parameters int
	measured   int
	first, end float64 // times of the first and last measurements
}

func newProblem(c Curve) *problem {
	n := len(c.Baselines)
	p := &problem{baselines: c.Baselines, slots: make([]int, n), noise: make([]float64, n), parameters: shapeParameters}
	c.Points = thinned(c.Points, mostPoints)
	for s := range n {
		if _, measured := c.series(s); len(measured) >= fewestPoints {
			errs := make([]float64, len(measured))
			for i, point := range measured {
				errs[i] = point.Err
			}
			p.slots[s], p.noise[s], p.parameters = p.parameters, robust.Median(errs), p.parameters+2
		}
	}
	for _, point := range c.Points {
		if p.slots[point.Series] == 0 {
			continue
		}
		if p.points = append(p.points, point); !point.Limit {
			if p.measured == 0 {
				p.first = point.Time
			}
			p.measured, p.end = p.measured+1, point.Time
		}
	}
	return p
}

// normal is the equations of a Gauss-Newton step. Its matrix, of which the upper triangle is
// filled, is the Fisher information.
type normal struct{ matrix, vector []float64 }

// add adds a residual that falls along the gradient, which is by the parameters at rising indices.
func (e *normal) add(residual, weight float64, index []int, gradient []float64) {
	if e == nil {
		return
	}
	for i, a := range gradient {
		a *= weight
		e.vector[index[i]] += a * residual
		row := e.matrix[index[i]*len(e.vector):]
		for j := i; j < len(gradient); j++ {
			row[index[j]] += a * gradient[j]
		}
	}
}

// evaluate returns the loss at x and the measured points' part of it. It fills e, unless that is nil.
func (p *problem) evaluate(x []float64, e *normal) (loss, chi2 float64) {
	if e != nil {
		clear(e.matrix)
		clear(e.vector)
	}
	s, slot, source := shapeOf(x), 0, 0.0
	for _, point := range p.points {
		if p.slots[point.Series] != slot {
			slot = p.slots[point.Series]
			source = math.Exp(x[slot])
		}
		excess, g := s.excess(point.Time)
		inverse := 1 / point.Err
		z := (point.Flux - source*excess - x[slot+1]) * inverse
		if point.Limit { // it says only that the change was too small to be detected
			if math.Abs(z) <= limitSigma {
				continue
			}
			z -= math.Copysign(limitSigma, z)
		}
		cost, weight := z*z, 1.0
		if size := math.Abs(z); size > outlierSigma {
			cost, weight = outlierSigma*(2*size-outlierSigma), outlierSigma/size
		}
		if loss += cost; !point.Limit {
			chi2 += cost
		}
		scale := source * inverse
		e.add(z, weight, []int{peakTime, logImpact, logTimescale, slot, slot + 1}, []float64{scale * g[0], scale * g[1], scale * g[2], scale * excess, inverse})
	}
	return loss + p.priors(x, e), chi2
}

// priors hold a fit together before the peak, when the points alone allow anything. They are wide
// and heavy-tailed, so points that do say something overrule them.
func (p *problem) priors(x []float64, e *normal) (loss float64) {
	student := func(z float64, index []int, gradient []float64) {
		const freedom = 4
		loss += (freedom + 1) * math.Log1p(z*z/freedom)
		e.add(-z, (freedom+1)/(freedom+z*z), index, gradient)
	}
	const typicalDays, daysSpread, typicalImpact, impactSpread = 20, 1.0, 0.2, 1.2
	student((x[logTimescale]-math.Log(typicalDays))/daysSpread, []int{logTimescale}, []float64{1 / daysSpread})
	student((x[logImpact]-math.Log(typicalImpact))/impactSpread, []int{logImpact}, []float64{1 / impactSpread})
	reach := 2 * math.Exp(x[logTimescale]) // the peak is within a few Einstein times of the points
	ahead := (x[peakTime] - (p.first+p.end)/2) / (reach + (p.end-p.first)/2)
	student(ahead, []int{peakTime, logTimescale}, []float64{1 / (reach + (p.end-p.first)/2), -ahead * reach / (reach + (p.end-p.first)/2)})

	// The source is a fair part of the light at its place, and hardly more than all of it.
	const typicalShare, shareSpread, mostShare, wall = -0.7, 1.0, 0.1, 0.1 // in logarithms
	for s, slot := range p.slots {
		if slot == 0 {
			continue
		}
		light, slope := p.light(s, x[slot+1])
		share, index := x[slot]-math.Log(light), []int{slot, slot + 1}
		if math.IsNaN(share) {
			student((x[slot]-math.Log(10*p.noise[s]))/3, index, []float64{1.0 / 3, 0})
			continue
		}
		student((share-typicalShare)/shareSpread, index, []float64{1 / shareSpread, -slope / light / shareSpread})
		if share > mostShare {
			student((share-mostShare)/wall, index, []float64{1 / wall, -slope / light / wall})
		}
	}
	return loss
}

// light returns the unmagnified flux at the object, kept smoothly above the noise, and its derivative by the level.
func (p *problem) light(series int, level float64) (light, slope float64) {
	total := p.baselines[series] + level
	root := math.Hypot(total, 4*p.noise[series])
	return (total + root) / 2, (1 + total/root) / 2
}
