package cache

import (
	"encoding/binary"
	"math"
)

// Kind says how a [Point] came about.
type Kind uint8

// The kinds of point.
const (
	// Detected is a point that raised an alert.
	Detected Kind = iota
	// Forced is a measurement at the object's position in an exposure that raised no alert there.
	Forced
	// Limit is an exposure from before discovery. Its Flux is NaN, and its FluxErr is a fifth of
	// the limiting flux in that part of the frame.
	Limit
)

func (k Kind) String() string {
	return [...]string{"detection", "forced", "limit", "unknown"}[min(k, 3)]
}

// Point is one exposure of one object. Fluxes are in that exposure's counts; unknown ones are NaN.
type Point struct {
	Visit     *Visit
	AlertID   int64      // not 0 if, and only if, Kind is Detected
	Detection *Detection // of such a point, unless its history is [Brief]

	Flux, FluxErr float64 // in the difference
	ReferenceFlux float64 // of a point source at this place in the reference
	Scale         float64 // science counts per reference count here

	Kind Kind
	// Suspect says that the measurement carries a flag, as for bad pixels under it.
	Suspect bool

	visit int32 // its number in the region's log
}

// Detection is what a history keeps of an alert besides its flux.
type Detection struct {
	X, Y, XErr, YErr        float64 // science pixels
	RefX, RefY              float64 // pixels of the visit's reference
	RA, Dec                 float64 // degrees
	RAErr, DecErr, RADecCov float64 // degrees, and degrees², on the sky

	ApertureFlux, ApertureFluxErr float64
	ReferenceFluxErr              float64
	Chi2, FWHM, Elongation        float64
	Reliability                   float64
	Pixels, BadPixels             int // in the fit, and in the central 5×5

	// The nearest source of the reference: where, how many science pixels away, and how bright.
	NearestRA, NearestDec, NearestDistance float64
	NearestFlux, NearestFluxErr            float64
}

// write puts a detection's details last, after their length, so that readers can skip them.
func (p Point) write(c *codec) {
	integer(c, &p.visit)
	c.singles(&p.Flux, &p.FluxErr, &p.ReferenceFlux, &p.Scale)
	c.flag(&p.Suspect)
	if integer(c, &p.AlertID); p.AlertID != 0 {
		var details codec
		if p.Detection != nil {
			p.Detection.layout(&details)
		}
		c.bytes(&details.buf)
	}
}

// read is spelt out, since an exposure may read a million points.
func (p *Point) read(c *codec, detail Detail) {
	integer(c, &p.visit)
	fixed := c.take(17)
	if fixed == nil {
		return
	}
	single := func(at int) float64 { return float64(math.Float32frombits(binary.LittleEndian.Uint32(fixed[at:]))) }
	p.Flux, p.FluxErr, p.ReferenceFlux, p.Scale, p.Suspect, p.Kind = single(0), single(4), single(8), single(12), fixed[16] != 0, Forced
	if integer(c, &p.AlertID); p.AlertID == 0 {
		return
	}
	var length int
	integer(c, &length)
	p.Kind = Detected
	if stored := c.take(length); detail == Detailed && len(stored) > 0 {
		details := codec{buf: stored, reading: true}
		p.Detection = new(Detection)
		if p.Detection.layout(&details); details.failed {
			c.fail()
		}
	}
}

func (d *Detection) layout(c *codec) {
	c.doubles(&d.RA, &d.Dec, &d.NearestRA, &d.NearestDec)
	c.singles(&d.X, &d.Y, &d.XErr, &d.YErr, &d.RefX, &d.RefY, &d.RAErr, &d.DecErr, &d.RADecCov,
		&d.ApertureFlux, &d.ApertureFluxErr, &d.ReferenceFluxErr, &d.Chi2, &d.FWHM, &d.Elongation, &d.Reliability,
		&d.NearestDistance, &d.NearestFlux, &d.NearestFluxErr)
	c.ints(&d.Pixels, &d.BadPixels)
}

// Detail says whether the points of a history come with their [Detection].
type Detail bool

// Brief histories are read several times faster than Detailed ones.
const Brief, Detailed Detail = false, true

// History is an object with its points, one for each exposure, in time order.
type History struct {
	Object Object
	Points []Point
}
