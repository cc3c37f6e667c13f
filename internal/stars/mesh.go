package stars

import (
	"slices"

	"github.com/diastream/diastream/internal/robust"
	"github.com/diastream/diastream/sky"
)

// neighbourhood appends the finite values of the 3×3 cells about cell i.
func neighbourhood(dst []float32, m *sky.Mesh, i int) []float32 {
	column, row := i%m.Columns, i/m.Columns
	for r := max(row-1, 0); r <= min(row+1, m.Rows-1); r++ {
		for _, value := range m.Values[r*m.Columns:][max(column-1, 0):min(column+2, m.Columns)] {
			if finite(value) {
				dst = append(dst, value)
			}
		}
	}
	return dst
}

// mapMesh returns the mesh of what do makes of each cell's neighbourhood, which it may reorder.
func mapMesh(m *sky.Mesh, do func(i int, neighbours []float32) float32) *sky.Mesh {
	out, scratch := *m, make([]float32, 0, 9)
	out.Values = make([]float32, len(m.Values))
	for i := range out.Values {
		out.Values[i] = do(i, neighbourhood(scratch, m, i))
	}
	return &out
}

// fillHoles grows the measured cells into those that hold NaN.
func fillHoles(m *sky.Mesh) {
	if !slices.ContainsFunc(m.Values, finite) {
		clear(m.Values)
	}
	for slices.ContainsFunc(m.Values, func(value float32) bool { return !finite(value) }) {
		*m = *mapMesh(m, func(i int, neighbours []float32) float32 {
			if finite(m.Values[i]) {
				return m.Values[i]
			}
			return robust.Median(neighbours)
		})
	}
}

func medianFilter(m *sky.Mesh) {
	*m = *mapMesh(m, func(_ int, neighbours []float32) float32 { return robust.Median(neighbours) })
}

// removeBumps takes the light of bright stars and galaxies out of the sky. It is a median filter
// that leaves a gradient alone even at the frame's edge.
func removeBumps(level, scatter *sky.Mesh) {
	across, up := typicalSlope(level, 1), typicalSlope(level, level.Columns)
	tilt := func(sign float32) {
		for i := range level.Values {
			level.Values[i] += sign * (across*float32(i%level.Columns) + up*float32(i/level.Columns))
		}
	}
	tilt(-1)
	*level = *mapMesh(level, func(i int, neighbours []float32) float32 {
		// Sources only add light, so a cell well below its neighbours is vignetted, and right.
		median := robust.Median(neighbours)
		return min(median, level.Values[i]+0.1*scatter.Values[i])
	})
	tilt(1)
}

// typicalSlope returns the median difference between cells that are step apart in Values.
func typicalSlope(m *sky.Mesh, step int) float32 {
	var slopes []float32
	for i := step; i < len(m.Values); i++ {
		if step == m.Columns || i%m.Columns != 0 {
			slopes = append(slopes, m.Values[i]-m.Values[i-step])
		}
	}
	if len(slopes) < 3 {
		return 0
	}
	return robust.Median(slopes)
}

// typical returns the median of a mesh.
func typical(m *sky.Mesh) float64 { return float64(robust.Median(slices.Clone(m.Values))) }
