package sky

import (
	"errors"
	"fmt"
	"math"
)

// readProjection reads the projection and its PV cards.
func (p *wcsParser) readProjection() error {
	switch p.code {
	case "TAN", "TPV":
		p.projection = gnomonic{}
		p.readTPV()
	case "SIN":
		xi, _ := p.take(pvKey(p.lat, 1))
		eta, _ := p.take(pvKey(p.lat, 2))
		p.projection = orthographic{xi, eta}
	case "NCP":
		if p.centre[p.lat] == 0 {
			return errors.New("projection NCP is undefined on the equator")
		}
		p.projection = orthographic{0, 1 / math.Tan(p.centre[p.lat]*degree)}
	case "ZPN":
		return p.readZPN()
	case "ARC":
		p.projection = zenithalPolynomial([]float64{0, 1})
	case "STG":
		p.projection = stereographic()
	case "ZEA":
		p.projection = equalArea()
	default:
		return fmt.Errorf("projection %s is not supported", p.code)
	}
	return nil
}

func (p *wcsParser) readZPN() error {
	var coefficients []float64
	for n := range 30 {
		if c, _ := p.number(pvKey(p.lat, n), fmt.Sprint("PROJP", n)); c != 0 {
			coefficients = append(coefficients, make([]float64, n+1-len(coefficients))...)
			coefficients[n] = c
			p.keep(pvKey(p.lat, n), c)
		}
	}
	if len(coefficients) < 2 {
		return errors.New("projection ZPN has no PV coefficients")
	}
	p.projection = zenithalPolynomial(coefficients)
	return nil
}

// readTPV reads the polynomial of TPV, which SCAMP also writes under the name TAN. Where a TAN
// header has SIP as well, the two describe the same distortion and SIP is the one used.
func (p *wcsParser) readTPV() {
	terms := tpvTerms()
	// TAN has no parameters of its own on the latitude axis, so any there belong to TPV.
	present := false
	for n := range terms {
		onLat, _ := p.number(pvKey(p.lat, n))
		onLon, _ := p.number(pvKey(p.lon, n))
		present = present || onLat != 0 || onLon != 0 && (n > 4 || p.code == "TPV")
	}
	if !present || p.code == "TAN" && p.hasSIP() {
		p.code = "TAN"
		return
	}
	p.code, p.plate = "TPV", new(distortion)
	for out, axis := range [2]int{p.lon, p.lat} {
		for n, t := range terms {
			var given bool
			if t.coefficient, given = p.take(pvKey(axis, n)); n == 1 && !given {
				t.coefficient = 1
				p.keep(pvKey(axis, n), 1.0)
			}
			if out == 1 {
				t.i, t.j = t.j, t.i
			}
			p.plate.add(out, t)
		}
	}
}

func (p *wcsParser) hasSIP() bool {
	a, _ := p.number("A_ORDER")
	b, _ := p.number("B_ORDER")
	return a > 1 && b > 1
}

// readSIP applies SIP whether or not CTYPE announces it, as astropy does.
func (p *wcsParser) readSIP() error {
	if p.plate != nil || !p.hasSIP() {
		return nil
	}
	p.sip = new(distortion)
	for axis, name := range [2]string{"A", "B"} {
		order, _ := p.take(name + "_ORDER")
		if order > maxPower {
			return fmt.Errorf("%s_ORDER is %g, and SIP allows %d", name, order, maxPower)
		}
		p.sip.add(axis, term{coefficient: 1, i: 1 - axis, j: axis})
		for i := range int(order) + 1 {
			for j := range int(order) + 1 - i {
				c, _ := p.take(fmt.Sprintf("%s_%d_%d", name, i, j))
				p.sip.add(axis, term{coefficient: c, i: i, j: j})
			}
		}
	}
	return nil
}
