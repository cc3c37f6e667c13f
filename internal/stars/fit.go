package stars

import (
	"math"

	"github.com/diastream/diastream/internal/simd"
	"github.com/diastream/diastream/sky"
)

// fitter fits the PSF to one star after another. It is for one goroutine at a time.
type fitter struct {
	*frame
	image  *sky.Image // the frame's, or what is left of it once other stars are taken out
	radius int

	// Stamps of the latest star. All are zero where a pixel is unusable.
	data, model, ddx, ddy, good []float32
	pixels                      float64 // how many are usable
	unit                        float64 // counts in one unit of data
}

func (f *frame) newFitter(image *sky.Image) *fitter {
	radius := min(max(int(1.1*f.found.FWHM+0.8), 2), f.found.PSF.Reach)
	stamp := func() []float32 { return make([]float32, (2*radius+1)*(2*radius+1)) }
	return &fitter{frame: f, image: image, radius: radius, data: stamp(), model: stamp(), ddx: stamp(), ddy: stamp(), good: stamp()}
}

// load fills the stamps for a star at (x, y).
func (t *fitter) load(x, y float64) {
	t.found.PSF.Gradient(t.model, t.ddx, t.ddy, x, y, t.radius)
	t.unit, t.pixels = t.found.Noise.At(x, y), 0
	level, perCount := float32(t.found.Background.At(x, y)), float32(1/t.unit)
	side, left, top := 2*t.radius+1, int(math.Round(x))-t.radius, int(math.Round(y))-t.radius
	for j := range side {
		for i := range side {
			k, u, v := j*side+i, left+i, top+j
			if t.image.Contains(u, v) && t.mask.At(u, v)&sky.MaskUnusable == 0 {
				t.data[k], t.good[k] = (t.image.At(u, v)-level)*perCount, 1
				t.pixels++
			} else {
				t.data[k], t.good[k], t.model[k], t.ddx[k], t.ddy[k] = 0, 0, 0, 0, 0
			}
		}
	}
}

func dot(a, b []float32) float64 { return float64(simd.Dot(a, b)) }

// step returns the move that brings the model closer to the loaded star.
func (t *fitter) step() (dx, dy float64) {
	flux := dot(t.data, t.model) / dot(t.model, t.model)
	slopes := ellipse{dot(t.ddx, t.ddx), dot(t.ddx, t.ddy), dot(t.ddy, t.ddy)}.inverse()
	pullX, pullY := dot(t.data, t.ddx)/flux-dot(t.model, t.ddx), dot(t.data, t.ddy)/flux-dot(t.model, t.ddy)
	dx, dy = slopes.xx*pullX+slopes.xy*pullY, slopes.xy*pullX+slopes.yy*pullY
	length := math.Sqrt(dx*dx + dy*dy)
	if !(flux > 0 && length < math.Inf(1)) {
		return 0, 0
	}
	shorten := min(0.3*t.found.FWHM/length, 1)
	return dx * shorten, dy * shorten
}

// measure fits a star from a first position, taking up to the given number of steps.
// The stamps are left loaded.
func (t *fitter) measure(x, y float64, steps int) sky.Star {
	t.load(x, y)
	for ; steps > 0; steps-- {
		dx, dy := t.step()
		x, y = x+dx, y+dy
		if math.Abs(dx)+math.Abs(dy) < 0.04*t.found.FWHM && math.Round(x) == math.Round(x-dx) && math.Round(y) == math.Round(y-dy) {
			simd.Axpy(t.model, t.ddx, float32(dx))
			simd.Axpy(t.model, t.ddy, float32(dy))
			break
		}
		t.load(x, y)
	}
	squares := dot(t.model, t.model)
	star := sky.Star{X: x, Y: y, Flux: t.unit * dot(t.data, t.model) / squares}
	variance := t.unit * t.unit * t.found.Correlation / squares
	if t.found.Gain > 0 {
		variance += 4.0 / 3 * max(star.Flux, 0) / t.found.Gain // the factor is that of an unweighted fit
	}
	star.FluxErr = math.Sqrt(variance)
	return star
}
