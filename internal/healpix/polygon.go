package healpix

import "math"

func (v Vector) dot(w Vector) float64 { return v[0]*w[0] + v[1]*w[1] + v[2]*w[2] }

func (v Vector) cross(w Vector) Vector {
	return Vector{v[1]*w[2] - v[2]*w[1], v[2]*w[0] - v[0]*w[2], v[0]*w[1] - v[1]*w[0]}
}

func (v Vector) length() float64 { return math.Sqrt(v.dot(v)) }

// Angle returns the angle between two directions, in degrees.
func (v Vector) Angle(w Vector) float64 {
	return math.Atan2(v.cross(w).length(), v.dot(w)) * 180 / math.Pi
}

// Toward returns the direction a fraction of the way to w, which is close by.
func (v Vector) Toward(w Vector, fraction float64) Vector {
	for i := range v {
		v[i] += fraction * (w[i] - v[i])
	}
	return v
}

// Polygon is a convex patch smaller than a hemisphere, with its corners in order around it in
// either sense. Corners (x, y, 1) make it a polygon in a plane, for [Polygon.Near] with no margin.
type Polygon []Vector

func (p Polygon) middle() (sum Vector) {
	for _, corner := range p {
		sum = Vector{sum[0] + corner[0], sum[1] + corner[1], sum[2] + corner[2]}
	}
	return sum
}

// Circle returns the direction of the polygon's middle and the angle to its farthest corner.
func (p Polygon) Circle() (middle Vector, radius float64) {
	middle = p.middle()
	for _, corner := range p {
		radius = max(radius, middle.Angle(corner))
	}
	return middle, radius
}

// Near reports whether the unit vector v is outside no edge by more than margin degrees.
func (p Polygon) Near(v Vector, margin float64) bool {
	middle := p.middle()
	slack := math.Sin(min(margin, 90) * math.Pi / 180)
	for i, corner := range p {
		normal := corner.cross(p[(i+1)%len(p)])
		inward := math.Copysign(1, normal.dot(middle))
		if inward*normal.dot(v) < -slack*normal.length() {
			return false
		}
	}
	return len(p) > 0
}
