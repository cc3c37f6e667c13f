package detect

import (
	"math"

	"github.com/diastream/diastream/internal/finder"
)

// candidate adds to a measurement in pixels and counts its magnitudes, its place on the sky and
// what the reference has there.
func (c *Catalog) candidate(s *finder.Source) Candidate {
	m := Candidate{
		X: s.X, Y: s.Y, Flux: s.Flux, Covariance: s.Covariance, SNR: s.SNR(), Chi2: s.Chi2,
		FluxErr: math.Sqrt(s.Covariance[0][0]), XErr: math.Sqrt(s.Covariance[1][1]), YErr: math.Sqrt(s.Covariance[2][2]),
		ApertureFlux: s.ApertureFlux, ApertureFluxErr: s.ApertureFluxErr,
		ReferenceFlux: s.ReferenceFlux, ReferenceFluxErr: s.ReferenceFluxErr, TotalFlux: s.ReferenceFlux + s.Flux,
		FWHM: s.FWHM, Elongation: s.Elongation, Ixx: s.Ixx, Iyy: s.Iyy, Ixy: s.Ixy,
		Pixels: s.Pixels, BadPixels: s.BadPixels, Flags: s.Flags.Names(),
	}
	// The reference's noise is in both terms of the total, with opposite signs.
	m.TotalFluxErr = math.Sqrt(max(s.Covariance[0][0]-m.ReferenceFluxErr*m.ReferenceFluxErr, s.Covariance[0][0]/4))
	m.RefX, m.RefY = c.ToReference(m.X, m.Y)
	m.Mag, m.MagErr = c.Magnitude(m.Flux, m.FluxErr)
	m.Nearest = c.nearest(&m)
	c.placeOnSky(&m)
	return m
}

// nearestReach is how far, in reference pixels, the nearest source is looked for.
const nearestReach = 30

func (c *Catalog) nearest(m *Candidate) *ReferenceSource {
	i := c.stars.Nearest(m.RefX, m.RefY, nearestReach)
	if i < 0 {
		return nil
	}
	star := c.Reference.Analysis.Stars[i]
	n := &ReferenceSource{Extended: star.Extended}
	n.X, n.Y = c.FromReference(star.X, star.Y)
	n.RA, n.Dec, _ = c.ToSky(n.X, n.Y)
	n.Distance = math.Hypot(n.X-m.X, n.Y-m.Y)
	scale := c.ScaleAt(n.X, n.Y)
	n.Flux, n.FluxErr = scale*star.Flux, scale*star.FluxErr
	n.Mag, n.MagErr = c.Magnitude(n.Flux, n.FluxErr)
	return n
}

// placeOnSky carries a position and its covariance to right ascension and declination.
func (c *Catalog) placeOnSky(m *Candidate) {
	m.RA, m.Dec, _ = c.ToSky(m.X, m.Y)
	eastX, northX := c.skyStep(m, 1, 0)
	eastY, northY := c.skyStep(m, 0, 1)
	xx, yy, xy := m.Covariance[1][1], m.Covariance[2][2], m.Covariance[1][2]
	if slip := c.result.Registration.Error; c.skyByReference() {
		xx, yy = xx+slip*slip, yy+slip*slip
	}
	m.RAErr = math.Sqrt(eastX*eastX*xx + 2*eastX*eastY*xy + eastY*eastY*yy)
	m.DecErr = math.Sqrt(northX*northX*xx + 2*northX*northY*xy + northY*northY*yy)
	m.RADecCov = eastX*northX*xx + (eastX*northY+eastY*northX)*xy + eastY*northY*yy
}

// skyStep returns the degrees east and north that a step in pixels moves from a candidate. It
// projects on the tangent plane, and so holds at the poles and across RA 0.
func (c *Catalog) skyStep(m *Candidate, dx, dy float64) (east, north float64) {
	const radian = math.Pi / 180
	ra, dec, _ := c.ToSky(m.X+dx, m.Y+dy)
	sinRA, cosRA := math.Sincos((ra - m.RA) * radian)
	sinDec, cosDec := math.Sincos(dec * radian)
	sinFrom, cosFrom := math.Sincos(m.Dec * radian)
	return cosDec * sinRA / radian, (sinDec*cosFrom - cosDec*sinFrom*cosRA) / radian
}
