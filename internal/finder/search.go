package finder

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/diastream/diastream/internal/parallel"
	"github.com/diastream/diastream/internal/robust"
	"github.com/diastream/diastream/internal/simd"
	"github.com/diastream/diastream/sky"
)

const (
	tileSide = 128 // of the filtered tiles, which stay in the cache
	// tileStep leaves each tile a rim of one pixel, to compare its outermost pixels with.
	tileStep = tileSide - 2
	// peakMargin is the share of the threshold that a peak must reach: the fit may find more.
	peakMargin = 0.88
)

// tiles holds, for each tile, the matched filter's scatter over that which the frame's noise predicts.
type tiles struct {
	columns, rows int
	excess        []float64
}

func (t *tiles) excessAt(x, y int) float64 {
	return t.excess[min(max(y/tileStep, 0), t.rows-1)*t.columns+min(max(x/tileStep, 0), t.columns-1)]
}

// searched is what one tile showed.
type searched struct {
	peaks   []point
	scatter float64
	area    float64 // the usable pixels
}

// searcher filters tiles and finds their peaks.
type searcher struct {
	*Frame
	radius   int
	stencil  *simd.Stencil
	filtered *sky.Image // the whole frame's, where a device made it

	convolver
	window, tile, kernel, spread, packed, samples []float32
}

// findPeaks returns the peaks of the matched filter, sorted by y, and calibrates its scatter.
func (f *Frame) findPeaks(ctx context.Context) ([]point, error) {
	radius := min(ceil(1.35*f.fwhm)+f.noise.metric.reach()/2, 24)
	shared := searcher{Frame: f, radius: radius, stencil: simd.NewStencil(2*radius+1, disc(radius), tileSide)}
	if f.options.Device != nil {
		var err error
		if shared.filtered, err = shared.filterOnDevice(); err != nil {
			return nil, err
		}
		defer f.options.Pool.ReleaseImage(shared.filtered)
	}
	f.tiles = tiles{columns: (f.width + tileStep - 1) / tileStep, rows: (f.height + tileStep - 1) / tileStep}
	found := make([]searched, f.tiles.columns*f.tiles.rows)
	workers := slices.Repeat([]searcher{shared}, parallel.Workers(f.options.Threads))
	parallel.For(f.options.Threads, len(found), func(worker, i int) {
		if ctx.Err() == nil {
			found[i] = workers[worker].search(i%f.tiles.columns*tileStep-1, i/f.tiles.columns*tileStep-1)
		}
	})
	f.calibrate(found)

	var peaks []point
	for i, tile := range found {
		for _, p := range tile.peaks {
			if p.snr /= f.tiles.excess[i]; math.Abs(p.snr) >= peakMargin*f.options.Threshold {
				peaks = append(peaks, p)
			}
		}
	}
	// A failed subtraction can have a peak in every beam, and must not hold up the stream.
	if most := 3000 + f.width*f.height/400; len(peaks) > most {
		slices.SortStableFunc(peaks, strongestFirst)
		peaks, f.Unmeasured = peaks[:most], len(peaks)-most
	}
	slices.SortStableFunc(peaks, byY)
	return peaks, ctx.Err()
}

func strongestFirst(a, b point) int { return cmp.Compare(math.Abs(b.snr), math.Abs(a.snr)) }

func byY(a, b point) int { return cmp.Compare(a.y, b.y) }

// disc marks the pixels of a square stamp that lie within its inscribed circle.
func disc(radius int) []bool {
	side := 2*radius + 1
	inside := make([]bool, side*side)
	for i := range inside {
		dx, dy := i%side-radius, i/side-radius
		inside[i] = dx*dx+dy*dy <= radius*(radius+1)
	}
	return inside
}

// calibrate sets each tile's excess: the frame's own, unless the tile clearly differs.
func (f *Frame) calibrate(found []searched) {
	uncertainty := func(area float64) float64 {
		return 0.85 * math.Sqrt(max(2.3*f.fwhm*f.fwhm, sampleStep*sampleStep)/area)
	}
	var scatters []float64
	var area, largest float64
	for _, tile := range found {
		area, largest = area+tile.area, max(largest, tile.area)
	}
	for _, tile := range found {
		if tile.scatter > 0 && tile.area > largest/3 {
			scatters = append(scatters, tile.scatter)
		}
	}
	typical := 1.0
	if len(scatters) > 0 {
		// Only on a small frame is this measure too rough to improve on the prediction.
		departure := robust.Median(scatters) - 1
		typical += departure * square(departure) / (square(departure) + square(uncertainty(area)))
	}
	f.tiles.excess = make([]float64, len(found))
	for i, tile := range found {
		f.tiles.excess[i] = typical
		if tile.scatter > 0 {
			f.tiles.excess[i] *= max(1+beyondNoise(tile.scatter/typical-1, uncertainty(tile.area)), 0.7)
		}
	}
	f.SkyError *= typical
	f.NoiseFactor = typical * f.noise.penalty * math.Sqrt(f.noise.power)
}

// search handles the tile whose corner, rim included, is at (left, top).
func (s *searcher) search(left, top int) searched {
	if s.tile == nil {
		s.tile = simd.Aligned[float32](tileSide * tileSide)
	}
	width, height := min(tileSide, s.width+1-left), min(tileSide, s.height+1-top)
	if s.filtered != nil {
		s.cut(s.tile, tileSide, left, top, width, height, func(dst []float32, at int) { copy(dst, s.filtered.Pix[at:]) })
	} else {
		s.filterTile(left, top, simd.RoundUp(width, simd.TileColumns), simd.RoundUp(height, simd.TileRows))
	}
	var found searched
	found.scatter, found.area = s.scatter(left, top, width, height)
	// The peak of the interpolated surface may be a tenth higher, and the tile's scatter is rough.
	least := float32(0.8 * peakMargin * s.options.Threshold * max(found.scatter, 0.7))
	for y := 1; y < height-1; y++ {
		if simd.Largest(s.tile[y*tileSide:][:simd.RoundUp(width, simd.TileColumns)]) < least {
			continue
		}
		for x := 1; x < width-1; x++ {
			if value := s.tile[y*tileSide+x]; value >= least || value <= -least {
				if p, ok := summit(s.tile, y*tileSide+x); ok {
					p.x, p.y = p.x+float64(left+x), p.y+float64(top+y)
					found.peaks = append(found.peaks, p)
				}
			}
		}
	}
	return found
}

// cut fills a rectangle of dst by calling read for each row's part inside the frame. The rest is 0.
func (s *searcher) cut(dst []float32, stride, left, top, width, height int, read func(dst []float32, at int)) {
	first, end := max(-left, 0), min(width, s.width-left)
	for y := range height {
		row := dst[y*stride:][:width]
		if top+y < 0 || top+y >= s.height {
			clear(row)
			continue
		}
		clear(row[:first])
		read(row[first:end], (top+y)*s.width+left+first)
		clear(row[end:])
	}
}

func (s *searcher) filterTile(left, top, width, height int) {
	margin, stride := s.stencil.Margin, s.stencil.Stride
	if s.window == nil {
		s.window, s.packed = simd.Aligned[float32]((tileSide+2*margin)*stride), make([]float32, len(s.stencil.Pixels))
	}
	difference, variance := s.result.Difference.Pix, s.result.Variance.Pix
	s.cut(s.window, stride, left-margin, top-margin, min(simd.RoundUp(width+2*margin, simd.TileColumns), stride), height+2*margin,
		func(dst []float32, at int) { simd.Standardise(dst, difference[at:], variance[at:]) })
	simd.Pack(s.stencil, s.packed, s.matchedKernel(float64(left+width/2), float64(top+height/2)))
	s.stencil.Convolve(s.tile, tileSide, width, height, s.window, s.packed)
}

// matchedKernel returns the filter for a place, scaled so that noise should come out with unit scatter.
func (s *searcher) matchedKernel(x, y float64) []float32 {
	side := 2*s.radius + 1
	s.kernel, s.spread = s.result.PSF.Stamp(s.kernel, math.Round(x), math.Round(y), s.radius), resized(s.spread, side*side)
	s.apply(s.kernel, s.kernel, side, s.noise.metric)
	for i := range s.kernel {
		if dx, dy := i%side-s.radius, i/side-s.radius; dx*dx+dy*dy > s.radius*(s.radius+1) {
			s.kernel[i] = 0
		}
	}
	s.apply(s.spread, s.kernel, side, s.noise.correlation)
	variance := max(simd.Dot(s.kernel, s.spread), 0.02*simd.Dot(s.kernel, s.kernel), 1e-20)
	simd.Scale(s.kernel, 1/root(float32(s.noise.power)*variance))
	return s.kernel
}

// sampleStep is the spacing of the pixels that a tile's scatter is taken from.
const sampleStep = 4

// scatter returns the standard deviation of the tile's usable pixels, without its sources.
func (s *searcher) scatter(left, top, width, height int) (scatter, area float64) {
	const (
		clip     = 2.6    // σ
		kept     = 0.9288 // the variance of a unit Gaussian within that
		fewest   = 40
		attempts = 4
	)
	s.samples = s.samples[:0]
	for y := 2; y < height-1; y += sampleStep {
		bits, row := s.result.Mask.Row(top + y)[left+1:], s.tile[y*tileSide+1:][:width-2]
		for x := 1; x < len(row); x += sampleStep {
			if bits[x]&sky.MaskUnusable == 0 {
				s.samples = append(s.samples, row[x]*row[x])
			}
		}
	}
	if len(s.samples) < fewest {
		return 0, 0
	}
	variance := float32(1.1)
	for range attempts {
		var total, count float32
		limit := clip * clip * variance
		for _, value := range s.samples {
			if value < limit {
				total, count = total+value, count+1
			}
		}
		before := variance
		if variance = total / (kept * max(count, 1)); count < float32(len(s.samples))/2 {
			variance = 4 * before
		}
		if math.Abs(float64(variance/before)-1) < 0.2 {
			break
		}
	}
	return math.Sqrt(float64(variance)), float64(len(s.samples) * sampleStep * sampleStep)
}

// summit returns the offset and height of the extremum at a pixel of a tile, if there is one.
func summit(tile []float32, at int) (point, bool) {
	centre := tile[at]
	for _, step := range [...]int{1, tileSide - 1, tileSide, tileSide + 1} {
		// Of two equal pixels, only the first counts.
		if (centre-tile[at-step])*centre <= 0 || (centre-tile[at+step])*centre < 0 {
			return point{}, false
		}
	}
	along := func(step int) (offset, gain float64) {
		slope, bend := float64(tile[at+step]-tile[at-step])/2, float64(2*centre-tile[at+step]-tile[at-step])
		return slope / bend, slope * slope / (2 * bend)
	}
	dx, gainX := along(1)
	dy, gainY := along(tileSide)
	return point{x: dx, y: dy, snr: float64(centre) + gainX + gainY}, true
}
