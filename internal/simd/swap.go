package simd

import "encoding/binary"

//go:generate go run -C generate . swap

// Swap32 copies the whole 32-bit words of src between big-endian and the machine's order.
// dst may be src itself, and must be at least as long.
func Swap32(dst, src []byte) {
	dst = dst[:len(src)]
	n := len(src) &^ 63
	switch {
	case n > 0 && level == AVX512:
		swap32AVX512(dst, src[:n])
	case n > 0 && level == AVX2:
		swap32AVX2(dst, src[:n])
	default:
		n = 0
	}
	for i := n; i+4 <= len(src); i += 4 {
		binary.NativeEndian.PutUint32(dst[i:], binary.BigEndian.Uint32(src[i:]))
	}
}
