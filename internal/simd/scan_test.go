package simd

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// awkward returns values with many ties and zeros, and a few NaN.
func awkward(t *testing.T, random *rand.Rand, n int) []float32 {
	values := guarded[float32](t, random, n, n%7)
	for i, value := range values {
		if values[i] = float32(math.Round(4*float64(value))) / 4; random.IntN(30) == 0 {
			values[i] = float32(math.NaN())
		}
	}
	return values
}

func TestClippedOfEveryLength(t *testing.T) {
	onEveryLevel(t, func(t *testing.T) {
		random := rand.New(rand.NewPCG(2, 1))
		for n := range 200 {
			values := awkward(t, random, n)
			var want, got [3]float32 // exact, since the values are quarters
			for _, value := range values {
				if z := (value - 0.25) * 2; math.Abs(float64(z)) < 2.5 {
					want = [3]float32{want[0] + 1, want[1] + z, want[2] + z*z}
				}
			}
			if got[0], got[1], got[2] = Clipped(values, 0.25, 2, 2.5); got != want {
				t.Fatalf("of %d values: %v, want %v", n, got, want)
			}
		}
	})
}

func TestScansOfEveryLength(t *testing.T) {
	onEveryLevel(t, func(t *testing.T) {
		random := rand.New(rand.NewPCG(3, 1))
		for n := 1; n < 300; n++ {
			above, row, below := awkward(t, random, n+2), awkward(t, random, n+2), awkward(t, random, n+2)
			chunks := (n + ScanChunk - 1) / ScanChunk
			low, high := []float32{-1, -0.5, 0.5, 9, -2}[:chunks], []float32{1, 2, 1.5, 10, 0}[:chunks]
			outside, peaks := make([]uint64, chunks), make([]uint64, chunks)
			for i := range n {
				if v := row[i]; !(v != 0 && low[i/64] < v && v < high[i/64]) {
					outside[i/64] |= 1 << (i % 64)
				}
				before, after := max(above[i], above[i+1], above[i+2], row[i]), max(row[i+2], below[i], below[i+1], below[i+2])
				if v := row[i+1]; v >= before && v > max(after, low[i/64]) {
					peaks[i/64] |= 1 << (i % 64)
				}
			}
			got := slices.Repeat([]uint64{12345}, chunks+1)
			if Outside(got[:chunks], row[:n], low, high); !slices.Equal(got, append(outside, 12345)) {
				t.Fatalf("Outside of %d values: %x, want %x", n, got, outside)
			}
			if Peaks(got[:chunks], above, row, below, low); !slices.Equal(got, append(peaks, 12345)) {
				t.Fatalf("Peaks of %d values: %x, want %x", n, got, peaks)
			}
		}
	})
}
