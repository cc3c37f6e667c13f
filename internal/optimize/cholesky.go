package optimize

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/diastream/diastream/internal/parallel"
	"github.com/diastream/diastream/internal/simd"
)

// ErrNotPositiveDefinite means that a matrix has no Cholesky factor.
var ErrNotPositiveDefinite = errors.New("the matrix is not positive definite")

// panelRows is how many rows of a factor are finished before the rest of the matrix learns of them.
const panelRows = 64

// Cholesky is a symmetric positive-definite matrix A, factorised as UᵀU. It is safe for concurrent use.
type Cholesky struct {
	n, width, stride int
	u                []float64 // what lies below the diagonal means nothing
	roots            []float64 // of A's diagonal
	damping          float64
}

// Factorize factorises an n×n matrix, stored row after row. It reads only the upper triangle.
func Factorize(matrix []float64, n int) (*Cholesky, error) {
	c := newCholesky(n)
	if err := c.factorize(matrix, 0, 1); err != nil {
		return nil, err
	}
	return c, nil
}

// FactorizeDamped is [Factorize] for a preconditioner, which may be singular or spoilt by rounding.
// It raises the diagonal by the least fraction, of least, 100·least and so on, that gives a factor.
// A parameter whose diagonal is zero gets a 1 there. The factor does not depend on threads.
func FactorizeDamped(matrix []float64, n int, least float64, threads int) (*Cholesky, error) {
	c := newCholesky(n)
	for damping := max(least, 1e-15); ; damping *= 100 {
		err := c.factorize(matrix, damping, threads)
		if err == nil {
			return c, nil
		}
		if damping > 1 {
			return nil, err
		}
	}
}

func newCholesky(n int) *Cholesky {
	width := simd.RoundUp(n, simd.GramColumns64)
	stride := width + 8 // an odd number of cache lines
	return &Cholesky{n: n, width: width, stride: stride, roots: make([]float64, n), u: simd.Aligned[float64](width * stride)}
}

// row returns row i of U from the diagonal on.
func (c *Cholesky) row(i int) []float64 { return c.u[i*c.stride+i : i*c.stride+c.n] }

func (c *Cholesky) factorize(matrix []float64, damping float64, threads int) error {
	c.damping = damping
	for i := range c.n {
		row := c.row(i)
		copy(row, matrix[i*c.n+i:(i+1)*c.n])
		c.roots[i] = math.Sqrt(row[0])
		if row[0] *= 1 + damping; row[0] == 0 && damping > 0 {
			row[0] = 1
		}
	}
	for top := 0; top < c.n; top += panelRows {
		end := min(top+panelRows, c.n)
		for first := top; first < end; first += simd.GramRows {
			c.updateStrip(first, top, first)
			if err := c.finishStrip(first, min(first+simd.GramRows, c.n)); err != nil {
				return err
			}
		}
		parallel.Bands(threads, c.n-end, simd.GramRows, func(_, below, _ int) { c.updateStrip(end+below, top, end) })
	}
	return nil
}

// updateStrip takes the finished rows from top to end out of the strip that begins at row first.
func (c *Cholesky) updateStrip(first, top, end int) {
	panel := simd.Vectors[float64]{Values: c.u[top*c.stride:], Count: end - top, Width: c.width, Stride: c.stride}
	simd.Gram64(c.u, c.stride, first, panel, -1)
}

// Singular reports whether the factor rests on its damping: whether the matrix, scaled to a unit
// diagonal, has an eigenvalue that is not well above the damping. It uses inverse iteration.
func (c *Cholesky) Singular() bool {
	const rounds, margin = 3, 4
	v, growth := make([]float64, c.n), 0.0
	for i := range v {
		v[i] = math.Sin(float64(i*i + 1)) // anything without a pattern
	}
	for range rounds {
		length := math.Sqrt(simd.Dot64(v, v))
		for i, root := range c.roots {
			v[i] *= root / length
		}
		c.Solve(v, v)
		for i, root := range c.roots {
			v[i] *= root
		}
		growth = math.Sqrt(simd.Dot64(v, v))
	}
	return slices.Contains(c.roots, 0) || !(growth*margin*c.damping < 1)
}

// finishStrip factorises rows that have been updated by every row above them.
func (c *Cholesky) finishStrip(first, end int) error {
	for i := first; i < end; i++ {
		row := c.row(i)
		if !(row[0] > 0) || math.IsInf(row[0], 1) {
			return fmt.Errorf("%w: pivot %d of %d is %g", ErrNotPositiveDefinite, i, c.n, row[0])
		}
		scale := 1 / math.Sqrt(row[0])
		for j := range row {
			row[j] *= scale
		}
		for k := i + 1; k < end; k++ {
			simd.Axpy64(c.row(k), row[k-i:], -row[k-i])
		}
	}
	return nil
}

// Solve sets dst to A⁻¹v. The two may be one slice. It suits [Options.Precondition].
func (c *Cholesky) Solve(dst, v []float64) {
	dst = dst[:c.n]
	copy(dst, v)
	for i := range dst {
		if row := c.row(i); dst[i] != 0 {
			dst[i] /= row[0]
			simd.Axpy64(dst[i+1:], row[1:], -dst[i])
		}
	}
	for i := c.n - 1; i >= 0; i-- {
		row := c.row(i)
		dst[i] = (dst[i] - simd.Dot64(row[1:], dst[i+1:])) / row[0]
	}
}

// Inverse returns A⁻¹, row after row.
func (c *Cholesky) Inverse() []float64 {
	// U·A⁻¹ is U⁻ᵀ, which is lower triangular. So each row of A⁻¹ follows from those below it.
	n := c.n
	inverse := make([]float64, n*n)
	for i := n - 1; i >= 0; i-- {
		u, row := c.row(i), inverse[i*n+i:(i+1)*n]
		for j := i + 1; j < n; j++ {
			row[j-i] = -simd.Dot64(u[1:], inverse[j*n+i+1:]) / u[0]
			inverse[j*n+i] = row[j-i]
		}
		row[0] = (1/u[0] - simd.Dot64(u[1:], row[1:])) / u[0]
	}
	return inverse
}

// LogDeterminant returns ln det A.
func (c *Cholesky) LogDeterminant() float64 {
	var sum float64
	for i := range c.n {
		sum += 2 * math.Log(c.row(i)[0])
	}
	return sum
}
