package simd

import "math"

//go:generate go run -C generate . significance

// Standardise sets dst[i] to values[i]/√variances[i]. Both must be at least as long as dst.
func Standardise(dst, values, variances []float32) {
	done := 0
	switch level {
	case AVX512:
		done = len(dst) &^ 15
		standardiseAVX512(dst[:done], values[:done], variances[:done])
	case AVX2:
		done = len(dst) &^ 7
		standardiseAVX2(dst[:done], values[:done], variances[:done])
	}
	for i := done; i < len(dst); i++ {
		dst[i] = values[i] / float32(math.Sqrt(float64(variances[i])))
	}
}

// Multiply sets dst[i] to a[i]·b[i]. Both must be at least as long as dst, and either may be dst.
func Multiply(dst, a, b []float32) {
	done := 0
	switch level {
	case AVX512:
		done = len(dst) &^ 15
		multiplyAVX512(dst[:done], a[:done], b[:done])
	case AVX2:
		done = len(dst) &^ 7
		multiplyAVX2(dst[:done], a[:done], b[:done])
	}
	for i := done; i < len(dst); i++ {
		dst[i] = a[i] * b[i]
	}
}

// Largest returns the greatest absolute value, passing over NaN. It is 0 for no values.
func Largest(values []float32) (most float32) {
	done := 0
	switch level {
	case AVX512:
		done = len(values) &^ 15
		most = largestAVX512(values[:done])
	case AVX2:
		done = len(values) &^ 7
		most = largestAVX2(values[:done])
	}
	for _, value := range values[done:] {
		if size := math.Float32frombits(math.Float32bits(value) &^ (1 << 31)); size > most {
			most = size
		}
	}
	return most
}
