package sky

import "math"

// projection maps a plane, in radians, to the unit sphere whose pole touches its origin, as in
// Calabretta & Greisen (2002, A&A 395, 1077). Where there is no image the result is NaN.
type projection interface {
	toSphere(x, y float64) vector // of any length
	toPlane(v vector) (x, y float64)
}

// gnomonic is TAN.
type gnomonic struct{}

func (gnomonic) toSphere(x, y float64) vector { return vector{-y, x, 1} }

func (gnomonic) toPlane(v vector) (x, y float64) {
	if v[2] <= 0 {
		return math.NaN(), math.NaN()
	}
	return v[1] / v[2], -v[0] / v[2]
}

// orthographic is SIN, with its two slant parameters.
type orthographic struct{ xi, eta float64 }

func (p orthographic) toSphere(x, y float64) vector {
	// The depth below the pole is the nearer root of a quadratic.
	a, b, c := 1+p.xi*p.xi+p.eta*p.eta, 1+p.xi*x+p.eta*y, x*x+y*y
	depth := c / (b + math.Sqrt(b*b-a*c))
	return vector{p.eta*depth - y, x - p.xi*depth, 1 - depth}
}

func (p orthographic) toPlane(v vector) (x, y float64) {
	if v[2]+p.xi*v[1]-p.eta*v[0] < 0 {
		return math.NaN(), math.NaN()
	}
	return v[1] + p.xi*(1-v[2]), p.eta*(1-v[2]) - v[0]
}

// zenithal is any projection whose radius depends on the angle from the pole alone.
type zenithal struct{ radius, angle func(float64) float64 }

func (p zenithal) toSphere(x, y float64) vector {
	r := math.Hypot(x, y)
	sin, cos := math.Sincos(p.angle(r))
	if r == 0 {
		return vector{sin, 0, cos}
	}
	return vector{-y / r * sin, x / r * sin, cos}
}

func (p zenithal) toPlane(v vector) (x, y float64) {
	sin := math.Hypot(v[0], v[1])
	r := p.radius(math.Atan2(sin, v[2]))
	if sin == 0 {
		return 0, -r
	}
	return r * v[1] / sin, -r * v[0] / sin
}

// stereographic is STG.
func stereographic() zenithal {
	return zenithal{
		radius: func(angle float64) float64 { return 2 * math.Tan(angle/2) },
		angle:  func(r float64) float64 { return 2 * math.Atan(r/2) },
	}
}

// equalArea is ZEA.
func equalArea() zenithal {
	return zenithal{
		radius: func(angle float64) float64 { return 2 * math.Sin(angle/2) },
		angle:  func(r float64) float64 { return 2 * math.Asin(r/2) },
	}
}

// zenithalPolynomial is ZPN, and with coefficients 0, 1 it is ARC. It holds out to the angle at
// which the radius stops growing.
func zenithalPolynomial(coefficients []float64) zenithal {
	evaluate := func(angle float64) (r, slope float64) {
		for n := len(coefficients) - 1; n >= 0; n-- {
			r, slope = r*angle+coefficients[n], slope*angle+r
		}
		return r, slope
	}
	const step = math.Pi / 3600
	limit := 0.0
	for limit < math.Pi {
		if _, slope := evaluate(limit + step); slope <= 0 {
			break
		}
		limit += step
	}
	inner, _ := evaluate(0)
	outer, _ := evaluate(limit)
	radius := func(angle float64) float64 {
		if angle > limit {
			return math.NaN()
		}
		r, _ := evaluate(angle)
		return r
	}
	angle := func(r float64) float64 {
		if !(r >= inner && r <= outer) {
			return math.NaN()
		}
		// Newton's method, with bisection whenever it leaves the bracket.
		low, high, guess := 0.0, limit, min(r-inner, limit)
		for range 100 {
			value, slope := evaluate(guess)
			if value < r {
				low = guess
			} else {
				high = guess
			}
			next := guess + (r-value)/slope
			if !(next >= low && next <= high) {
				next = (low + high) / 2
			}
			if math.Abs(next-guess) < 1e-15 {
				return next
			}
			guess = next
		}
		return guess
	}
	return zenithal{radius, angle}
}
