package simd

// Combine sets dst[i] to Σ weights[k]·src[offsets[k]+i]. That is any filter along rows or columns,
// and any mixture of planes. dst must not overlap what is read.
func Combine(dst, src []float32, offsets []int, weights []float32) {
	clear(dst)
	for k, offset := range offsets {
		weight := weights[k]
		for i, value := range src[offset : offset+len(dst)] {
			dst[i] += weight * value
		}
	}
}
