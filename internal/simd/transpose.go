package simd

// Transpose sets dst[i·stride+k] to src[offsets[k]+i], for each i below n.
func Transpose(dst []float32, stride int, src []float32, offsets []int, n int) {
	transposeGo(dst, stride, src, offsets, n)
}

func transposeGo(dst []float32, stride int, src []float32, offsets []int, n int) {
	for k, offset := range offsets {
		for i, value := range src[offset : offset+n] {
			dst[i*stride+k] = value
		}
	}
}
