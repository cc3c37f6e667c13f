package lens

import (
	"cmp"
	"math"
	"slices"

	"github.com/diastream/diastream/internal/optimize"
)

// FitCurve returns the most probable point lens, or nil if there are too few points for one.
func FitCurve(c Curve) *Fit {
	p := newProblem(c)
	return p.widen(p.solve(nil, true))
}

// solve descends from the parameters of an earlier fit, if they suit, and from the best of a grid
// if they do not or it is asked to search.
func (p *problem) solve(earlier []float64, search bool) *Fit {
	if p.measured <= p.parameters || p.end <= p.first {
		return nil
	}
	var starts [][]float64
	if len(earlier) == p.parameters {
		starts = append(starts, slices.Clone(earlier))
	}
	if search || starts == nil {
		starts = append(starts, p.starts()...)
	}
	var best []float64
	least := math.Inf(1)
	for _, x := range starts {
		if loss := p.descend(x, noneHeld); loss < least {
			best, least = x, loss
		}
	}
	if best == nil {
		return nil
	}
	return p.result(best)
}

// starts returns the best of a grid with a peak that is past, and the best with one to come.
func (p *problem) starts() (starts [][]float64) {
	brightest := slices.MaxFunc(p.points, func(a, b Point) int {
		return cmp.Compare(a.Flux/p.noise[a.Series], b.Flux/p.noise[b.Series])
	})
	span := p.end - p.first
	for _, coming := range []bool{false, true} {
		var best []float64
		least := math.Inf(1)
		for _, tE := range []float64{span / 50, span / 12, span / 3, span, 4 * span} {
			grid := []shape{{brightest.Time, 0.02, tE}, {brightest.Time, 0.12, tE}, {brightest.Time, 0.5, tE}}
			if coming {
				grid = []shape{{p.end + 0.05*tE, 0.05, tE}, {p.end + 0.25*tE, 0.15, tE}, {p.end + tE, 0.2, tE}}
			}
			for _, s := range grid {
				x := p.withFluxes(s)
				if loss, _ := p.evaluate(x, nil); loss < least {
					best, least = x, loss
				}
			}
		}
		if best != nil {
			starts = append(starts, best)
		}
	}
	return starts
}

// withFluxes completes a shape with each series' least-squares fluxes.
func (p *problem) withFluxes(s shape) []float64 {
	x := make([]float64, p.parameters)
	x[peakTime], x[logImpact], x[logTimescale] = s.t0, math.Log(s.u0), math.Log(s.tE)
	for series, slot := range p.slots {
		if slot == 0 {
			continue
		}
		var w, wa, waa, wf, waf float64
		for _, point := range p.points {
			if point.Series == series {
				a, _ := s.excess(point.Time)
				weight := weightOf(point)
				w, wa, waa, wf, waf = w+weight, wa+weight*a, waa+weight*a*a, wf+weight*point.Flux, waf+weight*a*point.Flux
			}
		}
		source := (w*waf - wa*wf) / (w*waa - wa*wa)
		if !(source > p.noise[series]/100) {
			source = p.noise[series] / 100
		}
		x[slot], x[slot+1] = math.Log(source), (wf-source*wa)/w
	}
	return x
}

func (p *problem) newNormal() *normal {
	return &normal{make([]float64, p.parameters*p.parameters), make([]float64, p.parameters)}
}

const noneHeld = -1

// descend moves x, but for one parameter that may be held, to a minimum by the method of Levenberg
// and Marquardt. It returns the loss there.
func (p *problem) descend(x []float64, held int) float64 {
	const mostSteps, tolerance = 60, 0.01
	n := p.parameters
	here, there := p.newNormal(), p.newNormal()
	damped, trial := make([]float64, n*n), make([]float64, n)
	loss, _ := p.evaluate(x, here)
	damping := 1e-5
	for step := 0; step < mostSteps && damping < 1e6; step++ {
		copy(damped, here.matrix)
		for i := range n {
			damped[i*n+i] *= 1 + damping
		}
		if held != noneHeld {
			damped[held*(n+1)] *= 1e12
		}
		next := math.Inf(1)
		if factor, err := optimize.Factorize(damped, n); err == nil {
			factor.Solve(trial, here.vector)
			for i := range trial {
				trial[i] += x[i]
			}
			next, _ = p.evaluate(trial, there)
		}
		if !(next <= loss) {
			damping *= 6
			continue
		}
		gain := loss - next
		copy(x, trial)
		loss, here, there = next, there, here
		// A small gain under heavy damping only means a short step.
		if gain < tolerance && (damping < 2e-5 || gain < tolerance/30) {
			break
		}
		damping /= 5
	}
	return loss
}

func (p *problem) result(x []float64) *Fit {
	s, n, information := shapeOf(x), p.parameters, p.newNormal()
	f := &Fit{T0: s.t0, U0: s.u0, TE: s.tE, Freedom: p.measured - n, x: x, slots: p.slots}
	f.loss, f.Chi2 = p.evaluate(x, information)
	factor, err := optimize.Factorize(information.matrix, n)
	if err != nil {
		return nil
	}
	f.covariance = factor.Inverse()
	for i := range f.covariance {
		f.covariance[i] *= max(1, f.Chi2/float64(f.Freedom))
	}
	units := [shapeParameters]float64{1, s.u0, s.tE}
	for i, a := range units {
		for j, b := range units {
			f.Covariance[i][j] = a * f.covariance[i*n+j] * b
		}
		f.Errors[i] = math.Sqrt(f.Covariance[i][i])
	}
	if sum := f.Errors[0] + f.Errors[1] + f.Errors[2]; !(sum > 0 && sum < math.MaxFloat32) {
		return nil
	}
	for series, slot := range p.slots {
		nan := math.NaN()
		fluxes := Fluxes{nan, nan, nan, nan, nan}
		if slot > 0 {
			source, level := math.Exp(x[slot]), x[slot+1]
			fluxes = Fluxes{
				Source: source, SourceErr: source * math.Sqrt(f.covariance[slot*(n+1)]),
				Level: level, LevelErr: math.Sqrt(f.covariance[(slot+1)*(n+1)]), Blend: p.baselines[series] + level - source,
			}
		}
		f.Fluxes = append(f.Fluxes, fluxes)
	}
	return f
}
