package sky

import "math"

// Registration maps the pixels of a science image to those of its reference, and back.
// The zero value maps every pixel to itself.
type Registration struct {
	Method  string  // how it was found
	Matches int     // stars that support it
	Error   float64 // its standard error along one axis, in science pixels

	Width, Height int // of the science image
	Degree        int
	// X and Y hold a reference position's coefficients for the [Monomials] of the science position.
	X, Y []float64

	Warnings []string
}

// ToReference returns where the science position (x, y) lies in the reference.
func (r *Registration) ToReference(x, y float64) (float64, float64) {
	if len(r.X) == 0 {
		return x, y
	}
	var storage [36]float64
	var u, v float64
	for i, monomial := range Monomials(storage[:0], r.Degree, x, y, r.Width, r.Height) {
		u += r.X[i] * monomial
		v += r.Y[i] * monomial
	}
	return u, v
}

// FromReference returns where the reference position (u, v) lies in the science image. Far
// outside that image, where the polynomial means nothing, it inverts only the linear part.
func (r *Registration) FromReference(u, v float64) (float64, float64) {
	if len(r.X) < 3 {
		return u, v
	}
	width, height := float64(r.Width), float64(r.Height)
	a, b, c, d := r.X[1]/width, r.X[2]/height, r.Y[1]/width, r.Y[2]/height
	determinant := a*d - b*c
	step := func(du, dv float64) (float64, float64) {
		return (d*du - b*dv) / determinant, (a*dv - c*du) / determinant
	}
	linearX, linearY := step(u-r.X[0], v-r.Y[0])
	linearX, linearY = linearX+(width-1)/2, linearY+(height-1)/2
	x, y := linearX, linearY
	for range 40 {
		atU, atV := r.ToReference(x, y)
		dx, dy := step(u-atU, v-atV)
		x, y = x+dx, y+dy
		if math.Abs(dx)+math.Abs(dy) < 1e-7 {
			return x, y
		}
	}
	return linearX, linearY
}

// AreaRatio returns how many reference pixels the science pixel at (x, y) covers.
func (r *Registration) AreaRatio(x, y float64) float64 {
	u0, v0 := r.ToReference(x-0.5, y)
	u1, v1 := r.ToReference(x+0.5, y)
	u2, v2 := r.ToReference(x, y-0.5)
	u3, v3 := r.ToReference(x, y+0.5)
	return math.Abs((u1-u0)*(v3-v2) - (u3-u2)*(v1-v0))
}
