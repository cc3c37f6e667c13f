package fits

import "unsafe"

// chunkSize is how much is read or written at once: little enough to be converted while still in cache.
const chunkSize = 256 << 10

// bytesOf returns the memory of a slice.
func bytesOf[T ~uint8 | ~int32 | ~float32](values []T) []byte {
	var one T
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), len(values)*int(unsafe.Sizeof(one)))
}

// pixelSize returns the bytes in a pixel, or 0 if there is no such BITPIX.
func pixelSize(bitpix int) int64 {
	switch bitpix {
	case 8, 16, 32, 64, -32, -64:
		return int64(max(bitpix, -bitpix) / 8)
	}
	return 0
}

// resize returns a slice of length n with arbitrary values, reusing the storage of *s if it can.
func resize[T any](s *[]T, n int) []T {
	if cap(*s) < n {
		*s = make([]T, n)
	}
	return (*s)[:n]
}
