package sky

import "math"

// Mesh is a surface over a frame, held as values at the centres of equal cells. It is bilinear
// between the centres, and keeps its slope from the outermost centres to the frame's edge.
type Mesh struct {
	Width, Height int // of the frame
	Columns, Rows int
	Values        []float32 // row after row
}

// FlatMesh returns the mesh that has one value everywhere.
func FlatMesh(width, height int, value float64) *Mesh {
	return &Mesh{Width: width, Height: height, Columns: 1, Rows: 1, Values: []float32{float32(value)}}
}

// At returns the surface at (x, y). Outside the frame it is the value at the nearest edge.
func (m *Mesh) At(x, y float64) float64 {
	left, right, across := bracket(x, m.Width, m.Columns)
	below, above, up := bracket(y, m.Height, m.Rows)
	a, b := m.between(left, below, above, up), m.between(right, below, above, up)
	return a + (b-a)*across
}

// Row writes the surface at pixels (0, y), (1, y), … into dst, which is at most Width long.
func (m *Mesh) Row(dst []float32, y int) {
	below, above, up := bracket(float64(y), m.Height, m.Rows)
	cell := float64(m.Width) / float64(m.Columns)
	for left, x := 0, 0; x < len(dst); left++ {
		end := len(dst)
		if left+2 < m.Columns {
			end = min(end, int(math.Ceil((float64(left)+1.5)*cell-0.5)))
		}
		a := m.between(left, below, above, up)
		slope := (m.between(min(left+1, m.Columns-1), below, above, up) - a) / cell
		ramp(dst[x:end], float32(a+slope*(float64(x)+0.5-(float64(left)+0.5)*cell)), float32(slope))
		x = end
	}
}

// between interpolates one column of the mesh between two of its rows.
func (m *Mesh) between(column, below, above int, up float64) float64 {
	a, b := float64(m.Values[below*m.Columns+column]), float64(m.Values[above*m.Columns+column])
	return a + (b-a)*up
}

// bracket returns the two cells whose centres are nearest a position, and how far it lies from the
// first towards the second.
func bracket(position float64, pixels, cells int) (first, second int, fraction float64) {
	u := (position + 0.5) * float64(cells) / float64(pixels)
	if !(u > 0) {
		u = 0
	}
	u = min(u, float64(cells)) - 0.5
	first = max(min(int(u), cells-2), 0)
	return first, min(first+1, cells-1), u - float64(first)
}

// ramp sets dst[i] to start + slope·i.
func ramp(dst []float32, start, slope float32) {
	var steps float32
	twice, thrice := 2*slope, 3*slope
	for ; len(dst) >= 4; dst = dst[4:] {
		value := start + slope*steps
		dst[0], dst[1], dst[2], dst[3] = value, value+slope, value+twice, value+thrice
		steps += 4
	}
	for i := range dst {
		dst[i] = start + slope*(steps+float32(i))
	}
}
