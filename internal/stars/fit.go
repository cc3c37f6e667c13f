package stars

import (
	"math"

	"github.com/diastream/diastream/internal/simd"
	"github.com/diastream/diastream/sky"
)

// fitter fits the PSF to one star after another. It is for one goroutine at a time.
type fitter struct {
	*frame
	// image is the frame's, or a part of it from which other stars are taken out. Its first pixel
	// is at (left, top) in the frame.
	image     *sky.Image
	left, top int
	radius    int
	// cache, if not nil, stands in for the PSF.
	cache *stampCache

	// Stamps of the latest star. All are zero where a pixel is unusable.
	data, model, ddx, ddy, good []float32
	ones                        []float32
	unit                        float64 // counts in one unit of data, which is the sky's noise
}

// coreStamp returns the radius of the stamp that holds nearly all that a star says of its flux.
func (f *frame) coreStamp() int { return min(max(int(f.found.FWHM+0.9), 2), f.found.PSF.Reach) }

func (f *frame) newFitter(image *sky.Image, radius int) *fitter {
	stamp := func() []float32 { return make([]float32, (2*radius+1)*(2*radius+1)) }
	t := &fitter{frame: f, image: image, radius: radius, data: stamp(), model: stamp(), ddx: stamp(), ddy: stamp(), good: stamp(), ones: stamp()}
	for i := range t.ones {
		t.ones[i] = 1
	}
	return t
}

func round(position float64) int { return int(math.Round(position)) }

// load fills the stamps for a star at (x, y).
func (t *fitter) load(x, y float64) {
	if t.cache != nil {
		t.cache.gradient(t.model, t.ddx, t.ddy, x, y)
	} else {
		t.found.PSF.Gradient(t.model, t.ddx, t.ddy, x, y, t.radius)
	}
	copy(t.good, t.ones)
	side, x0, y0 := 2*t.radius+1, round(x)-t.radius, round(y)-t.radius
	inside := t.image.Contains(x0-t.left, y0-t.top) && t.image.Contains(x0-t.left+side-1, y0-t.top+side-1)
	for j := range side {
		if v := y0 + j; inside && Union(t.mask.Row(v)[x0:x0+side]) == 0 {
			copy(t.data[j*side:(j+1)*side], t.image.Row(v - t.top)[x0-t.left:])
			continue
		}
		for i := range side {
			if k, u, v := j*side+i, x0+i, y0+j; t.image.Contains(u-t.left, v-t.top) && t.mask.At(u, v)&sky.MaskUnusable == 0 {
				t.data[k] = t.image.At(u-t.left, v-t.top)
			} else {
				t.data[k], t.good[k], t.model[k], t.ddx[k], t.ddy[k] = 0, 0, 0, 0, 0
			}
		}
	}
	t.unit = t.found.Noise.At(x, y)
	simd.Axpy(t.data, t.good, -float32(t.found.Background.At(x, y)))
	simd.Scale(t.data, float32(1/t.unit))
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

// measure fits a star's flux and, in up to the given number of steps, its position. It leaves
// the stamps loaded, and returns a flux of NaN if they hold nothing.
func (t *fitter) measure(x, y float64, steps int) sky.Star {
	t.load(x, y)
	for ; steps > 0; steps-- {
		dx, dy := t.step()
		x, y = x+dx, y+dy
		if math.Abs(dx)+math.Abs(dy) < 0.04*t.found.FWHM && round(x) == round(x-dx) && round(y) == round(y-dy) {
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

// takeOutModel subtracts a star of the given flux from the loaded data.
func (t *fitter) takeOutModel(flux float64) { simd.Axpy(t.data, t.model, -float32(flux/t.unit)) }

// contrast returns the significance of the loaded star if the sky under it is not known.
func (t *fitter) contrast() float64 {
	pixels, sum := dot(t.good, t.good), dot(t.model, t.good)
	return (dot(t.data, t.model) - sum*dot(t.data, t.good)/pixels) / math.Sqrt((dot(t.model, t.model)-sum*sum/pixels)*t.found.Correlation)
}

// classify sets the peak, width and kind of the loaded star. It returns false for what is too
// narrow to have come through the telescope.
func (t *fitter) classify(s *sky.Star) bool {
	var seen, expected ellipse
	var seenSum, expectedSum float64
	var peak float32
	side := 2*t.radius + 1
	left := float32(float64(round(s.X)-t.radius) - s.X)
	for j := range side {
		var d0, d1, d2, m0, m1, m2 float32
		u, data := left, t.data[j*side:(j+1)*side]
		for i, model := range t.model[j*side : (j+1)*side] {
			d, m := data[i]*model, model*model
			d0, d1, d2, m0, m1, m2 = d0+d, d1+d*u, d2+d*u*u, m0+m, m1+m*u, m2+m*u*u
			u++
		}
		v := float64(round(s.Y)-t.radius+j) - s.Y
		seen = seen.plus(ellipse{float64(d2), float64(d1) * v, float64(d0) * v * v})
		expected = expected.plus(ellipse{float64(m2), float64(m1) * v, float64(m0) * v * v})
		seenSum, expectedSum = seenSum+float64(d0), expectedSum+float64(m0)
		if math.Abs(v) < 1.5 {
			peak = max(peak, data[t.radius-1], data[t.radius], data[t.radius+1])
		}
	}
	// The eigenvalues of seen over expected are 1 for a star, 0 for a spike and 2 for a plateau.
	seen, inverse := seen.times(1/seenSum), expected.times(1/expectedSum).inverse()
	mean := (seen.xx*inverse.xx + 2*seen.xy*inverse.xy + seen.yy*inverse.yy) / 2
	least := mean - math.Sqrt(max(mean*mean-seen.determinant()*inverse.determinant(), 0))
	doubt := s.FluxErr / s.Flux
	s.Peak, s.Extended = float64(peak)*t.unit, mean > 1.12+3*doubt*t.confusion
	mean = min(max(mean, 0.3), 1.9)
	s.FWHM = t.found.PSF.FWHM(s.X, s.Y) * math.Sqrt(mean/(2-mean))
	return least > 0.65-2.2*doubt
}

// cachePhases is how many places within a pixel, along each axis, a stampCache knows.
const cachePhases = 4

// stampCache holds the PSF of one part of the frame, for stars too faint to need the exact one.
type stampCache struct {
	psf    *sky.PSF
	x, y   float64 // a pixel in that part
	radius int
	stamps [cachePhases * cachePhases][]float32 // each is a value and two derivatives, made on demand
}

// nearest returns the known stamp nearest a position, and how far that lies beyond it.
func (c *stampCache) nearest(x, y float64) (value, ddx, ddy []float32, restX, restY float32) {
	phase := func(position float64) (index int, offset float64, rest float32) {
		fraction := position - math.Round(position)
		index = min(int((fraction+0.5)*cachePhases), cachePhases-1)
		offset = (float64(index)+0.5)/cachePhases - 0.5
		return index, offset, float32(fraction - offset)
	}
	i, dx, restX := phase(x)
	j, dy, restY := phase(y)
	n, known := (2*c.radius+1)*(2*c.radius+1), c.stamps[j*cachePhases+i]
	if known == nil {
		known = make([]float32, 3*n)
		c.psf.Gradient(known[:n], known[n:2*n], known[2*n:], c.x+dx, c.y+dy, c.radius)
		c.stamps[j*cachePhases+i] = known
	}
	return known[:n], known[n : 2*n], known[2*n:], restX, restY
}

// stamp stands in for [sky.PSF.Stamp].
func (c *stampCache) stamp(dst []float32, x, y float64) []float32 {
	value, ddx, ddy, restX, restY := c.nearest(x, y)
	dst = append(dst[:0], value...)
	simd.Axpy(dst, ddx, restX)
	simd.Axpy(dst, ddy, restY)
	return dst
}

// gradient stands in for [sky.PSF.Gradient].
func (c *stampCache) gradient(value, ddx, ddy []float32, x, y float64) {
	known, knownX, knownY, restX, restY := c.nearest(x, y)
	copy(value, known)
	copy(ddx, knownX)
	copy(ddy, knownY)
	simd.Axpy(value, ddx, restX)
	simd.Axpy(value, ddy, restY)
}
