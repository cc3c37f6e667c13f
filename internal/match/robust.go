package match

import (
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/diastream/diastream/internal/robust"
)

// median leaves values in their order.
func median(values []float64) float64 { return robust.Median(slices.Clone(values)) }

func weightedMedian(values, weights []float64) float64 {
	values, weights = slices.Clone(values), slices.Clone(weights)
	stat.SortWeighted(values, weights)
	return stat.Quantile(0.5, stat.Empirical, values, weights)
}

func medianOf[T any](all []T, value func(T) float64) float64 {
	values := make([]float64, len(all))
	for i, item := range all {
		values[i] = value(item)
	}
	return robust.Median(values)
}
