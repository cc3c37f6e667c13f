package stars

import (
	"math"

	"github.com/diastream/diastream/sky"
)

// Index finds the stars near a position. It is safe for concurrent use.
type Index struct {
	left, bottom  float64
	perPixel      float64 // cells
	columns, rows int
	starts        []int32 // of each cell's run in entries
	entries       []indexEntry
}

type indexEntry struct {
	x, y float64
	star int
}

// NewIndex indexes stars, whose positions must be finite.
func NewIndex(stars []sky.Star) *Index {
	x := &Index{perPixel: 1, columns: 1, rows: 1, entries: make([]indexEntry, len(stars))}
	if len(stars) > 0 {
		x.left, x.bottom = stars[0].X, stars[0].Y
		right, top := x.left, x.bottom
		for i := range stars {
			s := &stars[i]
			x.left, right, x.bottom, top = min(x.left, s.X), max(right, s.X), min(x.bottom, s.Y), max(top, s.Y)
		}
		x.perPixel = math.Sqrt(float64(len(stars))) / max(right-x.left, top-x.bottom, 1)
		x.columns, x.rows = int((right-x.left)*x.perPixel)+1, int((top-x.bottom)*x.perPixel)+1
	}
	x.starts = make([]int32, x.columns*x.rows+1)
	for i := range stars {
		x.starts[x.row(stars[i].Y)*x.columns+x.column(stars[i].X)]++
	}
	for cell := 1; cell < len(x.starts); cell++ {
		x.starts[cell] += x.starts[cell-1]
	}
	for i := range stars {
		start := &x.starts[x.row(stars[i].Y)*x.columns+x.column(stars[i].X)]
		*start--
		x.entries[*start] = indexEntry{stars[i].X, stars[i].Y, i}
	}
	return x
}

func (x *Index) column(u float64) int { return cellOf((u-x.left)*x.perPixel, x.columns) }

func (x *Index) row(v float64) int { return cellOf((v-x.bottom)*x.perPixel, x.rows) }

func cellOf(position float64, cells int) int {
	if position >= float64(cells) {
		return cells - 1
	}
	if position > 0 {
		return int(position)
	}
	return 0
}

// Within calls visit with the place in the list of each star within radius of (u, v).
func (x *Index) Within(u, v, radius float64, visit func(star int)) {
	x.search(u, v, radius, func(star int, _ float64) { visit(star) })
}

// Nearest returns the place in the list of the nearest star within radius of (u, v), or -1.
func (x *Index) Nearest(u, v, radius float64) int {
	nearest, least := -1, math.Inf(1)
	x.search(u, v, radius, func(star int, squared float64) {
		if squared < least {
			nearest, least = star, squared
		}
	})
	return nearest
}

func (x *Index) search(u, v, radius float64, visit func(star int, squared float64)) {
	first, last := x.column(u-radius), x.column(u+radius)
	if first > last {
		return
	}
	for row, top := x.row(v-radius), x.row(v+radius); row <= top; row++ {
		for _, e := range x.entries[x.starts[row*x.columns+first]:x.starts[row*x.columns+last+1]] {
			if squared := (e.x-u)*(e.x-u) + (e.y-v)*(e.y-v); squared <= radius*radius {
				visit(e.star, squared)
			}
		}
	}
}
