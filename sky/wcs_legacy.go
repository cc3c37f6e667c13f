package sky

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
)

// Two older conventions are polynomials on TAN, as TPV is. They are rewritten as TPV before parsing.

// polynomial holds the coefficient of xⁱ · yʲ at {i, j}.
type polynomial map[[2]int]float64

// setTPV replaces an axis's PV cards. On the second axis the polynomial's x is that axis's own coordinate.
func (p *wcsParser) setTPV(axis int, terms polynomial) {
	for n, t := range tpvTerms() {
		delete(p.values, pvKey(axis, n))
		if c, ok := terms[[2]int{t.i, t.j}]; ok && t.k == 0 {
			p.values[pvKey(axis, n)] = c
		}
	}
	p.values[numbered("CTYPE", axis)] = [2]string{"RA---TPV", "DEC--TPV"}[axis]
}

// rewriteDSS reads the plate solution of the Digitized Sky Survey, of which any TAN cards beside
// it are only an approximation.
func (p *wcsParser) rewriteDSS() error {
	number := func(key string) float64 { x, _ := p.number(key); return x }
	scale := number("AMDX1") / 3600 // degrees a millimetre
	if scale == 0 || number("XPIXELSZ") == 0 || number("YPIXELSZ") == 0 || p.values["PLTRAH"] == nil || p.values["CNPIX1"] == nil {
		return nil
	}
	dec := number("PLTDECD") + number("PLTDECM")/60 + number("PLTDECS")/3600
	if p.text("PLTDECSN") == "-" {
		dec = -dec
	}
	for key, value := range map[string]any{
		"CRVAL1": 15 * (number("PLTRAH") + number("PLTRAM")/60 + number("PLTRAS")/3600), "CRVAL2": dec,
		"CRPIX1": number("PPO3")/number("XPIXELSZ") - number("CNPIX1") + 0.5,
		"CRPIX2": number("PPO6")/number("YPIXELSZ") - number("CNPIX2") + 0.5,
		"CDELT1": -scale * number("XPIXELSZ") / 1000, "CDELT2": scale * number("YPIXELSZ") / 1000,
		"PC1_1": 1.0, "PC1_2": 0.0, "PC2_1": 0.0, "PC2_2": 1.0, "CUNIT1": nil, "CUNIT2": nil,
	} {
		p.values[key] = value
	}
	// What each of the 13 coefficients multiplies, as a sum of powers of x and y.
	sums := [][][2]int{
		{{1, 0}}, {{0, 1}}, {{0, 0}}, {{2, 0}}, {{1, 1}}, {{0, 2}}, {{2, 0}, {0, 2}}, {{3, 0}}, {{2, 1}}, {{1, 2}}, {{0, 3}},
		{{3, 0}, {1, 2}}, {{5, 0}, {3, 2}, {3, 2}, {1, 4}},
	}
	for axis, name := range [2]string{"AMDX", "AMDY"} {
		terms := polynomial{}
		for n, sum := range sums {
			for _, power := range sum {
				terms[power] += number(numbered(name, n)) / 3600 / math.Pow(scale, float64(power[0]+power[1]))
			}
		}
		p.setTPV(axis, terms)
	}
	return nil
}

// rewriteTNX reads IRAF's corrections, which run on through the WAT cards.
func (p *wcsParser) rewriteTNX() error {
	if p.text("CTYPE1") != "RA---TNX" {
		return nil
	}
	for axis := range 2 {
		var text strings.Builder
		for n := 1; n < 100; n++ {
			part, _ := p.values[fmt.Sprintf("WAT%d_%03d", axis+1, n)].(string)
			fmt.Fprintf(&text, "%-68s", part) // a card's trailing spaces count here
		}
		terms := polynomial{{1, 0}: 1}
		if quoted := strings.Split(text.String(), `"`); len(quoted) > 2 {
			if err := terms.addSurface(strings.Fields(quoted[1]), axis == 1); err != nil {
				return err
			}
		}
		p.setTPV(axis, terms)
	}
	return nil
}

// addSurface adds one of IRAF's surfaces: its kind, its two orders, which cross terms it has, its
// range in x and in y, then its coefficients.
func (terms polynomial) addSurface(fields []string, transposed bool) error {
	const noCrossTerms, halfCrossTerms, highest = 0, 2, 7
	malformed := errors.New("the WAT cards of projection TNX are malformed, or of too high an order")
	v := make([]float64, len(fields))
	for i, field := range fields {
		var err error
		if v[i], err = strconv.ParseFloat(field, 64); err != nil {
			return malformed
		}
	}
	if len(v) < 8 || !(min(v[1], v[2]) >= 1 && max(v[1], v[2]) <= highest+1) {
		return malformed
	}
	inX, inY := surfaceBasis(v[0], int(v[1]), v[4], v[5]), surfaceBasis(v[0], int(v[2]), v[6], v[7])
	coefficients := v[8:]
	for n, py := range inY {
		for m, px := range inX {
			if v[3] == noCrossTerms && m > 0 && n > 0 || v[3] == halfCrossTerms && m+n >= max(len(inX), len(inY)) {
				continue
			}
			if len(coefficients) == 0 || m+n > highest {
				return malformed
			}
			for i, a := range px {
				for j, b := range py {
					power := [2]int{i, j}
					if transposed {
						power = [2]int{j, i}
					}
					terms[power] += coefficients[0] * a * b
				}
			}
			coefficients = coefficients[1:]
		}
	}
	return nil
}

// surfaceBasis returns the first count polynomials of a kind, each as its coefficients of 1, x, x², …
func surfaceBasis(kind float64, count int, low, high float64) [][]float64 {
	const chebyshev, legendre = 1, 2
	slope, offset := 2/(high-low), -(high+low)/(high-low)
	if kind != chebyshev && kind != legendre {
		slope, offset = 1, 0
	}
	basis := [][]float64{{1}}
	for n := 1; n < count; n++ {
		a, b := 1.0, 0.0 // the next is a · x · the last − b · the one before
		if n > 1 && kind == chebyshev {
			a, b = 2, 1
		} else if kind == legendre {
			a, b = float64(2*n-1)/float64(n), float64(n-1)/float64(n)
		}
		next := make([]float64, n+1)
		for i, c := range basis[n-1] {
			next[i] += a * offset * c
			next[i+1] += a * slope * c
		}
		for i, c := range basis[max(n-2, 0)] {
			next[i] -= b * c
		}
		basis = append(basis, next)
	}
	return basis
}
