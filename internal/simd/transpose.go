package simd

//go:generate go run -C generate . transpose

// Transpose sets dst[i·stride+k] to src[offsets[k]+i], for each i below n.
func Transpose(dst []float32, stride int, src []float32, offsets []int, n int) {
	const rows, columns = 8, 4 // of the assembly's blocks
	if level == Go || len(offsets) < rows || n < columns {
		transposeGo(dst, stride, src, offsets, n)
		return
	}
	checkOffsets(src, offsets, n)
	_ = dst[(n-1)*stride+len(offsets)-1]
	for k := 0; k < len(offsets); k += rows {
		first := min(k, len(offsets)-rows)
		transposeAVX2(&dst[first], stride, &src[0], &offsets[first], n)
	}
}

func transposeGo(dst []float32, stride int, src []float32, offsets []int, n int) {
	for k, offset := range offsets {
		for i, value := range src[offset : offset+n] {
			dst[i*stride+k] = value
		}
	}
}
