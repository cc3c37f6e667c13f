package healpix

// Frame maps the unit square onto a quadrilateral as a pinhole camera does, which is exact for an
// undistorted tangent projection and for any affine map of a plane.
type Frame struct {
	axes, inverse [3]Vector
}

// Frame returns the map that takes (0, 0), (1, 0), (1, 1) and (0, 1) to the polygon's four corners.
func (p Polygon) Frame() Frame {
	// Scale three corners so that they make a parallelogram with the fourth.
	basis := invert([3]Vector{p[0], p[1], p[3]})
	a, b, c := -basis[0].dot(p[2]), basis[1].dot(p[2]), basis[2].dot(p[2])
	var f Frame
	for i := range 3 {
		origin := a * p[0][i]
		f.axes[0][i], f.axes[1][i], f.axes[2][i] = b*p[1][i]-origin, c*p[3][i]-origin, origin
	}
	f.inverse = invert(f.axes)
	return f
}

// invert returns the rows of the inverse of the matrix that has the given columns.
func invert(columns [3]Vector) (rows [3]Vector) {
	volume := columns[0].dot(columns[1].cross(columns[2]))
	for i := range rows {
		row := columns[(i+1)%3].cross(columns[(i+2)%3])
		rows[i] = Vector{row[0] / volume, row[1] / volume, row[2] / volume}
	}
	return rows
}

// Locate returns where a direction falls, and whether that is inside the unit square.
func (f *Frame) Locate(at Vector) (u, v float64, inside bool) {
	depth := f.inverse[2].dot(at)
	u, v = f.inverse[0].dot(at)/depth, f.inverse[1].dot(at)/depth
	return u, v, depth > 0 && u >= 0 && u < 1 && v >= 0 && v < 1
}

// ShareIn estimates the part of f that lies inside other.
func (f Frame) ShareIn(other Frame) float64 {
	const steps = 16
	var count float64
	for i := range steps * steps {
		u, v := (float64(i%steps)+0.5)/steps, (float64(i/steps)+0.5)/steps
		var at Vector
		for k := range at {
			at[k] = u*f.axes[0][k] + v*f.axes[1][k] + f.axes[2][k]
		}
		if _, _, inside := other.Locate(at); inside {
			count++
		}
	}
	return count / (steps * steps)
}
