package sky

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
)

// NewWCS reads the celestial coordinate system from the cards of a FITS header, ignoring those
// that have no part in it. Values may be strings, float64, int or int64.
//
// It knows the projections TAN, TPV, SIN, NCP, ZPN, ARC, STG and ZEA; SIP, TPV's terms on TAN, TNX and
// DSS plate solutions; the matrix as CD, PC or CROTA; and equatorial (ICRS, FK5, FK4) and Galactic
// axes in either order. It returns [ErrNoWCS] if there are no celestial axes, and otherwise says
// what is wrong with them.
func NewWCS(cards []Card) (*WCS, error) {
	p := &wcsParser{values: make(map[string]any, len(cards)), WCS: new(WCS)}
	for _, card := range cards {
		if _, seen := p.values[card.Key]; !seen {
			p.values[card.Key] = card.Value
		}
	}
	for _, step := range []func() error{p.rewriteDSS, p.rewriteTNX, p.readAxes, p.readMatrix, p.readProjection, p.readSIP, p.readFrame} {
		if err := step(); err != nil {
			return nil, err
		}
	}
	for axis, name := range p.axes {
		name += strings.Repeat("-", 5-len(name)) + p.code
		if p.sip != nil {
			name += "-SIP"
		}
		p.cards[axis] = Card{numbered("CTYPE", axis), name}
	}
	return p.WCS, nil
}

// wcsParser builds a WCS and, as it goes, the standard cards that describe it.
type wcsParser struct {
	*WCS
	values   map[string]any
	axes     [2]string // RA, DEC, GLON or GLAT
	code     string    // of the projection
	lon, lat int       // which axis is which
	centre   [2]float64
}

func numbered(key string, axis int) string { return key + strconv.Itoa(axis+1) }

func pvKey(axis, n int) string { return numbered("PV", axis) + "_" + strconv.Itoa(n) }

func (p *wcsParser) text(key string) string {
	s, _ := p.values[key].(string)
	return strings.ToUpper(strings.TrimSpace(s))
}

// number returns the first of the cards that holds a finite number.
func (p *wcsParser) number(keys ...string) (float64, bool) {
	for _, key := range keys {
		x := math.NaN()
		switch value := p.values[key].(type) {
		case float64:
			x = value
		case int:
			x = float64(value)
		case int64:
			x = float64(value)
		case string: // equinoxes come as 'J2000' and 'B1950'
			if parsed, err := strconv.ParseFloat(strings.TrimLeft(p.text(key), "JB"), 64); err == nil {
				x = parsed
			}
		}
		if !math.IsNaN(x) && !math.IsInf(x, 0) {
			return x, true
		}
	}
	return 0, false
}

func (p *wcsParser) keep(key string, value any) { p.cards = append(p.cards, Card{key, value}) }

// take is number for a card that goes into the standard cards as it is.
func (p *wcsParser) take(key string) (float64, bool) {
	x, ok := p.number(key)
	if ok {
		p.keep(key, x)
	}
	return x, ok
}

func (p *wcsParser) readAxes() error {
	var codes [2]string
	for axis := range p.axes {
		parts := strings.FieldsFunc(p.text(numbered("CTYPE", axis)), func(r rune) bool { return r == '-' })
		if len(parts) < 2 {
			return ErrNoWCS
		}
		p.axes[axis], codes[axis] = parts[0], parts[1]
	}
	switch p.axes {
	case [2]string{"RA", "DEC"}, [2]string{"GLON", "GLAT"}:
		p.lat = 1
	case [2]string{"DEC", "RA"}, [2]string{"GLAT", "GLON"}:
		p.lon = 1
	default:
		return fmt.Errorf("axes %s and %s are neither equatorial nor Galactic", p.axes[0], p.axes[1])
	}
	if p.code = codes[0]; codes[1] != p.code {
		return fmt.Errorf("the axes have different projections, %s and %s", codes[0], codes[1])
	}
	p.cards = make([]Card, 2) // CTYPEs come last, when the distortion is known
	return nil
}

// unit returns the size, in degrees, of an axis's unit.
func (p *wcsParser) unit(axis int) float64 {
	switch p.text(numbered("CUNIT", axis)) {
	case "ARCMIN":
		return 1.0 / 60
	case "ARCSEC":
		return 1.0 / 3600
	case "MAS":
		return 1.0 / 3600e3
	case "RAD":
		return 1 / degree
	}
	return 1
}

func (p *wcsParser) readMatrix() error {
	cd, err := p.findMatrix()
	if err != nil {
		return err
	}
	var origin [2]float64
	for axis := range 2 {
		value, ok := p.number(numbered("CRVAL", axis))
		if !ok {
			return fmt.Errorf("%s is missing", numbered("CRVAL", axis))
		}
		p.centre[axis] = value * p.unit(axis)
		origin[axis], _ = p.number(numbered("CRPIX", axis))
		p.keep(numbered("CRVAL", axis), p.centre[axis])
		p.keep(numbered("CRPIX", axis), origin[axis])
		for j := range 2 {
			cd[axis][j] *= p.unit(axis)
			p.keep(fmt.Sprintf("CD%d_%d", axis+1, j+1), cd[axis][j])
		}
	}
	p.originX, p.originY = origin[0]-1, origin[1]-1
	p.cd = matrix{cd[p.lon], cd[p.lat]}
	if d := math.Abs(cd.determinant()); !(d > 1e-30 && d < 1e30) {
		return errors.New("the pixel-to-sky matrix is singular")
	}
	if math.Abs(p.centre[p.lat]) > 90 {
		return fmt.Errorf("%s is %g, which is no latitude", numbered("CRVAL", p.lat), p.centre[p.lat])
	}
	p.inverse = p.cd.inverted()
	return nil
}

// findMatrix prefers PC to CD and CD to CROTA, as wcslib does.
func (p *wcsParser) findMatrix() (matrix, error) {
	read := func(name string, m matrix) (_ matrix, found bool) {
		for i := range 2 {
			for j := range 2 {
				if x, ok := p.number(fmt.Sprintf("%s%d_%d", name, i+1, j+1), fmt.Sprintf("%s%03d%03d", name, i+1, j+1)); ok {
					m[i][j], found = x, true
				}
			}
		}
		return m, found
	}
	pc, hasPC := read("PC", matrix{{1, 0}, {0, 1}})
	cd, hasCD := read("CD", matrix{})
	dx, hasX := p.number("CDELT1")
	dy, hasY := p.number("CDELT2")
	switch {
	case hasCD && (!hasPC || !hasX && math.Abs(pc.determinant()) > 0.5): // such a PC has lost its scale
		return cd, nil
	case hasPC:
		dx, dy = cmp.Or(dx, 1), cmp.Or(dy, 1)
		return matrix{{dx * pc[0][0], dx * pc[0][1]}, {dy * pc[1][0], dy * pc[1][1]}}, nil
	case hasX && hasY:
		angle, _ := p.number(numbered("CROTA", p.lat))
		if p.lon == 1 {
			angle = -angle
		}
		sin, cos := math.Sincos(angle * degree)
		return matrix{{dx * cos, -dy * sin}, {dx * sin, dy * cos}}, nil
	}
	return matrix{}, errors.New("no pixel scale: there is no CD, PC or CDELT")
}

func (p *wcsParser) readFrame() error {
	pole, ok := p.take("LONPOLE")
	if !ok && p.centre[p.lat] < 90 {
		pole = 180
	}
	p.toSky = fromPole(p.centre[p.lon], p.centre[p.lat], pole)
	if p.axes[p.lon] == "GLON" {
		p.toSky = chain(fromGalactic(), p.toSky)
		return nil
	}
	frame := cmp.Or(p.text("RADESYS"), p.text("RADECSYS"))
	equinox, _ := p.number("EQUINOX")
	// EPOCH is the old name of EQUINOX, but as often holds the date of the observation.
	if epoch, _ := p.number("EPOCH"); equinox == 0 && (epoch == 1950 || epoch == 2000) {
		equinox = epoch
	}
	if equinox < 1800 || equinox > 2200 {
		equinox = 0
	}
	switch {
	case strings.HasPrefix(frame, "FK4") && equinox != 2000, frame == "" && equinox != 0 && equinox < 1984:
		if equinox = cmp.Or(equinox, 1950); frame != "FK4-NO-E" {
			frame, p.elliptic = "FK4", ellipticAberration()
		}
		p.toSky = chain(fromFK4(equinox), p.toSky)
	case frame == "FK5", frame == "" && equinox != 0:
		frame, equinox = "FK5", cmp.Or(equinox, 2000)
		p.toSky = chain(precession(equinox, 2000), p.toSky)
	default:
		p.keep("RADESYS", "ICRS")
		return nil
	}
	p.keep("RADESYS", frame)
	p.keep("EQUINOX", equinox)
	return nil
}
