package finder

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/diastream/diastream/internal/parallel"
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
	strong                                        []point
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
	found.scatter, found.area = s.scatter(left, top, width, height, nil)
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
	// The wings of sources pass for noise, so the scatter is taken again without them.
	s.strong = slices.DeleteFunc(append(s.strong[:0], found.peaks...), func(p point) bool { return math.Abs(p.snr) < 5*found.scatter })
	if len(s.strong) > 0 {
		if scatter, area := s.scatter(left, top, width, height, s.strong); area > found.area/5 {
			found.scatter, found.area = scatter, area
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
