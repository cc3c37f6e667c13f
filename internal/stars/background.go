package stars

import (
	"math"
	"slices"

	"github.com/diastream/diastream/internal/parallel"
	"github.com/diastream/diastream/internal/robust"
	"github.com/diastream/diastream/internal/simd"
	"github.com/diastream/diastream/sky"
)

// Background returns the level of an image between its sources, and the scatter of its pixels
// about that, in cells of about the given side. It ignores NaN and the pixels that mask, which may
// be nil, makes unusable. If nothing is left, both are zero.
func Background(img *sky.Image, mask *sky.Mask, cell, threads int) (level, scatter *sky.Mesh) {
	maps := cellSurvey{image: img, mask: mask, side: cell}.run(threads)
	return maps.level, maps.scatter
}

// cellSurvey measures the sky cell by cell.
type cellSurvey struct {
	image *sky.Image
	mask  *sky.Mask
	side  int
	half  bool // read only half of each cell, where that is enough
	grain bool // measure skyMaps.grain
}

type skyMaps struct {
	level, scatter *sky.Mesh
	// grain is the noise on the finest scale, as the standard deviation that it implies of
	// independent pixels. Stars hardly add to it, and resampling lessens it.
	grain *sky.Mesh
	empty bool // no cell could be measured
}

func (s cellSurvey) run(threads int) skyMaps {
	width, height, side := s.image.Width, s.image.Height, max(s.side, 4)
	columns, rows := max((width+side/2)/side, 1), max((height+side/2)/side, 1)
	mesh := func() *sky.Mesh {
		values := slices.Repeat([]float32{nan32()}, columns*rows)
		return &sky.Mesh{Width: width, Height: height, Columns: columns, Rows: rows, Values: values}
	}
	maps := skyMaps{level: mesh(), scatter: mesh(), grain: mesh()}
	scratch := make([]cellScratch, parallel.Workers(threads))
	// A cell must be a fair part usable, unless none is.
	for _, least := range []float32{0.2, 0} {
		parallel.For(threads, rows, func(worker, row int) {
			for column := range columns {
				box := box{column * width / columns, row * height / rows, (column + 1) * width / columns, (row + 1) * height / rows}
				i := row*columns + column
				maps.level.Values[i], maps.scatter.Values[i], maps.grain.Values[i] = s.measure(&scratch[worker], box, least)
			}
		})
		if maps.empty = !slices.ContainsFunc(maps.level.Values, finite); !maps.empty {
			break
		}
	}
	for _, m := range []*sky.Mesh{maps.level, maps.scatter, maps.grain} {
		fillHoles(m)
	}
	removeBumps(maps.level, maps.scatter)
	medianFilter(maps.scatter)
	medianFilter(maps.grain)
	return maps
}

// box is the pixels with x0 ≤ x < x1 and y0 ≤ y < y1.
type box struct{ x0, y0, x1, y1 int }

// around returns the pixels of an image within radius of (x, y) along both axes.
func around(img *sky.Image, x, y, radius int) box {
	return box{max(x-radius, 0), max(y-radius, 0), min(x+radius+1, img.Width), min(y+radius+1, img.Height)}
}

type cellScratch struct{ pixels, filtered, seed []float32 }

// measure returns the statistics of one cell, or NaN if under the fraction least of it is usable.
func (s cellSurvey) measure(scratch *cellScratch, cell box, least float32) (level, scatter, grain float32) {
	if margin := (cell.y1 - cell.y0) / 4; s.half {
		s.half = false
		middle := box{cell.x0, cell.y0 + margin, cell.x1, cell.y1 - margin}
		if level, scatter, grain = s.measure(scratch, middle, 0.4); finite(level) {
			return level, scatter, grain
		}
	}
	pixels := scratch.gather(s.image, s.mask, cell)
	level, scatter, count := scratch.clip(pixels)
	if count <= least*float32(len(pixels)) {
		return nan32(), nan32(), nan32()
	}
	width := cell.x1 - cell.x0
	if !s.grain || len(pixels) < 4*width+16 {
		return level, scatter, scatter
	}
	scratch.filtered = slices.Grow(scratch.filtered[:0], len(pixels))[:len(pixels)-2*width-2]
	checkerboard(scratch.filtered, pixels, width)
	_, grain, _ = scratch.clip(scratch.filtered)
	return level, scatter, grain
}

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

// gather copies a box of pixels, with NaN for the unusable ones.
func (c *cellScratch) gather(img *sky.Image, mask *sky.Mask, b box) []float32 {
	c.pixels = c.pixels[:0]
	for y := b.y0; y < b.y1; y++ {
		start := len(c.pixels)
		c.pixels = append(c.pixels, img.Row(y)[b.x0:b.x1]...)
		if mask == nil || Union(mask.Row(y)[b.x0:b.x1])&sky.MaskUnusable == 0 {
			continue
		}
		for i, bits := range mask.Row(y)[b.x0:b.x1] {
			if bits&sky.MaskUnusable != 0 {
				c.pixels[start+i] = nan32()
			}
		}
	}
	return c.pixels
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
