package simd

//go:generate go run -C generate . spin

// Spin does nothing but float32 multiply-adds, as fast as the core can, and returns how many it
// did. It is the peak against which benchmarks measure the other routines.
func Spin(rounds int) (multiplyAdds int) {
	const chains = 12
	rounds = max(rounds, 1)
	switch level {
	case AVX512:
		spinAVX512(rounds)
		return rounds * chains * 16
	case AVX2:
		spinAVX2(rounds)
		return rounds * chains * 8
	}
	var row [256]float32
	for range rounds {
		row[0] = dotGo(row[:], row[:])
	}
	return rounds * len(row)
}
