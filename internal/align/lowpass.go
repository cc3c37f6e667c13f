package align

import (
	"math"

	"github.com/diastream/diastream/internal/parallel"
	"github.com/diastream/diastream/internal/simd"
	"github.com/diastream/diastream/sky"
)

// aliasingScale is how many reference pixels a science pixel must span for plain interpolation
// to skip over detail.
const aliasingScale = 1.1

// lowPassTaps returns a Lanczos filter that passes what pixels scale times as wide can hold.
func lowPassTaps(scale float64) []float32 {
	const lobes = 3
	half := int(lobes * scale)
	taps := make([]float32, 2*half+1)
	var sum float32
	for i := range taps {
		taps[i] = 1
		if angle := math.Pi * float64(i-half) / scale; angle != 0 {
			taps[i] = float32(lobes * math.Sin(angle) * math.Sin(angle/lobes) / (angle * angle))
		}
		sum += taps[i]
	}
	for i := range taps {
		taps[i] /= sum
	}
	return taps
}

// lowPass returns every step-th pixel of the reference, after filtering it for a coarser grid.
func (r *resampler) lowPass(scale float64, step int) *sky.Image {
	src, taps := r.ref.Image, lowPassTaps(scale)
	half := len(taps) / 2
	out := r.pool.Image((src.Width-1)/step+1, (src.Height-1)/step+1)
	parallel.Bands(r.threads, out.Height, 16, func(_, y0, y1 int) {
		padded, row := make([]float32, src.Width+2*half), make([]float32, src.Width)
		down, across := make([]int, len(taps)), make([]int, len(taps))
		for y := y0; y < y1; y++ {
			for k := range taps {
				down[k], across[k] = min(max(y*step+k-half, 0), src.Height-1)*src.Width, k
			}
			simd.Combine(padded[half:half+src.Width], src.Pix, down, taps)
			fill(padded[:half], padded[half])
			fill(padded[half+src.Width:], padded[half+src.Width-1])
			simd.Combine(row, padded, across, taps)
			for x := range out.Row(y) {
				out.Row(y)[x] = row[x*step]
			}
		}
	})
	return out
}
