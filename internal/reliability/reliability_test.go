package reliability

import (
	"math"
	"math/rand/v2"
	"testing"
)

// draw returns examples whose true probability is known, and depends on two features non-linearly.
func draw(rng *rand.Rand, n int) (examples []Example, truth []float64) {
	for range n {
		var e Example
		e.Features[Size], e.Features[Significance] = rng.NormFloat64(), 3+rng.NormFloat64()
		chance := logistic(2*(e.Features[Significance]-2) - 2*math.Abs(e.Features[Size]))
		e.Real = rng.Float64() < chance
		examples, truth = append(examples, e), append(truth, chance)
	}
	return examples, truth
}

func TestFitRecoversKnownProbabilities(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	training, _ := draw(rng, 1500)
	model, err := Fit(training)
	if err != nil {
		t.Fatal(err)
	}
	unseen, truth := draw(rng, 500)
	var miss float64
	for i, e := range unseen {
		miss += math.Abs(model.Probability(&e.Features)-truth[i]) / 500
	}
	if miss > 0.06 {
		t.Errorf("the probabilities are off by %.3f on average", miss)
	}
}

func TestTheGradientIsTheLosssSlope(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	examples, _ := draw(rng, 20)
	n := hiddenUnits*unitSize + 1
	weights, gradient, unused := make([]float64, n), make([]float64, n), make([]float64, n)
	for i := range weights {
		weights[i] = 0.3 * rng.NormFloat64()
	}
	loss := crossEntropy(weights, gradient, examples)
	for i := range weights {
		const step = 1e-7
		weights[i] += step
		if slope := (crossEntropy(weights, unused, examples) - loss) / step; math.Abs(slope-gradient[i]) > 1e-4 {
			t.Fatalf("weight %d has the slope %g, but the gradient %g", i, slope, gradient[i])
		}
		weights[i] -= step
	}
}
