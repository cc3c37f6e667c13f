package simd

// ScanChunk is how many values one word of a scan's result describes, lowest bit first.
const ScanChunk = 64

// Clipped returns the count, sum and sum of squares of those z = (value − centre)·scale that lie
// strictly between ±limit. NaN is left out.
func Clipped(values []float32, centre, scale, limit float32) (count, sum, squares float32) {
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
	clear(bits)
	for i, value := range src {
		if chunk := i / ScanChunk; value == 0 || !(value > low[chunk] && value < high[chunk]) {
			bits[chunk] |= 1 << (i % ScanChunk)
		}
	}
}

// Peaks sets bit i where row[i+1] exceeds floor and is the highest of its 3×3 neighbourhood; of
// equal neighbours, the last in reading order wins. The rows hold two values more than are
// tested, and bits and floor have an element for each chunk of those.
func Peaks(bits []uint64, above, row, below, floor []float32) {
	clear(bits)
	for i := range len(row) - 2 {
		v := row[i+1]
		if v > floor[i/ScanChunk] && v >= row[i] && v > row[i+2] &&
			v >= above[i] && v >= above[i+1] && v >= above[i+2] &&
			v > below[i] && v > below[i+1] && v > below[i+2] {
			bits[i/ScanChunk] |= 1 << (i % ScanChunk)
		}
	}
}
