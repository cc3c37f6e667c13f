package optimize

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
)

// gramOf returns the sum of the outer products of some random vectors.
func gramOf(n, vectors int) *mat.Dense {
	random, a := rand.New(rand.NewPCG(uint64(n), 1)), mat.NewDense(vectors, n, nil)
	a.Apply(func(_, _ int, _ float64) float64 { return random.NormFloat64() }, a)
	var product mat.Dense
	product.Mul(a.T(), a)
	return &product
}

func TestCholeskyAgreesWithGonum(t *testing.T) {
	for _, n := range []int{1, 2, 7, 8, 9, 16, 17, 63, 64, 65, 72, 150} {
		a := gramOf(n, 2*n)
		c, err := Factorize(a.RawMatrix().Data, n)
		if err != nil {
			t.Fatal(err)
		}
		var want mat.Dense
		if err := want.Inverse(a); err != nil {
			t.Fatal(err)
		}
		if !mat.EqualApprox(mat.NewDense(n, n, c.Inverse()), &want, 1e-11) {
			t.Errorf("n = %d: wrong inverse", n)
		}
		column := mat.Col(nil, n/2, a)
		c.Solve(column, column)
		column[n/2]--
		if miss := mat.Norm(mat.NewVecDense(n, column), 2); !(miss < 1e-11) {
			t.Errorf("n = %d: a solution is out by %g", n, miss)
		}
		if want, _ := mat.LogDet(a); !(math.Abs(c.LogDeterminant()-want) < 1e-9) {
			t.Errorf("n = %d: ln det %v, want %v", n, c.LogDeterminant(), want)
		}
	}
}

func TestOnlyDampingFactorizesASingularMatrix(t *testing.T) {
	const n = 90
	a := gramOf(n, 20).RawMatrix().Data
	if _, err := Factorize(a, n); !errors.Is(err, ErrNotPositiveDefinite) {
		t.Errorf("a singular matrix gave %v", err)
	}
	if c, err := FactorizeDamped(a, n, 1e-7, 0); err != nil || !c.Singular() {
		t.Errorf("a singular matrix was not seen as one: %v", err)
	}
	if c, err := FactorizeDamped(gramOf(n, 2*n).RawMatrix().Data, n, 1e-7, 0); err != nil || c.Singular() {
		t.Errorf("a sound matrix was seen as singular: %v", err)
	}
	a[5] = math.NaN()
	if _, err := FactorizeDamped(a, n, 0, 0); !errors.Is(err, ErrNotPositiveDefinite) {
		t.Errorf("a NaN gave %v", err)
	}
}

func TestThreadsLeaveTheFactorUnchanged(t *testing.T) {
	const n = 203 // several panels, and a part of a strip
	a := gramOf(n, 2*n).RawMatrix().Data
	var inverses [2][]float64
	for i, threads := range []int{1, 5} {
		c, err := FactorizeDamped(a, n, 1e-7, threads)
		if err != nil {
			t.Fatal(err)
		}
		inverses[i] = c.Inverse()
	}
	if !slices.Equal(inverses[0], inverses[1]) {
		t.Error("five threads gave other bits than one")
	}
}

func BenchmarkCholesky700(b *testing.B) {
	const n = 700
	a := gramOf(n, 2*n).RawMatrix().Data
	b.Run("ours", func(b *testing.B) {
		for b.Loop() {
			if _, err := Factorize(a, n); err != nil {
				b.Fatal(err)
			}
		}
	})
	b.Run("gonum", func(b *testing.B) {
		for b.Loop() {
			new(mat.Cholesky).Factorize(mat.NewSymDense(n, a))
		}
	})
}
