package cpu

import (
	"math"
	"sync"

	"github.com/diastream/diastream/internal/backend"
	"github.com/diastream/diastream/internal/parallel"
	"github.com/diastream/diastream/internal/simd"
	"github.com/diastream/diastream/sky"
)

const (
	cell = backend.WarpStep
	// windowArea bounds the source pixels that are copied for a run of cells.
	windowArea = 1 << 15
	// leadingTaps is how many taps lie before the pixel at or below a position.
	leadingTaps = simd.Taps/2 - 1
)

var sincTable = sync.OnceValue(backend.SincTable)

// resampler fills one row of a warp's cells at a time.
type resampler struct {
	dst, src *sky.Image
	warp     *backend.Warp
	table    *[simd.Phases][simd.Taps]float32
	window   []float32
	line     [simd.LineLength]float32
}

func (d device) Resample(dst, src *sky.Image, _ string, warp *backend.Warp) error {
	if err := backend.CheckResample(dst, src, warp); err != nil {
		return err
	}
	workers := make([]*resampler, d.threads)
	parallel.For(d.threads, (dst.Height+cell-1)/cell, func(worker, row int) {
		if workers[worker] == nil {
			workers[worker] = &resampler{dst: dst, src: src, warp: warp, table: sincTable(), window: simd.Aligned[float32](windowArea)}
		}
		workers[worker].cells(row, 0, (dst.Width+cell-1)/cell)
	})
	return nil
}

// cells fills the cells [first, end) of a row, halving the run until its source fits the window.
func (r *resampler) cells(row, first, end int) {
	source, stride, fits := r.source(row, first, end)
	switch {
	case fits:
		copyWindow(r.window, stride, r.src, source)
		for j := range min(cell, r.dst.Height-row*cell) {
			r.lines(row, j, first, end, source, stride)
		}
	case end-first > 1:
		r.cells(row, first, (first+end)/2)
		r.cells(row, (first+end)/2, end)
	default:
		r.scatteredCell(row, first)
	}
}

// node returns the source position of a node. One beyond the warp stands for the last: the only
// pixels of its cell lie on the cell's near side, where it has no weight.
func (r *resampler) node(row, column int) (x, y float64) {
	i := min(row, r.warp.Rows-1)*r.warp.Columns + min(column, r.warp.Columns-1)
	return r.warp.X[i], r.warp.Y[i]
}

// source returns the rectangle that a run of cells reads, with a pixel to spare for rounding.
func (r *resampler) source(row, first, end int) (source backend.Patch, stride int, fits bool) {
	x0, y0 := r.node(row, first)
	x1, y1 := x0, y0
	for column := first; column <= end; column++ {
		for j := range 2 {
			x, y := r.node(row+j, column)
			x0, x1, y0, y1 = min(x0, x), max(x1, x), min(y0, y), max(y1, y)
		}
	}
	const longest, farthest = 1024, 1 << 30 // float32 must resolve a phase, and int32 a pixel
	if max(x1-x0, y1-y0) > longest || max(-x0, -y0, x1, y1) > farthest {
		return source, 0, false
	}
	source.X, source.Y = int(math.Floor(x0))-leadingTaps-1, int(math.Floor(y0))-leadingTaps-1
	source.Width, source.Height = int(x1-x0)+simd.Taps+3, int(y1-y0)+simd.Taps+3
	stride = simd.RoundUp(source.Width, simd.TileColumns) | simd.TileColumns
	return source, stride, stride*source.Height <= windowArea
}

// side returns the source position of a point on the left side of a cell, j pixels down it.
func (r *resampler) side(row, column, j int) (x, y float64) {
	x0, y0 := r.node(row, column)
	x1, y1 := r.node(row+1, column)
	t := float64(j) / cell
	return x0 + t*(x1-x0), y0 + t*(y1-y0)
}

// lines fills row j of a run of cells. Going along the rows lets the stores stream.
func (r *resampler) lines(row, j, first, end int, source backend.Patch, stride int) {
	pixels := r.dst.Row(row*cell + j)
	x0, y0 := r.side(row, first, j)
	for column := first; column < end; column++ {
		x1, y1 := r.side(row, column+1, j)
		// Measured from the line's own corner, so that every device rounds to the same phases.
		left, top := math.Floor(min(x0, x1)), math.Floor(min(y0, y1))
		window := r.window[(int(top)-leadingTaps-source.Y)*stride+int(left)-leadingTaps-source.X:]
		line := simd.Line{
			X: float32((x0 - left) * simd.Phases), StepX: float32((x1 - x0) * (simd.Phases / cell)),
			Y: float32((y0 - top) * simd.Phases), StepY: float32((y1 - y0) * (simd.Phases / cell)),
		}
		if out := pixels[column*cell:]; len(out) >= cell {
			simd.Interpolate((*[cell]float32)(out), window, stride, r.table, line)
		} else {
			simd.Interpolate(&r.line, window, stride, r.table, line)
			copy(out, r.line[:])
		}
		x0, y0 = x1, y1
	}
}

// scatteredCell fills a cell whose source is too wide to copy, a pixel at a time.
func (r *resampler) scatteredCell(row, column int) {
	for j := range min(cell, r.dst.Height-row*cell) {
		x0, y0 := r.side(row, column, j)
		x1, y1 := r.side(row, column+1, j)
		out := r.dst.Row(row*cell + j)[column*cell:]
		for i := range min(cell, len(out)) {
			t := float64(i) / cell
			x, across := r.taps(x0+t*(x1-x0), r.src.Width)
			y, down := r.taps(y0+t*(y1-y0), r.src.Height)
			copyWindow(r.window, simd.Taps, r.src, backend.Patch{X: x, Y: y, Width: simd.Taps, Height: simd.Taps})
			out[i] = 0
			for k, weight := range down {
				out[i] += weight * simd.Dot(across, r.window[k*simd.Taps:])
			}
		}
	}
}

// taps returns the first pixel and the weights for a position along an axis of n pixels.
func (r *resampler) taps(position float64, n int) (first int, weights []float32) {
	phases := int(math.Round((min(max(position, -simd.Taps), float64(n+simd.Taps)) + simd.Taps) * simd.Phases))
	return phases/simd.Phases - simd.Taps - leadingTaps, r.table[phases%simd.Phases][:]
}
