package detect

import (
	"math"

	"github.com/diastream/diastream/internal/finder"
	"github.com/diastream/diastream/internal/stars"
	"github.com/diastream/diastream/sky"
	"github.com/diastream/diastream/subtract"
)

// Catalog is what one subtraction showed. An unknown value is NaN.
//
// Its methods are safe for concurrent use. Those that measure or cut out read the subtraction's
// images, so they must be called before it is released.
type Catalog struct {
	Candidates []Candidate // strongest first, rejected ones too

	Science   *sky.Exposure
	Analysis  *sky.Analysis // of the science
	Reference *sky.Reference

	Scale, ScaleErr           float64 // science counts per reference count, at the centre
	Background, BackgroundErr float64 // science minus the scaled reference on empty sky
	FWHM                      float64 // of the science, in pixels, at the centre
	SkyNoise                  float64 // of one pixel of the difference on empty sky, in counts

	// ZeroPoint is the magnitude of one science count: the science's own, or else the
	// reference's carried through the scale.
	ZeroPoint, ZeroPointErr float64
	// LimitingFlux and LimitingMag are those of a point source of 5σ on typical empty sky.
	LimitingFlux, LimitingMag float64
	// NoiseFactor is the measured scatter of the matched filter over what the variance predicts.
	// The errors include it.
	NoiseFactor float64

	// Fault names why no alert was raised. It is empty for a good exposure.
	Fault    string
	Warnings []string

	result *subtract.Result
	frame  *finder.Frame
	stars  *stars.Index // of the reference
}

// Alerts returns the candidates that the stream publishes, strongest first.
func (c *Catalog) Alerts() []Candidate {
	var alerts []Candidate
	for _, candidate := range c.Candidates {
		if candidate.Alert {
			alerts = append(alerts, candidate)
		}
	}
	return alerts
}

// Forced measures a point source held at a science pixel. It reports false where too few usable
// pixels lie there, as off the frame or in a hole of the reference.
func (c *Catalog) Forced(x, y float64) (Candidate, bool) {
	source, ok := c.frame.Forced(x, y)
	if !ok {
		return Candidate{}, false
	}
	candidate := c.candidate(&source)
	nan := math.NaN()
	candidate.XErr, candidate.YErr, candidate.RAErr, candidate.DecErr, candidate.RADecCov = nan, nan, nan, nan, nan
	candidate.Forced, candidate.Reliability = true, nan
	return candidate, true
}

// LimitAt returns the flux of a point source of 5σ at a science pixel, or false as [Catalog.Forced] does.
func (c *Catalog) LimitAt(x, y float64) (flux float64, ok bool) {
	sigma, ok := c.frame.ErrorAt(x, y)
	return limitSigmas * sigma, ok
}

// ScaleAt returns the science counts per reference count at a science pixel.
func (c *Catalog) ScaleAt(x, y float64) float64 { return c.frame.ScaleAt(x, y) }

// limitSigmas is the convention for a limiting magnitude, whatever the threshold.
const limitSigmas = 5

// Magnitude converts |flux| in science counts, and its error.
func (c *Catalog) Magnitude(flux, fluxErr float64) (mag, magErr float64) {
	if flux == 0 || math.IsNaN(c.ZeroPoint) {
		return math.NaN(), math.NaN()
	}
	return c.ZeroPoint - 2.5*math.Log10(math.Abs(flux)), 2.5 / math.Ln10 * fluxErr / math.Abs(flux)
}

// ToReference returns the reference pixel under a science pixel.
func (c *Catalog) ToReference(x, y float64) (refX, refY float64) {
	return c.result.Registration.ToReference(x, y)
}

// FromReference returns the science pixel over a reference pixel.
func (c *Catalog) FromReference(refX, refY float64) (x, y float64) {
	return c.result.Registration.FromReference(refX, refY)
}

// skyByReference reports whether sky positions come from the reference's WCS. It is preferred,
// since the registration ties every exposure to it and so makes them agree.
func (c *Catalog) skyByReference() bool { return c.Reference.WCS != nil }

// ToSky returns the position of a science pixel in degrees, or false where neither image has a WCS.
func (c *Catalog) ToSky(x, y float64) (ra, dec float64, ok bool) {
	switch {
	case c.skyByReference():
		ra, dec = c.Reference.WCS.ToSky(c.ToReference(x, y))
	case c.Science.WCS != nil:
		ra, dec = c.Science.WCS.ToSky(x, y)
	default:
		return math.NaN(), math.NaN(), false
	}
	return ra, dec, !math.IsNaN(ra + dec)
}

// FromSky is the inverse of [Catalog.ToSky]. The pixel may lie outside the frame.
func (c *Catalog) FromSky(ra, dec float64) (x, y float64, ok bool) {
	switch {
	case c.skyByReference():
		if x, y, ok = c.Reference.WCS.ToPixel(ra, dec); ok {
			x, y = c.FromReference(x, y)
		}
		return x, y, ok
	case c.Science.WCS != nil:
		return c.Science.WCS.ToPixel(ra, dec)
	}
	return math.NaN(), math.NaN(), false
}

// setZeroPoint takes the science's zero point, or else the reference's through the scale.
func (c *Catalog) setZeroPoint() {
	c.ZeroPoint, c.ZeroPointErr = math.NaN(), math.NaN()
	switch {
	case c.Science.ZeroPoint != 0:
		c.ZeroPoint = c.Science.ZeroPoint
	case c.Reference.ZeroPoint != 0 && c.Scale > 0:
		c.ZeroPoint = c.Reference.ZeroPoint + 2.5*math.Log10(c.Scale)
		c.ZeroPointErr = 2.5 / math.Ln10 * c.ScaleErr / c.Scale
	}
}
