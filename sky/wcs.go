package sky

import (
	"errors"
	"math"
	"slices"
)

// ErrNoWCS is returned by [NewWCS] for cards that make no attempt at celestial coordinates.
var ErrNoWCS = errors.New("no celestial coordinates in the header")

// Card is one keyword of a FITS header. Its value is a string or a float64.
type Card struct {
	Key   string
	Value any
}

// WCS maps pixels to the sky and back. Sky positions are J2000 (ICRS) right ascension and
// declination in degrees. A WCS is immutable and safe for concurrent use.
type WCS struct {
	cards []Card

	originX, originY float64     // the reference pixel, counted from 0
	sip              *distortion // on offsets from the reference pixel; may be nil
	cd, inverse      matrix      // pixel offsets to degrees along (longitude, latitude), and back
	plate            *distortion // on those degrees; may be nil
	projection       projection
	toSky            rotation // from the projection's own sphere
	elliptic         vector   // the aberration that FK4 positions include; 0 for other frames
}

// TangentWCS returns an undistorted TAN system that has (ra, dec) at pixel (x, y). The matrix cd
// turns pixel offsets into degrees east (its first row) and north.
func TangentWCS(ra, dec, x, y float64, cd [2][2]float64) (*WCS, error) {
	return NewWCS([]Card{
		{"CTYPE1", "RA---TAN"}, {"CTYPE2", "DEC--TAN"},
		{"CRVAL1", ra}, {"CRVAL2", dec}, {"CRPIX1", x + 1}, {"CRPIX2", y + 1},
		{"CD1_1", cd[0][0]}, {"CD1_2", cd[0][1]}, {"CD2_1", cd[1][0]}, {"CD2_2", cd[1][1]},
	})
}

// Cards returns the system as standard FITS cards, from which [NewWCS] makes it again.
func (w *WCS) Cards() []Card { return slices.Clone(w.cards) }

// ToSky returns the position of pixel (x, y), or NaN if the projection does not reach that far.
func (w *WCS) ToSky(x, y float64) (ra, dec float64) {
	u, v := w.sip.apply(x-w.originX, y-w.originY)
	u, v = w.plate.apply(w.cd.apply(u, v))
	return w.toSky.apply(w.projection.toSphere(u*degree, v*degree)).nudged(w.elliptic, -1).angles()
}

// ToPixel returns the pixel at a position, which need not be inside the image. It reports false
// for one that the projection cannot show, or so far out that the distortion has no inverse.
func (w *WCS) ToPixel(ra, dec float64) (x, y float64, ok bool) {
	u, v := w.projection.toPlane(w.toSky.undo(direction(ra, dec).nudged(w.elliptic, 1)))
	u, v = w.plate.undo(u/degree, v/degree)
	u, v = w.sip.undo(w.inverse.apply(u, v))
	if sum := u + v; math.IsNaN(sum) || math.IsInf(sum, 0) {
		return 0, 0, false
	}
	return u + w.originX, v + w.originY, true
}

// PixelScale returns the side, in degrees, of a square as large on the sky as pixel (x, y).
func (w *WCS) PixelScale(x, y float64) float64 {
	step := func(dx, dy float64) vector {
		a, b := direction(w.ToSky(x+dx, y+dy)), direction(w.ToSky(x-dx, y-dy))
		return vector{a[0] - b[0], a[1] - b[1], a[2] - b[2]}
	}
	a, b := step(0.5, 0), step(0, 0.5)
	return math.Sqrt(math.Sqrt(a.dot(a)*b.dot(b)-a.dot(b)*a.dot(b))) / degree
}

type matrix [2][2]float64

func (m *matrix) apply(x, y float64) (float64, float64) {
	return m[0][0]*x + m[0][1]*y, m[1][0]*x + m[1][1]*y
}

func (m *matrix) determinant() float64 { return m[0][0]*m[1][1] - m[0][1]*m[1][0] }

func (m *matrix) inverted() matrix {
	d := m.determinant()
	return matrix{{m[1][1] / d, -m[0][1] / d}, {-m[1][0] / d, m[0][0] / d}}
}
