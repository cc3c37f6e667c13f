package simd

import (
	"math/rand/v2"
	"testing"
)

// onEveryLevel runs a test on each instruction set that this processor has.
func onEveryLevel(t *testing.T, test func(t *testing.T)) {
	t.Helper()
	defer func(original Level) { level = original }(level)
	for level = Go; level <= supported(); level++ {
		t.Run(level.String(), test)
	}
}

const guardValue, guardLength = -12345, 32

// guarded returns n normal deviates that start offset values into their storage. The test fails
// if anything is written to either side of them.
func guarded[T float32 | float64](t *testing.T, random *rand.Rand, n, offset int) []T {
	t.Helper()
	storage := make([]T, offset+n+2*guardLength)
	first, end := guardLength+offset, guardLength+offset+n
	for i := range storage {
		storage[i] = guardValue
		if i >= first && i < end {
			storage[i] = T(random.NormFloat64())
		}
	}
	t.Cleanup(func() {
		for i, value := range storage {
			if (i < first || i >= end) && value != guardValue {
				t.Errorf("index %d of a slice of %d was written", i-first, n)
				return
			}
		}
	})
	return storage[first:end:end]
}

func TestSettingIsACeiling(t *testing.T) {
	for _, c := range []struct {
		best    Level
		setting string
		want    Level
		refused bool
	}{
		{AVX512, "", AVX512, false},
		{AVX512, "avx2", AVX2, false},
		{AVX512, "go", Go, false},
		{AVX2, "avx512", AVX2, false},
		{AVX2, "sse", AVX2, true},
	} {
		got, err := choose(c.best, c.setting)
		if got != c.want || (err != nil) != c.refused {
			t.Errorf("%q on %v gave %v, %v", c.setting, c.best, got, err)
		}
	}
}
