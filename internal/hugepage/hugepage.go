// Package hugepage allocates large slices so that their first touch is cheap.
package hugepage

import "unsafe"

// pageBytes is the size of a huge page on amd64, and the usual one on arm64.
const pageBytes = 2 << 20

// Make is make([]T, n), asking the system to back the slice with huge pages where it can.
// That turns 512 page faults into one.
func Make[T float32 | ~uint8](n int) []T {
	s := make([]T, n)
	if size := n * int(unsafe.Sizeof(s[0])); size >= 2*pageBytes {
		bytes := unsafe.Slice((*byte)(unsafe.Pointer(&s[0])), size)
		skip := int(-uintptr(unsafe.Pointer(&s[0])) % pageBytes)
		advise(bytes[skip : skip+(size-skip)/pageBytes*pageBytes])
	}
	return s
}
