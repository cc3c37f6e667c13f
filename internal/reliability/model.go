package reliability

import (
	_ "embed"
	"encoding/json"
	"fmt"
	"math"
)

// modelVersion is the version of model.json. It changes with the meaning of the features.
const modelVersion = 1

//go:embed model.json
var trained string

// Model is a network with one hidden layer.
type Model struct {
	Version int      `json:"version"`
	Mean    Features `json:"mean"` // inputs are (feature − Mean)/Spread
	Spread  Features `json:"spread"`
	// Weights holds, for each hidden unit, its input weights, its bias and its output weight;
	// then the output's bias.
	Weights []float64 `json:"weights"`
}

// unitSize is the number of weights that one hidden unit has.
const unitSize = featureCount + 2

// Trained returns the model that is built in.
func Trained() (*Model, error) {
	var m Model
	if err := json.Unmarshal([]byte(trained), &m); err != nil {
		return nil, fmt.Errorf("reliability model: %w", err)
	}
	if m.Version != modelVersion || len(m.Weights)%unitSize != 1 {
		return nil, fmt.Errorf("reliability model: version %d with %d weights does not suit these features", m.Version, len(m.Weights))
	}
	return &m, nil
}

// Probability returns how likely a candidate is to be real.
func (m *Model) Probability(f *Features) float64 {
	inputs := m.standardised(f)
	return logistic(logOdds(m.Weights, &inputs, nil))
}

func (m *Model) standardised(f *Features) (inputs Features) {
	for i, value := range f {
		inputs[i] = (value - m.Mean[i]) / m.Spread[i]
	}
	return inputs
}

// logOdds runs the network, and leaves each hidden unit's output in hidden unless that is nil.
func logOdds(weights []float64, inputs *Features, hidden []float64) float64 {
	total := weights[len(weights)-1]
	for unit := range len(weights) / unitSize {
		w := weights[unit*unitSize:][:unitSize]
		sum := w[featureCount]
		for i, input := range inputs {
			sum += w[i] * input
		}
		output := sum / math.Sqrt(1+sum*sum)
		if total += w[featureCount+1] * output; hidden != nil {
			hidden[unit] = output
		}
	}
	return total
}

func logistic(x float64) float64 { return 1 / (1 + math.Exp(-x)) }
