// Package align finds how a science image lies on its reference, and resamples the reference
// onto the science image's pixels.
package align

import (
	"errors"
	"fmt"
	"math"

	"github.com/diastream/diastream/sky"
)

// ErrNoOverlap means that two frames show different parts of the sky, as far as can be told.
var ErrNoOverlap = errors.New("the frames do not overlap")

// The values of [sky.Registration.Method].
const (
	ByWCS         = "wcs"       // the headers alone
	ByWCSAndStars = "wcs+stars" // the headers, corrected by stars
	ByStars       = "stars"     // stars alone
	ByAssumption  = "assumed"   // nothing to go on but that the frames have one size
)

const (
	// enoughStars is how many clear stars in each frame must match, if the frames overlap.
	enoughStars = 7
	// wrongWCS is the error, in pixels, from which a header is worth a warning.
	wrongWCS = 5.0
)

// Register finds the reference position of every science pixel. It starts from the WCS of both
// frames and corrects it with their stars; with no WCS or a wrong one, it matches star patterns.
func Register(science *sky.Exposure, analysis *sky.Analysis, ref *sky.Reference) (*sky.Registration, error) {
	headers := fromWCS(science, ref)
	m := newMatcher(science, analysis, ref)
	trusted := headers != nil && len(m.overlap(headers)) > 0
	reg := m.search(headers, trusted)
	if reg == nil {
		var err error
		if reg, err = m.makeDo(headers, trusted); err != nil {
			return nil, fmt.Errorf("%w: %s%w", ErrNoOverlap, separation(science, ref, trusted), err)
		}
	}
	if headers != nil {
		if miss := m.farthest(reg, headers); miss > wrongWCS {
			warn(reg, "the stars show that a WCS is wrong by %.0f pixels", miss)
		}
	}
	m.snap(reg)
	return reg, nil
}

func warn(reg *sky.Registration, format string, values ...any) {
	reg.Warnings = append(reg.Warnings, fmt.Sprintf(format, values...))
}

// search tries the cheap explanations first, and returns the first that the stars bear out, or nil.
func (m *matcher) search(headers *sky.Registration, trusted bool) *sky.Registration {
	if trusted {
		near := m.within(headers)
		if reg := near.confirm(near.bestShift(headers)); reg != nil {
			return reg
		}
	}
	all := m.within(nil)
	if reg := all.confirm(all.bestShift(m.identity())); reg != nil && (headers == nil || headers.Degree == 1) {
		return reg
	}
	if headers != nil { // a header can have the pointing wrong and the distortion right
		if reg := all.confirm(all.bestPattern(headers)); reg != nil {
			return reg
		}
	}
	return all.confirm(all.bestPattern(m.identity()))
}

// snap makes a registration an exact shift by whole pixels if it is very nearly one, so that
// the reference needs no resampling. The kernel takes up what is left.
func (m *matcher) snap(reg *sky.Registration) {
	whole := m.identity()
	x, y := whole.X[0], whole.Y[0]
	whole.X[0], whole.Y[0] = x+math.Round(reg.X[0]-x), y+math.Round(reg.Y[0]-y)
	const typical, most = 0.05, 0.2 // pixels
	var squares float64
	points := m.overlap(reg)
	for _, p := range points {
		squares += norm(place(reg, p) - place(whole, p))
	}
	if math.Sqrt(squares/float64(len(points))) < typical && m.farthest(reg, whole) < most {
		reg.Degree, reg.X, reg.Y = 1, whole.X, whole.Y
	}
}

// identity returns the registration that maps each pixel to itself.
func (m *matcher) identity() *sky.Registration {
	width, height := float64(m.width), float64(m.height)
	return &sky.Registration{
		Method: ByStars, Width: m.width, Height: m.height, Degree: 1,
		X: []float64{(width - 1) / 2, width, 0}, Y: []float64{(height - 1) / 2, 0, height},
	}
}

// overlap returns science positions, spread over the part that the reference covers.
func (m *matcher) overlap(reg *sky.Registration) (points []complex128) {
	const across = 7
	for _, p := range grid(m.width, m.height, across) {
		if m.onReference(place(reg, p)) {
			points = append(points, p)
		}
	}
	if len(points) == across*across {
		return points
	}
	for _, p := range grid(m.refWidth, m.refHeight, across) {
		if x, y := reg.FromReference(real(p), imag(p)); inside(complex(x, y), m.width, m.height) {
			points = append(points, complex(x, y))
		}
	}
	return points
}

// farthest returns the most that another registration differs from reg where the frames overlap.
func (m *matcher) farthest(reg, other *sky.Registration) (most float64) {
	for _, p := range m.overlap(reg) {
		most = max(most, norm(place(reg, p)-place(other, p)))
	}
	return math.Sqrt(most)
}

// Positions are complex numbers in this package, which makes a rotation and scaling one product.

func position(s *sky.Star) complex128 { return complex(s.X, s.Y) }

func place(reg *sky.Registration, p complex128) complex128 {
	return complex(reg.ToReference(real(p), imag(p)))
}

// norm returns the squared length.
func norm(p complex128) float64 { return real(p)*real(p) + imag(p)*imag(p) }

func inside(p complex128, width, height int) bool {
	return real(p) >= -0.5 && imag(p) >= -0.5 && real(p) <= float64(width)-0.5 && imag(p) <= float64(height)-0.5
}

// grid returns across² positions that span a frame.
func grid(width, height, across int) []complex128 {
	points := make([]complex128, across*across)
	for i := range points {
		points[i] = complex(float64(i%across*(width-1))/float64(across-1), float64(i/across*(height-1))/float64(across-1))
	}
	return points
}
