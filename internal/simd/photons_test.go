package simd

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestPhotonVarianceIsItsFormula(t *testing.T) {
	onEveryLevel(t, func(t *testing.T) {
		random, p := rand.New(rand.NewPCG(1, 2)), Photons{Faint: 0.4, PerCount: 3, Floor: 0.1}
		for n := range 50 {
			model, sky, base := guarded[float32](t, random, n, n%5), guarded[float32](t, random, n, 0), guarded[float32](t, random, n, 1)
			before := slices.Clone(model)
			PhotonVariance(model, sky, base, p)
			for i, got := range model {
				light := before[i] - sky[i]
				want := max(base[i], p.Floor) + p.PerCount*max(min(light, 2*(light-p.Faint)), 0)
				if math.Abs(float64(got-want)) > 1e-5 {
					t.Fatalf("pixel %d of %d is %g, not %g", i, n, got, want)
				}
			}
		}
	})
}
