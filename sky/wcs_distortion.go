package sky

import "math"

const maxPower = 9

// term is coefficient · xⁱ · yʲ · rᵏ, where r = √(x² + y²).
type term struct {
	coefficient float64
	i, j, k     int
}

// distortion maps a plane to itself by a polynomial for each axis. Nil is the identity.
type distortion struct {
	terms  [2][]term
	order  int
	radial bool
}

func (d *distortion) add(axis int, t term) {
	if t.coefficient != 0 {
		d.terms[axis] = append(d.terms[axis], t)
		d.order = max(d.order, t.i, t.j, t.k)
		d.radial = d.radial || t.k > 0
	}
}

// powers holds x⁻¹ (as 0, for derivatives), x⁰, x¹ and so on.
type powers [maxPower + 2]float64

func (p *powers) fill(x float64, order int) {
	p[1] = 1
	for n := range order {
		p[n+2] = p[n+1] * x
	}
}

func (d *distortion) apply(x, y float64) (float64, float64) {
	if d == nil {
		return x, y
	}
	value := d.evaluate(x, y, nil)
	return value[0], value[1]
}

// evaluate also adds the derivatives to slope, unless that is nil.
func (d *distortion) evaluate(x, y float64, slope *matrix) (value [2]float64) {
	var px, py, pr powers
	px.fill(x, d.order)
	py.fill(y, d.order)
	pr[1] = 1
	if d.radial {
		pr.fill(math.Sqrt(x*x+y*y), d.order)
	}
	for axis, terms := range d.terms {
		for _, t := range terms {
			value[axis] += t.coefficient * px[t.i+1] * py[t.j+1] * pr[t.k+1]
			switch {
			case slope == nil:
			case t.k == 0:
				slope[axis][0] += t.coefficient * float64(t.i) * px[t.i] * py[t.j+1]
				slope[axis][1] += t.coefficient * float64(t.j) * px[t.i+1] * py[t.j]
			case pr[2] > 0: // radial terms have no x or y
				outward := t.coefficient * float64(t.k) * pr[t.k] / pr[2]
				slope[axis][0] += outward * x
				slope[axis][1] += outward * y
			}
		}
	}
	return value
}

// undo inverts apply by Newton's method from the origin, or returns NaN. The inverse polynomials
// that some headers carry are only approximate, so they are not used.
func (d *distortion) undo(u, v float64) (x, y float64) {
	if d == nil {
		return u, v
	}
	var first float64
	for step := range 30 {
		var slope matrix
		value := d.evaluate(x, y, &slope)
		// Past a fold the polynomial maps distant sky back onto the frame.
		if step == 0 {
			first = slope.determinant()
		} else if !(slope.determinant()*first > 0) {
			break
		}
		inverse := slope.inverted()
		dx, dy := inverse.apply(u-value[0], v-value[1])
		x, y = x+dx, y+dy
		if math.Abs(dx)+math.Abs(dy) <= 1e-9*(math.Abs(x)+math.Abs(y))+1e-14 {
			return x, y
		}
	}
	return math.NaN(), math.NaN()
}

// tpvTerms lists the 40 terms of TPV for the longitude axis, in the order of their PV numbers.
func tpvTerms() (terms []term) {
	for order := range 8 {
		for j := range order + 1 {
			terms = append(terms, term{i: order - j, j: j})
		}
		if order%2 == 1 {
			terms = append(terms, term{k: order})
		}
	}
	return terms
}
