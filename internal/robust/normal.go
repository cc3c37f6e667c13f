package robust

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Normal accumulates a weighted linear least-squares problem with a few unknowns.
type Normal struct {
	n           int
	upper, side []float64 // AᵀWA above its diagonal, and AᵀWy
}

// NewNormal returns an empty problem in n unknowns.
func NewNormal(n int) *Normal {
	return &Normal{n: n, upper: make([]float64, n*n), side: make([]float64, n)}
}

// Add adds the equation row·x = value, where weight is one over the value's variance.
// It reads as much of row as there are unknowns.
func (p *Normal) Add(row []float64, value, weight float64) {
	row = row[:p.n]
	for i, a := range row {
		a *= weight
		p.side[i] += a * value
		line := p.upper[i*p.n+i:][:len(row)-i]
		for j, b := range row[i:] {
			line[j] += a * b
		}
	}
}

// Solve returns the best x, or false if the equations do not determine it.
func (p *Normal) Solve() ([]float64, bool) {
	inverse, ok := p.Covariance()
	if !ok {
		return nil, false
	}
	return Apply(nil, inverse, p.side), true
}

// Covariance returns the covariance of x, row after row, or false if x is not determined.
func (p *Normal) Covariance() ([]float64, bool) {
	// Scaling to a unit diagonal makes the condition number mean the same in any units.
	scales, scaled := make([]float64, p.n), slices.Clone(p.upper)
	for i := range scales {
		scales[i] = 1 / math.Sqrt(p.upper[i*p.n+i])
		if !(scales[i] > 0) || math.IsInf(scales[i], 0) {
			return nil, false
		}
	}
	for k := range scaled {
		scaled[k] *= scales[k/p.n] * scales[k%p.n]
	}
	var factor mat.Cholesky
	var inverse mat.SymDense
	if !factor.Factorize(mat.NewSymDense(p.n, scaled)) || !(factor.Cond() < 1e12) || factor.InverseTo(&inverse) != nil {
		return nil, false
	}
	for k := range scaled {
		scaled[k] = inverse.At(k/p.n, k%p.n) * scales[k/p.n] * scales[k%p.n]
	}
	return scaled, true
}

// SolveNonNegative returns the best x that has no negative element, by Lawson and Hanson's method.
func (p *Normal) SolveNonNegative() []float64 {
	x := make([]float64, p.n)
	var free []int
	for range 3 * p.n {
		next := p.steepest(x, free)
		if next < 0 {
			break
		}
		free = append(free, next)
		for settled := false; !settled && len(free) > 0; {
			target, ok := p.restricted(free).Solve()
			if !ok {
				return x
			}
			settled = advance(x, free, target)
			free = slices.DeleteFunc(free, func(i int) bool { return x[i] <= 0 })
		}
	}
	return x
}

func (p *Normal) at(i, j int) float64 { return p.upper[min(i, j)*p.n+max(i, j)] }

// steepest returns the unknown, held at zero, whose release helps most, or -1 if none does.
func (p *Normal) steepest(x []float64, free []int) int {
	best, most := -1, 1e-4
	for i, slope := range p.side {
		for j, value := range x {
			slope -= p.at(i, j) * value
		}
		if slope /= math.Sqrt(p.at(i, i)); slope > most && !slices.Contains(free, i) {
			best, most = i, slope
		}
	}
	return best
}

// restricted returns the problem in the free unknowns alone.
func (p *Normal) restricted(free []int) *Normal {
	part := NewNormal(len(free))
	for a, i := range free {
		part.side[a] = p.side[i]
		for b := a; b < len(free); b++ {
			part.upper[a*part.n+b] = p.at(i, free[b])
		}
	}
	return part
}

// advance moves the free elements of x towards target until one reaches zero, and reports
// whether they got all the way.
func advance(x []float64, free []int, target []float64) bool {
	step, blocker := 1.0, -1
	for a, i := range free {
		if target[a] < 0 && x[i]/(x[i]-target[a]) < step {
			step, blocker = x[i]/(x[i]-target[a]), i
		}
	}
	for a, i := range free {
		x[i] += step * (target[a] - x[i])
	}
	if blocker >= 0 {
		x[blocker] = 0
	}
	return blocker < 0
}

// Apply appends the product of a square matrix, given row after row, and a vector to dst.
func Apply(dst, matrix, vector []float64) []float64 {
	for row := range slices.Chunk(matrix, len(vector)) {
		dst = append(dst, floats.Dot(row, vector))
	}
	return dst
}

// Terms returns how many monomials in two variables there are up to a degree.
func Terms(degree int) int { return (degree + 1) * (degree + 2) / 2 }
