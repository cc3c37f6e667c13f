package simd

import "unsafe"

// Aligned returns n zeros that start on a cache line, so that no whole vector straddles two.
func Aligned[T float32 | float64](n int) []T {
	const line = 64
	size := int(unsafe.Sizeof(T(0)))
	values := make([]T, n+line/size)
	skip := int(-uintptr(unsafe.Pointer(&values[0]))%line) / size
	return values[skip : skip+n : skip+n]
}
