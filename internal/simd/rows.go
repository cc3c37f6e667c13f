package simd

//go:generate go run -C generate . rows

// Axpy adds a·src to dst. src must be at least as long as dst.
func Axpy(dst, src []float32, a float32) {
	src = src[:len(dst)]
	switch level {
	case AVX512:
		axpy32AVX512(dst, src, a)
	case AVX2:
		axpy32AVX2(dst, src, a)
	default:
		axpyGo(dst, src, a)
	}
}

// Axpy64 is [Axpy] in float64.
func Axpy64(dst, src []float64, a float64) {
	src = src[:len(dst)]
	switch level {
	case AVX512:
		axpy64AVX512(dst, src, a)
	case AVX2:
		axpy64AVX2(dst, src, a)
	default:
		axpyGo(dst, src, a)
	}
}

// Dot returns Σ a[i]·b[i], summed in float32. b must be at least as long as a.
func Dot(a, b []float32) float32 {
	b = b[:len(a)]
	switch level {
	case AVX512:
		return dot32AVX512(a, b)
	case AVX2:
		return dot32AVX2(a, b)
	}
	return dotGo(a, b)
}

// Dot64 is [Dot] in float64.
func Dot64(a, b []float64) float64 {
	b = b[:len(a)]
	switch level {
	case AVX512:
		return dot64AVX512(a, b)
	case AVX2:
		return dot64AVX2(a, b)
	}
	return dotGo(a, b)
}

func axpyGo[T float32 | float64](dst, src []T, a T) {
	for i, value := range src[:len(dst)] {
		dst[i] += a * value
	}
}

func dotGo[T float32 | float64](a, b []T) T {
	var s0, s1, s2, s3 T
	for ; len(a) >= 4 && len(b) >= 4; a, b = a[4:], b[4:] {
		s0 += a[0] * b[0]
		s1 += a[1] * b[1]
		s2 += a[2] * b[2]
		s3 += a[3] * b[3]
	}
	for i, value := range a {
		s0 += value * b[i]
	}
	return (s0 + s1) + (s2 + s3)
}

// Scale multiplies each value of dst by a.
func Scale(dst []float32, a float32) {
	switch level {
	case AVX512:
		scaleAVX512(dst, a)
	case AVX2:
		scaleAVX2(dst, a)
	default:
		for i := range dst {
			dst[i] *= a
		}
	}
}
