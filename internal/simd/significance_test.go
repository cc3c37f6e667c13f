package simd

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestSignificanceRoutinesAreTheirLoops(t *testing.T) {
	onEveryLevel(t, func(t *testing.T) {
		random := rand.New(rand.NewPCG(3, 4))
		for n := range 70 {
			dst, a, b := guarded[float32](t, random, n, n%5), guarded[float32](t, random, n, 0), guarded[float32](t, random, n, 1)
			squares := guarded[float32](t, random, n, 2)
			Multiply(squares, b, b)
			Standardise(dst, a, squares)
			var most float64
			for i, got := range dst {
				if want := float64(a[i]) / math.Abs(float64(b[i])); squares[i] != b[i]*b[i] || math.Abs(float64(got)/want-1) > 1e-6 {
					t.Fatalf("value %d of %d: square %g of %g, quotient %g, not %g", i, n, squares[i], b[i], got, want)
				}
				if i%7 == 6 {
					a[i] = float32(math.NaN())
				} else {
					most = max(most, math.Abs(float64(a[i])))
				}
			}
			if got := Largest(a); float64(got) != most {
				t.Fatalf("the largest of %d is %g, not %g", n, got, most)
			}
		}
	})
}
