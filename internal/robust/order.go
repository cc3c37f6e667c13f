// Package robust holds order statistics and small least-squares fits.
package robust

import "math"

// Float is a floating-point type.
type Float interface{ ~float32 | ~float64 }

// SigmaPerMAD turns a Gaussian's median absolute deviation into its standard deviation.
const SigmaPerMAD = 1.4826

// Quantile returns the value that the fraction q of values lie below, or NaN if there are none.
// It reorders values, which must hold no NaN.
func Quantile[T Float](values []T, q float64) T {
	if len(values) == 0 {
		return T(math.NaN())
	}
	position := q * float64(len(values)-1)
	rank := int(position)
	partition(values, rank)
	below, fraction := values[rank], T(position-float64(rank))
	if fraction == 0 {
		return below
	}
	above := values[rank+1]
	for _, value := range values[rank+2:] {
		if value < above {
			above = value
		}
	}
	return below + (above-below)*fraction
}

// Median is the [Quantile] at one half.
func Median[T Float](values []T) T { return Quantile(values, 0.5) }

// Scatter returns the median, and the standard deviation that the median deviation implies.
// It overwrites values.
func Scatter[T Float](values []T) (median, sigma T) {
	median = Median(values)
	for i, value := range values {
		values[i] = T(math.Abs(float64(value - median)))
	}
	return median, SigmaPerMAD * Median(values)
}

// partition puts the value of the given rank in its sorted place, with none larger before it.
func partition[T Float](values []T, rank int) {
	for len(values) > 1 {
		pivot := middleOfThree(values[0], values[len(values)/2], values[len(values)-1])
		less := moveToFront(values, pivot)
		if rank < less {
			values = values[:less]
			continue
		}
		if less == 0 {
			// The pivot is the least value, so only taking out its equals makes progress.
			for i, value := range values {
				if value > pivot {
					continue
				}
				values[i], values[less] = values[less], value
				less++
			}
			if rank < less {
				return
			}
		}
		values, rank = values[less:], rank-less
	}
}

// moveToFront moves the values below pivot to the front and counts them, without a branch that
// depends on them.
func moveToFront[T Float](values []T, pivot T) int {
	less := 0
	for i, value := range values {
		values[i], values[less] = values[less], value
		step := 0
		if value < pivot {
			step = 1
		}
		less += step
	}
	return less
}

func middleOfThree[T Float](a, b, c T) T { return max(min(a, b), min(max(a, b), c)) }
