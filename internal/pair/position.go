package pair

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/diastream/diastream/detect"
	"github.com/diastream/diastream/internal/text"
)

// unmeasured flags a forced position that has no usable pixels.
const unmeasured = "unmeasured"

// Position is a place to measure: a science pixel, or a point on the sky.
type Position struct {
	written string
	onSky   bool
	a, b    float64 // x and y, or RA and Dec in degrees
}

func (p Position) String() string { return p.written }

// UnmarshalText reads two plain numbers as a pixel, and anything else as RA and Dec, such as
// 268.51d,-29.80d or 17:54:03 -29:48:09.
func (p *Position) UnmarshalText(written []byte) error {
	*p = Position{written: string(written)}
	first, second, ok := halves(strings.TrimSpace(p.written))
	if !ok {
		return fmt.Errorf("%q is not a position: write a pixel as 128.7,127.6 and the sky as 268.51d,-29.80d or 17:54:03,-29:48:09", written)
	}
	var errA, errB error
	p.a, errA = strconv.ParseFloat(strings.Replace(first, ",", ".", 1), 64)
	p.b, errB = strconv.ParseFloat(strings.Replace(second, ",", ".", 1), 64)
	if errA == nil && errB == nil && math.Abs(p.a)+math.Abs(p.b) < math.MaxInt32 {
		return nil
	}
	p.onSky = true
	p.a, errA = text.ParseRA(first)
	p.b, errB = text.ParseDec(second)
	return errors.Join(errA, errB)
}

// halves splits a pair of coordinates at a semicolon, a comma, or the middle one of its spaces.
func halves(s string) (first, second string, ok bool) {
	for _, separator := range []string{";", ","} {
		if strings.Count(s, separator) == 1 {
			first, second, _ = strings.Cut(s, separator)
			return strings.TrimSpace(first), strings.TrimSpace(second), true
		}
	}
	fields := strings.Fields(s)
	n := len(fields) / 2
	return strings.Join(fields[:n], " "), strings.Join(fields[n:], " "), len(fields) == 2 || len(fields) == 6
}

// measure makes a forced measurement. Where there is nothing to measure it says why, and still
// returns a candidate, with no flux, so that every position has its line.
func (p Position) measure(c *detect.Catalog) (detect.Candidate, error) {
	nan := math.NaN()
	x, y, ra, dec := p.a, p.b, nan, nan
	if p.onSky {
		var ok bool
		ra, dec = p.a, p.b
		if x, y, ok = c.FromSky(ra, dec); !ok {
			x, y = nan, nan
		}
	}
	frame := c.Science.Image
	inside := x >= -0.5 && y >= -0.5 && x < float64(frame.Width)-0.5 && y < float64(frame.Height)-0.5
	why := fmt.Sprintf("it is outside the frame of %d × %d pixels", frame.Width, frame.Height)
	if inside {
		if candidate, ok := c.Forced(x, y); ok {
			return candidate, nil
		}
		why = "too few pixels there are usable"
	} else if !p.onSky && x >= 0 && x <= 360 && math.Abs(y) <= 90 {
		why += fmt.Sprintf("; for RA and Dec write %gd,%gd", x, y)
	}
	return detect.Candidate{
		X: x, Y: y, RA: ra, Dec: dec, Forced: true, Flags: []string{unmeasured},
		XErr: nan, YErr: nan, RAErr: nan, DecErr: nan, RefX: nan, RefY: nan, Flux: nan, FluxErr: nan, SNR: nan, Mag: nan, MagErr: nan,
		ApertureFlux: nan, ApertureFluxErr: nan, ReferenceFlux: nan, ReferenceFluxErr: nan, TotalFlux: nan, TotalFluxErr: nan,
		Chi2: nan, FWHM: nan, Elongation: nan, Reliability: nan,
	}, fmt.Errorf("nothing was measured at %s: %s", p, why)
}
