// Package healpix numbers patches of sky by the nested HEALPix scheme (Górski et al. 2005).
package healpix

import (
	"math"
	"slices"
)

// Vector is a direction.
type Vector [3]float64

// Direction returns the unit vector of a position in degrees.
func Direction(ra, dec float64) Vector {
	sinRA, cosRA := math.Sincos(ra * math.Pi / 180)
	sinDec, cosDec := math.Sincos(dec * math.Pi / 180)
	return Vector{cosDec * cosRA, cosDec * sinRA, sinDec}
}

// Position returns the right ascension, in [0, 360), and the declination of v, which may have any length.
func (v Vector) Position() (ra, dec float64) {
	ra = math.Mod(math.Atan2(v[1], v[0])*180/math.Pi+360, 360)
	return ra, math.Atan2(v[2], math.Hypot(v[0], v[1])) * 180 / math.Pi
}

// Count returns how many cells cover the sky at an order.
func Count(order int) int64 { return 12 << (2 * order) }

// Side returns the square root of a cell's area, in degrees.
func Side(order int) float64 { return math.Sqrt(4*math.Pi/float64(Count(order))) * 180 / math.Pi }

// Cell returns the cell that holds a position in degrees. The order is at most 29.
func Cell(order int, ra, dec float64) int64 {
	side := int64(1) << order
	n := float64(side)
	z, cosDec := math.Sincos(dec * math.Pi / 180)
	quarters := math.Mod(math.Mod(ra, 360)+360, 360) / 90

	var face, x, y int64
	if math.Abs(z) <= 2.0/3 {
		// Cell edges are two families of straight lines in (quarters, z).
		rising := int64(n * (0.5 + quarters - 0.75*z))
		falling := int64(n * (0.5 + quarters + 0.75*z))
		switch r, f := rising>>order, falling>>order; {
		case r == f:
			face = 4 + r%4
		case r < f:
			face = r
		default:
			face = 8 + f
		}
		x, y = falling%side, side-1-rising%side
	} else {
		quarter, within := math.Modf(quarters)
		// This is sqrt(3(1-|z|)), in a form that keeps its precision at the pole.
		fromPole := n * cosDec * math.Sqrt(3/(1+math.Abs(z)))
		east := min(int64(within*fromPole), side-1)
		west := min(int64((1-within)*fromPole), side-1)
		if z > 0 {
			face, x, y = int64(quarter), side-1-west, side-1-east
		} else {
			face, x, y = 8+int64(quarter), east, west
		}
	}
	cell := face << (2 * order)
	for bit := range order {
		cell |= (x>>bit&1)<<(2*bit) | (y>>bit&1)<<(2*bit+1)
	}
	return cell
}

// centre returns the direction of a cell's centre.
func centre(order int, cell int64) Vector {
	var x, y int64
	for bit := range order {
		x |= (cell >> (2 * bit) & 1) << bit
		y |= (cell >> (2*bit + 1) & 1) << bit
	}
	face := cell >> (2 * order)
	n := float64(int64(1) << order)
	// In the HEALPix projection a face is a diamond two units wide, and the poles are at heights ±2.
	across := float64(x-y) / n
	height := float64(1-face/4) + float64(x+y+1)/n - 1
	z := height * 2 / 3
	if fromPole := 2 - math.Abs(height); fromPole < 1 {
		z = math.Copysign(1-fromPole*fromPole/3, height)
		across /= fromPole
	}
	middle := float64(2*(face%4) + 1 - face/4%2)
	sin, cos := math.Sincos((middle + across) * math.Pi / 4)
	r := math.Sqrt((1 - z) * (1 + z))
	return Vector{r * cos, r * sin, z}
}

// reach bounds the distance from a cell's centre to its corners, in units of [Side].
const reach = 1.06

// Cover returns, in order, every cell that comes within margin degrees of a polygon, and a few
// of their neighbours.
func Cover(order int, p Polygon, margin float64) []int64 {
	middle, radius := p.Circle()
	var cells []int64
	var descend func(level int, cell int64)
	descend = func(level int, cell int64) {
		at, slack := centre(level, cell), margin+reach*Side(level)
		switch {
		case middle.Angle(at) > radius+slack || !p.Near(at, slack):
		case level == order:
			cells = append(cells, cell)
		default:
			for child := range int64(4) {
				descend(level+1, 4*cell+child)
			}
		}
	}
	for face := range int64(12) {
		descend(0, face)
	}
	return slices.Clip(cells)
}
