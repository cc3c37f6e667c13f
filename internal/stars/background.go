package stars

import (
	"slices"

	"github.com/diastream/diastream/internal/parallel"
	"github.com/diastream/diastream/sky"
)

// Background returns the level of an image between its sources, and the scatter of its pixels
// about that, in cells of about the given side. It ignores NaN and the pixels that mask, which may
// be nil, makes unusable. If nothing is left, both are zero.
func Background(img *sky.Image, mask *sky.Mask, cell, threads int) (level, scatter *sky.Mesh) {
	maps := cellSurvey{image: img, mask: mask, side: cell}.run(threads)
	return maps.level, maps.scatter
}

// largestValue is beyond the sky in any units, and leaves float32 room for sums.
const largestValue = 1e28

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
	scratch := make([]groupScratch, parallel.Workers(threads))
	// A cell must be a fair part usable, unless none is.
	for _, least := range []float32{0.2, 0} {
		parallel.For(threads, rows, func(worker, row int) {
			for first := 0; first < columns; first += cellGroup {
				s.measureGroup(&scratch[worker], maps, row, first, least)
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

// cellGroup is how many cells of a row are read together. Memory delivers long runs far faster
// than it does one cell's short ones.
const cellGroup = 16

type groupScratch struct {
	cellScratch
	pixels [cellGroup][]float32
}

type cellScratch struct{ filtered, seed []float32 }

// measureGroup sets the maps for up to cellGroup cells of a row.
func (s cellSurvey) measureGroup(scratch *groupScratch, maps skyMaps, row, first int, least float32) {
	columns, rows := maps.level.Columns, maps.level.Rows
	y0, y1, margin := row*s.image.Height/rows, (row+1)*s.image.Height/rows, 0
	if s.half {
		margin = (y1 - y0) / 4
	}
	edge := func(k int) int { return (first + k) * s.image.Width / columns }
	cells := scratch.pixels[:min(cellGroup, columns-first)]
	var edges [cellGroup + 1]int
	for k := range cells {
		cells[k], edges[k], edges[k+1] = cells[k][:0], edge(k), edge(k+1)
	}
	for y := y0 + margin; y < y1-margin; y++ {
		mask := s.mask
		if mask != nil && Union(mask.Row(y)[edges[0]:edges[len(cells)]]) == 0 {
			mask = nil
		}
		for k := range cells {
			cells[k] = gather(cells[k], s.image, mask, box{edges[k], y, edges[k+1], y + 1})
		}
	}
	for k, pixels := range cells {
		level, scatter, grain := s.measure(&scratch.cellScratch, pixels, edges[k+1]-edges[k], least)
		if !finite(level) && s.half {
			cells[k] = gather(pixels[:0], s.image, s.mask, box{edges[k], y0, edges[k+1], y1})
			level, scatter, grain = s.measure(&scratch.cellScratch, cells[k], edges[k+1]-edges[k], least)
		}
		i := row*columns + first + k
		maps.level.Values[i], maps.scatter.Values[i], maps.grain.Values[i] = level, scatter, grain
	}
}

// measure returns the statistics of one cell, or NaN if under the fraction least of it is usable.
func (s cellSurvey) measure(scratch *cellScratch, pixels []float32, width int, least float32) (level, scatter, grain float32) {
	level, scatter, count := scratch.clip(pixels)
	if count <= least*float32(len(pixels)) || !(max(level, -level, scatter) < largestValue) {
		return nan32(), nan32(), nan32()
	}
	if !s.grain || len(pixels) < 4*width+16 {
		return level, scatter, scatter
	}
	scratch.filtered = slices.Grow(scratch.filtered[:0], len(pixels))[:len(pixels)-2*width-2]
	checkerboard(scratch.filtered, pixels, width)
	if _, grain, _ = scratch.clip(scratch.filtered); !(grain < largestValue) {
		grain = scatter
	}
	return level, scatter, grain
}
