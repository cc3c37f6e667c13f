package stars

import (
	"cmp"
	"math"
	"math/bits"
	"slices"

	"github.com/diastream/diastream/internal/parallel"
	"github.com/diastream/diastream/internal/simd"
	"github.com/diastream/diastream/sky"
)

// peak is a local maximum of the smoothed image.
type peak struct {
	x, y   int32
	dx, dy float32 // from that pixel to the top
	height float32 // above the sky
}

func highestFirst(a, b peak) int {
	return cmp.Or(cmp.Compare(b.height, a.height), cmp.Compare(a.y, b.y), cmp.Compare(a.x, b.x))
}

// peakSearch finds the peaks of a frame after smoothing by a Gaussian.
type peakSearch struct {
	*frame
	taps      []float32
	gaps      [][]int32 // from findGaps
	threshold float64   // in units of one pixel's noise
}

// newPeakSearch returns the search with a Gaussian of the given σ, for peaks of that significance.
// A σ of 0 searches the pixels as they are, which is quicker.
func (f *frame) newPeakSearch(sigma, significance float64) peakSearch {
	if sigma == 0 {
		return peakSearch{frame: f, threshold: significance}
	}
	half := max(int(2*sigma+0.5), 1)
	taps := make([]float32, 2*half+1)
	var sum float32
	for i := range taps {
		taps[i] = float32(math.Exp(-0.5 * float64((i-half)*(i-half)) / (sigma * sigma)))
		sum += taps[i]
	}
	for i := range taps {
		taps[i] /= sum
	}
	// The filter is separable, so its root sum of squares is one axis's sum of squares.
	noise := min(float64(simd.Dot(taps, taps))*math.Sqrt(f.found.Correlation), 1)
	return peakSearch{frame: f, taps: taps, gaps: f.findGaps(), threshold: significance * noise}
}

// rows returns the peaks with y0 ≤ y < y1, in reading order. Some may be on bad pixels.
func (s peakSearch) rows(y0, y1 int) []peak {
	img, half := s.Image, len(s.taps)/2
	y0, y1 = max(y0, half+1), min(y1, img.Height-half-1)
	length := img.Width - 2*half // of a smoothed row, which starts at x = half
	if length < 3 || y0 >= y1 {
		return nil
	}
	chunks := (length - 2 + simd.ScanChunk - 1) / simd.ScanChunk
	words, floor, column := make([]uint64, chunks), make([]float32, chunks), make([]float32, img.Width)
	down, across := make([]int, len(s.taps)), make([]int, len(s.taps))
	for k := range s.taps {
		down[k], across[k] = k*img.Width, k
	}
	above, row, below := make([]float32, length), make([]float32, length), make([]float32, length)
	var peaks []peak
	for y := y0 - 2; y < y1; y++ {
		above, row, below = row, below, above
		if s.taps == nil {
			below = img.Row(y + 1)
		} else {
			simd.Combine(column, img.Pix[(y+1-half)*img.Width:], down, s.taps)
			s.mend(column, y+1)
			simd.Combine(below, column, across, s.taps)
		}
		if y < y0 {
			continue
		}
		if (y-y0)%bandRows == 0 {
			s.setFloor(floor, float64(y+bandRows/2))
		}
		simd.Peaks(words, above, row, below, floor)
		for c, word := range words {
			for ; word != 0; word &= word - 1 {
				i := c*simd.ScanChunk + bits.TrailingZeros64(word) + 1
				// The neighbours' share keeps hot pixels from crowding out the stars.
				height := (row[i]+row[i-1]+row[i+1]+above[i]+below[i])/5 - float32(s.found.Background.At(float64(i+half), float64(y)))
				peaks = append(peaks, peak{int32(i + half), int32(y), vertex(row[i-1], row[i], row[i+1]), vertex(above[i], row[i], below[i]), height})
			}
		}
	}
	return peaks
}

// mend redoes the smoothing down the columns about row y wherever it met a bad pixel, which would
// otherwise hide every star near it.
func (s peakSearch) mend(smoothed []float32, y int) {
	half := len(s.taps) / 2
	for v := y - half; v <= y+half; v++ {
		for _, x := range s.gaps[v] {
			var sum, weight float32
			for k, tap := range s.taps {
				if s.usable(int(x), y+k-half) {
					sum, weight = sum+tap*s.Image.At(int(x), y+k-half), weight+tap
				}
			}
			if smoothed[x] = sum / weight; weight < 0.3 {
				smoothed[x], _ = interpolate(s.Image, s.mask, int(x), y, float32(s.found.Background.At(float64(x), float64(y))))
			}
		}
	}
}

// findGaps lists, for each row, the bad pixels that have a good one beside, above or below them.
// The inside of a hole is left out, since no star is sought there.
func (f *frame) findGaps() [][]int32 {
	gaps := make([][]int32, f.Image.Height)
	parallel.Bands(f.Threads, f.Image.Height, bandRows, func(_, y0, y1 int) {
		for y := y0; y < y1; y++ {
			if Union(f.mask.Row(y))&sky.MaskBad == 0 {
				continue
			}
			for x, bits := range f.mask.Row(y) {
				if bits&sky.MaskBad != 0 && (f.usable(x-1, y) || f.usable(x+1, y) || f.usable(x, y-1) || f.usable(x, y+1)) {
					gaps[y] = append(gaps[y], int32(x))
				}
			}
		}
	})
	return gaps
}

// vertex returns where the parabola through three values peaks, from the middle one.
func vertex(before, middle, after float32) float32 {
	if offset := (after - before) / (2 * (2*middle - before - after)); offset >= -0.5 && offset <= 0.5 {
		return offset
	}
	return 0
}

func (s peakSearch) setFloor(floor []float32, y float64) {
	for c := range floor {
		x := (float64(c) + 0.5) * simd.ScanChunk
		floor[c] = float32(s.found.Background.At(x, y) + s.threshold*s.found.Noise.At(x, y))
	}
}

// brightest returns the highest peaks of each of many tiles, about total in all, highest first.
// Once the saturation level is settled, it passes over the peaks that reach it.
func (s peakSearch) brightest(total int) []peak {
	const perTile = 24
	side := math.Sqrt(float64(len(s.Image.Pix)) * perTile / float64(total))
	columns, rows := max(int(float64(s.Image.Width)/side+0.5), 1), max(int(float64(s.Image.Height)/side+0.5), 1)
	keep := max(total/(columns*rows), 1)
	found, skipped := make([][]peak, rows), sky.MaskBad
	if s.found.Saturation != 0 {
		skipped |= sky.MaskSaturated
	}
	parallel.For(s.Threads, rows, func(_, row int) {
		tiles := make([][]peak, columns)
		for _, p := range s.rows(row*s.Image.Height/rows, (row+1)*s.Image.Height/rows) {
			tile := &tiles[int(p.x)*columns/s.Image.Width]
			if (len(*tile) < keep || p.height > (*tile)[keep-1].height) && finite(p.height) && s.mask.At(int(p.x), int(p.y))&skipped == 0 {
				*tile = keepHighest(*tile, p, keep)
			}
		}
		found[row] = slices.Concat(tiles...)
	})
	peaks := slices.Concat(found...)
	slices.SortFunc(peaks, highestFirst)
	return peaks
}

// keepHighest adds p to a list, highest first, that holds at most limit peaks. Of the ripples on
// top of one wide or saturated star it keeps few.
func keepHighest(list []peak, p peak, limit int) []peak {
	const apart = 4 // pixels
	for i, q := range list {
		if dx, dy := q.x-p.x, q.y-p.y; max(dx, -dx, dy, -dy) <= apart {
			if q.height >= p.height {
				return list
			}
			list = slices.Delete(list, i, i+1)
			break
		}
	}
	list = list[:min(len(list), limit-1)]
	place, _ := slices.BinarySearchFunc(list, p, highestFirst)
	return slices.Insert(list, place, p)
}
