package reliability

import (
	"errors"
	"math"
	"math/rand/v2"

	"github.com/diastream/diastream/internal/optimize"
	"github.com/diastream/diastream/internal/simd"
)

// Example is a candidate whose nature is known.
type Example struct {
	Features Features
	Real     bool
}

const (
	hiddenUnits = 16
	// decay is the precision of a Gaussian prior on the weights. It keeps the model smooth, which
	// matters more on real frames than a closer fit to the simulations would.
	decay = 4.0
)

// Fit returns the model that is most probable given the examples.
func Fit(examples []Example) (*Model, error) {
	if len(examples) < 2 {
		return nil, errors.New("too few examples to train on")
	}
	m := &Model{Version: modelVersion, Weights: make([]float64, hiddenUnits*unitSize+1)}
	n := float64(len(examples))
	for i := range m.Mean {
		var sum, squares float64
		for k := range examples {
			value := examples[k].Features[i]
			sum, squares = sum+value, squares+value*value
		}
		m.Mean[i], m.Spread[i] = sum/n, max(math.Sqrt(max(squares/n-sum*sum/(n*n), 0)), 0.1)
	}
	inputs := make([]Example, len(examples))
	for k := range examples {
		inputs[k] = Example{m.standardised(&examples[k].Features), examples[k].Real}
	}
	rng := rand.New(rand.NewPCG(1, 1))
	for i := range m.Weights {
		m.Weights[i] = 0.2 * rng.NormFloat64()
	}
	loss := func(weights, gradient []float64) (float64, error) {
		return crossEntropy(weights, gradient, inputs), nil
	}
	_, err := optimize.Minimize(loss, m.Weights, optimize.Options{MaxEvaluations: 600, Tolerance: 1e-4})
	for i, weight := range m.Weights {
		m.Weights[i] = math.Round(weight*1e4) / 1e4
	}
	return m, err
}

// crossEntropy returns the negative log-posterior of the weights, and sets its gradient.
func crossEntropy(weights, gradient []float64, examples []Example) (loss float64) {
	for i, weight := range weights {
		loss += decay * weight * weight / 2
		gradient[i] = decay * weight
	}
	var hidden [hiddenUnits]float64
	for k := range examples {
		e := &examples[k]
		odds, sign := logOdds(weights, &e.Features, hidden[:]), -1.0
		if e.Real {
			sign = 1
		}
		loss += math.Log1p(math.Exp(-sign * odds))
		slope := -sign * logistic(-sign*odds)
		gradient[len(gradient)-1] += slope
		for unit, output := range hidden {
			g, flat := gradient[unit*unitSize:][:unitSize], 1-output*output
			inner := slope * weights[unit*unitSize+featureCount+1] * flat * math.Sqrt(flat)
			simd.Axpy64(g[:featureCount], e.Features[:], inner)
			g[featureCount] += inner
			g[featureCount+1] += slope * output
		}
	}
	return loss
}
