package simd

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestRowsOfEveryLengthAndAlignment(t *testing.T) {
	onEveryLevel(t, func(t *testing.T) {
		checkRows(t, Axpy, Dot, 1e-5)
		checkRows(t, Axpy64, Dot64, 1e-13)
	})
}

func checkRows[T float32 | float64](t *testing.T, axpy func(dst, src []T, a T), dot func(a, b []T) T, tolerance float64) {
	random := rand.New(rand.NewPCG(1, 1))
	for n := range 150 {
		a, b := guarded[T](t, random, n, n%7), guarded[T](t, random, n, n%5)
		var want float64
		for i := range a {
			want += float64(a[i]) * float64(b[i])
		}
		if got := float64(dot(a, b)); !(math.Abs(got-want) <= tolerance) {
			t.Fatalf("dot of %d: %v, want %v", n, got, want)
		}
		before := slices.Clone(a)
		axpy(a, b, 0.75)
		for i := range a {
			if want := float64(before[i]) + 0.75*float64(b[i]); !(math.Abs(float64(a[i])-want) <= tolerance) {
				t.Fatalf("axpy of %d, value %d: %v, want %v", n, i, a[i], want)
			}
		}
	}
}
