package simd

//go:generate go run -C generate . combine

// Combine sets dst[i] to Σ weights[k]·src[offsets[k]+i]. That is any filter along rows or columns,
// and any mixture of planes. dst must not overlap what is read.
func Combine(dst, src []float32, offsets []int, weights []float32) {
	weights = weights[:len(offsets)]
	if level == Go || len(dst) < 8 || len(offsets) == 0 {
		combineGo(dst, src, offsets, weights)
		return
	}
	checkOffsets(src, offsets, len(dst))
	if level == AVX512 && len(dst) >= 16 {
		combineAVX512(dst, src, offsets, weights)
	} else {
		combineAVX2(dst, src, offsets, weights)
	}
}

// checkOffsets makes, for assembly, the bounds checks of reading n values from each offset.
func checkOffsets(src []float32, offsets []int, n int) {
	starts := src[:len(src)-n+1]
	for _, offset := range offsets {
		_ = starts[offset]
	}
}

func combineGo(dst, src []float32, offsets []int, weights []float32) {
	clear(dst)
	for k, offset := range offsets {
		weight := weights[k]
		for i, value := range src[offset : offset+len(dst)] {
			dst[i] += weight * value
		}
	}
}
