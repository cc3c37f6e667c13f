package simd

//go:generate go run -C generate . scan

// ScanChunk is how many values one word of a scan's result describes, lowest bit first.
const ScanChunk = 64

// Clipped returns the count, sum and sum of squares of those z = (value − centre)·scale that lie
// strictly between ±limit. NaN is left out.
func Clipped(values []float32, centre, scale, limit float32) (count, sum, squares float32) {
	const step = 32
	if whole := len(values) / step * step; whole > 0 && level != Go {
		if level == AVX512 {
			count, sum, squares = clippedAVX512(values[:whole], centre, scale, limit)
		} else {
			count, sum, squares = clippedAVX2(values[:whole], centre, scale, limit)
		}
		values = values[whole:]
	}
	for _, value := range values {
		if z := (value - centre) * scale; z > -limit && z < limit {
			count, sum, squares = count+1, sum+z, squares+z*z
		}
	}
	return count, sum, squares
}

// Outside sets a bit for each value that is zero, NaN, or not strictly between low and high.
// The slices bits, low and high have an element for each chunk of src.
func Outside(bits []uint64, src, low, high []float32) {
	done := vectorChunks(len(src))
	if done > 0 && level == AVX512 {
		outsideAVX512(bits[:done], src, low[:done], high[:done])
	} else if done > 0 {
		outsideAVX2(bits[:done], src, low[:done], high[:done])
	}
	clear(bits[done:])
	for i := done * ScanChunk; i < len(src); i++ {
		if value, chunk := src[i], i/ScanChunk; value == 0 || !(value > low[chunk] && value < high[chunk]) {
			bits[chunk] |= 1 << (i % ScanChunk)
		}
	}
}

// Peaks sets bit i where row[i+1] exceeds floor and is the highest of its 3×3 neighbourhood; of
// equal neighbours, the last in reading order wins. The rows hold two values more than are
// tested, and bits and floor have an element for each chunk of those.
func Peaks(bits []uint64, above, row, below, floor []float32) {
	above, below = above[:len(row)], below[:len(row)]
	done := vectorChunks(len(row) - 2)
	if done > 0 && level == AVX512 {
		peaksAVX512(bits[:done], above, row, below, floor[:done])
	} else if done > 0 {
		peaksAVX2(bits[:done], above, row, below, floor[:done])
	}
	clear(bits[done:])
	for i := done * ScanChunk; i < len(row)-2; i++ {
		v := row[i+1]
		if v > floor[i/ScanChunk] && v >= row[i] && v > row[i+2] &&
			v >= above[i] && v >= above[i+1] && v >= above[i+2] &&
			v > below[i] && v > below[i+1] && v > below[i+2] {
			bits[i/ScanChunk] |= 1 << (i % ScanChunk)
		}
	}
}

// vectorChunks returns how many chunks of n values the assembly takes.
func vectorChunks(n int) int {
	if level == Go {
		return 0
	}
	return n / ScanChunk
}
