package stars

import (
	"math"

	"github.com/diastream/diastream/internal/robust"
	"github.com/diastream/diastream/internal/simd"
	"github.com/diastream/diastream/sky"
)

// checkerboard takes second differences along both axes of rows of the given width, scaled so that
// independent noise keeps its variance. dst[i] is centred on src[i+width+1].
func checkerboard(dst, src []float32, width int) {
	const corner, edge, centre = 1.0 / 6, -2.0 / 6, 4.0 / 6
	filter3x3(dst, src, width, corner, edge, centre)
}

// smooth gives the mean light behind the noise of each value of [checkerboard].
func smooth(dst, src []float32, width int) {
	const corner, edge, centre = 1.0 / 36, 4.0 / 36, 16.0 / 36
	filter3x3(dst, src, width, corner, edge, centre)
}

func filter3x3(dst, src []float32, width int, corner, edge, centre float32) {
	offsets := [...]int{0, 1, 2, width, width + 1, width + 2, 2 * width, 2*width + 1, 2*width + 2}
	weights := [...]float32{corner, edge, corner, edge, centre, edge, corner, edge, corner}
	simd.Combine(dst, src, offsets[:], weights[:])
}

// gather appends a box of pixels, with NaN for the unusable ones. The mask may be nil.
func gather(dst []float32, img *sky.Image, mask *sky.Mask, b box) []float32 {
	for y := b.y0; y < b.y1; y++ {
		start := len(dst)
		dst = append(dst, img.Row(y)[b.x0:b.x1]...)
		if mask == nil || Union(mask.Row(y)[b.x0:b.x1])&sky.MaskUnusable == 0 {
			continue
		}
		for i, bits := range mask.Row(y)[b.x0:b.x1] {
			if bits&sky.MaskUnusable != 0 {
				dst[start+i] = nan32()
			}
		}
	}
	return dst
}

// clip returns the centre and width of the Gaussian core of some values, and how many lie in it.
func (c *cellScratch) clip(values []float32) (centre, sigma, count float32) {
	const limit, keptVariance = 2.5, 0.91126 // of a Gaussian cut off there
	centre, sigma = c.guess(values)
	if !(sigma > 0) {
		return centre, sigma, float32(len(c.seed))
	}
	for range 20 {
		n, sum, squares := simd.Clipped(values, centre, 1/sigma, limit)
		mean := sum / n
		width := float32(math.Sqrt(float64(squares/n-mean*mean) / keptVariance))
		if !(width > 0.1) { // coarsely rounded values, of which one is left
			return centre, sigma, max(count, n)
		}
		centre, sigma, count = centre+mean*sigma, sigma*width, n
		if mean*mean+(width-1)*(width-1) < 2e-5 {
			break
		}
	}
	return centre, sigma, count
}

// guess starts clip off from a few of the values.
func (c *cellScratch) guess(values []float32) (centre, sigma float32) {
	const wanted = 21
	for _, step := range [...]int{len(values)/wanted | 1, 1} {
		c.seed = c.seed[:0]
		for i := step / 2; i < len(values); i += step {
			if finite(values[i]) {
				c.seed = append(c.seed, values[i])
			}
		}
		if centre, sigma = robust.Scatter(c.seed); sigma > 0 && len(c.seed) >= wanted/2 {
			return centre, sigma
		}
	}
	if sigma == 0 { // most values are equal, so the mean deviation must do
		for _, deviation := range c.seed {
			sigma += 1.25 * deviation / float32(len(c.seed))
		}
	}
	return centre, sigma
}

func nan32() float32 { return float32(math.NaN()) }

func finite(value float32) bool { return value-value == 0 }
