package sim

import (
	"math"

	"github.com/diastream/diastream/sky"
)

// Pointing places a camera's pixels on the field: the grid of a camera whose Pointing is zero.
type Pointing struct {
	ShiftX, ShiftY float64 // where the frame's centre lies, in field pixels from the field's centre
	Rotation       float64 // degrees
	Zoom           float64 // by what fraction a pixel is larger than the field's
	Mirrored       bool
	Distortion     float64 // the radial displacement at the corners, in pixels
	ErrorX, ErrorY float64 // pixels by which the header's WCS is wrong
	NoWCS          bool
}

// grid is a [Pointing] worked out for one size of frame.
type grid struct {
	Pointing
	centreX, centreY float64
	a, b, c, d       float64 // the linear part
	cubic            float64
}

func newGrid(p Pointing, width, height int) grid {
	sin, cos := math.Sincos(p.Rotation * math.Pi / 180)
	sin, cos = sin*(1+p.Zoom), cos*(1+p.Zoom)
	g := grid{Pointing: p, centreX: float64(width-1) / 2, centreY: float64(height-1) / 2, a: cos, b: -sin, c: sin, d: cos}
	if p.Mirrored {
		g.a, g.c = -g.a, -g.c
	}
	g.cubic = p.Distortion / math.Pow(math.Hypot(float64(width), float64(height))/2, 3)
	return g
}

// ToField returns the place on the field, and so on a reference with no Pointing, of a pixel.
func (g grid) ToField(x, y float64) (float64, float64) {
	u, v := x-g.centreX, y-g.centreY
	stretch := 1 + g.cubic*(u*u+v*v)
	u, v = u*stretch, v*stretch
	return g.centreX + g.ShiftX + g.a*u + g.b*v, g.centreY + g.ShiftY + g.c*u + g.d*v
}

// FromField is the inverse of ToField.
func (g grid) FromField(x, y float64) (float64, float64) {
	x, y = x-g.centreX-g.ShiftX, y-g.centreY-g.ShiftY
	det := g.a*g.d - g.b*g.c
	u, v := (g.d*x-g.b*y)/det, (g.a*y-g.c*x)/det
	stretch := 1.0
	for range 8 {
		stretch = 1 + g.cubic*(u*u+v*v)/(stretch*stretch)
	}
	return g.centreX + u/stretch, g.centreY + v/stretch
}

// shapeFromField returns how an ellipse on the field looks to the camera.
func (g grid) shapeFromField(e ellipse) ellipse {
	det := g.a*g.d - g.b*g.c
	a, b, c, d := g.d/det, -g.b/det, -g.c/det, g.a/det
	return ellipse{
		xx: a*a*e.xx + 2*a*b*e.xy + b*b*e.yy,
		yy: c*c*e.xx + 2*c*d*e.xy + d*d*e.yy,
		xy: a*c*e.xx + (a*d+b*c)*e.xy + b*d*e.yy,
	}
}

// wcs returns what the header claims, or nil if it claims nothing or the scene has no PixelScale.
func (g grid) wcs(s *Scene) *sky.WCS {
	if g.NoWCS {
		return nil
	}
	degrees := s.PixelScale / 3600
	// The tangent point stays at the field's centre, so the distortion's centre is off CRPIX.
	det := g.a*g.d - g.b*g.c
	u0, v0 := -(g.d*g.ShiftX-g.b*g.ShiftY)/det, -(g.a*g.ShiftY-g.c*g.ShiftX)/det
	values := []sky.Card{
		{Key: "CRVAL1", Value: s.RA}, {Key: "CRVAL2", Value: s.Dec},
		{Key: "CRPIX1", Value: g.centreX + u0 + g.ErrorX + 1}, {Key: "CRPIX2", Value: g.centreY + v0 + g.ErrorY + 1},
		{Key: "CD1_1", Value: -degrees * g.a}, {Key: "CD1_2", Value: -degrees * g.b},
		{Key: "CD2_1", Value: degrees * g.c}, {Key: "CD2_2", Value: degrees * g.d},
	}
	projection := "TAN"
	if g.cubic != 0 {
		projection = "TAN-SIP"
		values = append(values, radialSIP(g.cubic, u0, v0)...)
	}
	values = append(values, sky.Card{Key: "CTYPE1", Value: "RA---" + projection}, sky.Card{Key: "CTYPE2", Value: "DEC--" + projection})
	wcs, err := sky.NewWCS(values)
	if err != nil {
		return nil
	}
	return wcs
}

// radialSIP expands k·r²·(u+u0, v+v0), where r is the length of that vector, in powers of u and v.
func radialSIP(k, u0, v0 float64) []sky.Card {
	cards := []sky.Card{{Key: "A_ORDER", Value: 3}, {Key: "B_ORDER", Value: 3}}
	terms := func(own, other float64) [8]float64 {
		return [8]float64{own * (own*own + other*other), 3*own*own + other*other, 2 * own * other, 3 * own, 2 * other, own, 1, 1}
	}
	a, b := terms(u0, v0), terms(v0, u0)
	for i, powers := range [...]string{"00", "10", "01", "20", "11", "02", "30", "12"} {
		cards = append(cards,
			sky.Card{Key: "A_" + powers[:1] + "_" + powers[1:], Value: k * a[i]},
			sky.Card{Key: "B_" + powers[1:] + "_" + powers[:1], Value: k * b[i]})
	}
	return cards
}
