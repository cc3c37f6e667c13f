package robust

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
)

func TestQuantileAgreesWithSorting(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for n := 1; n < 200; n++ {
		values := make([]float64, n)
		for i := range values {
			values[i] = float64(random.IntN(1 + n%17*n)) // with many ties, or few
		}
		sorted, q := slices.Sorted(slices.Values(values)), []float64{0, 0.5, 1, random.Float64()}[n%4]
		rank, fraction := math.Modf(q * float64(n-1))
		want := sorted[int(rank)] + fraction*(sorted[min(int(rank)+1, n-1)]-sorted[int(rank)])
		if got := Quantile(values, q); math.Abs(got-want) > 1e-9 {
			t.Fatalf("quantile %g of %d values is %g, want %g", q, n, got, want)
		}
	}
	if got := Median([]float32{}); !math.IsNaN(float64(got)) {
		t.Errorf("the median of nothing is %g", got)
	}
}

func TestScatterIgnoresAnOutlier(t *testing.T) {
	if median, sigma := Scatter([]float64{8, 9, 10, 11, 1e9}); median != 10 || sigma != SigmaPerMAD {
		t.Errorf("median %g and σ %g", median, sigma)
	}
}

func TestNormalFitsALine(t *testing.T) {
	line := NewNormal(2)
	line.Add([]float64{1, 0}, 3, 4)
	if _, ok := line.Solve(); ok {
		t.Error("one point determines a line")
	}
	line.Add([]float64{1, 1}, 2, 4)
	line.Add([]float64{1, -1}, 4, 4)
	got, _ := line.Solve()
	covariance, _ := line.Covariance()
	if !floats.EqualApprox(got, []float64{3, -1}, 1e-12) || !floats.EqualApprox(covariance, []float64{1.0 / 12, 0, 0, 1.0 / 8}, 1e-12) {
		t.Errorf("solution %v with covariance %v", got, covariance)
	}
}

// At the best x that is not negative, the misfit's slope is zero along each positive element and
// rises along the others.
func TestNonNegativeSolutionIsOptimal(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	for range 100 {
		p, row := NewNormal(6), make([]float64, 6)
		for range 10 {
			for i := range row {
				row[i] = random.NormFloat64()
			}
			p.Add(row, random.NormFloat64(), 1)
		}
		x := p.SolveNonNegative()
		for i, pull := range p.side {
			for j, value := range x {
				pull -= p.at(i, j) * value
			}
			if x[i] < 0 || pull > 1e-3 || x[i] > 0 && pull < -1e-3 {
				t.Fatalf("element %d is %g, and is pulled by %g", i, x[i], pull)
			}
		}
	}
}
