package cache

import (
	"cmp"
	"math"
	"time"

	"github.com/diastream/diastream/internal/healpix"
	"github.com/diastream/diastream/sky"
)

// DepthCells is the side of the grid on which a [Visit] records its depth.
const DepthCells = 8

// Visit is what the points of one exposure share. An unknown number is NaN.
type Visit struct {
	ExposureID string // tells exposures apart, whatever their times
	File       string
	Key        sky.Key
	Start      time.Time // zero if unknown
	Duration   time.Duration
	Processed  time.Time

	Reference string  // the Version of the reference that was subtracted
	Lineage   string  // the Name of its lineage
	Unit      float64 // the Unit of its lineage

	ZeroPoint, ZeroPointErr float64 // the magnitude of one science count
	Scale                   float64 // science counts per reference count, at the centre
	FWHM                    float64 // pixels
	Sky, SkyNoise           float64 // counts in a pixel
	LimitingFlux            float64 // counts of a 5σ point source on typical empty sky
	Fault                   string  // why the subtraction is not to be trusted

	Footprint Footprint
	// Depth holds the limiting flux in each cell of the frame, row after row, or 0 where there is
	// no data. A history gives it back only as its upper limits, to 2%.
	Depth []float64
}

// Midpoint returns the middle of the exposure, or the zero time if that is unknown.
func (v *Visit) Midpoint() time.Time {
	if v.Start.IsZero() {
		return time.Time{}
	}
	return v.Start.Add(v.Duration / 2)
}

// MJD returns the middle of the exposure in UTC, or NaN.
func (v *Visit) MJD() float64 {
	if v.Start.IsZero() {
		return math.NaN()
	}
	return sky.MJD(v.Midpoint())
}

// Compare orders visits by time, and those with one time stamp by file name.
func (v *Visit) Compare(w *Visit) int {
	if order := v.Start.Add(v.Duration / 2).Compare(w.Start.Add(w.Duration / 2)); order != 0 {
		return order
	}
	return cmp.Or(cmp.Compare(v.File, w.File), cmp.Compare(v.ExposureID, w.ExposureID))
}

// logged is a visit as a region's log holds it.
type logged struct {
	Visit
	depth []byte // the steps of each cell from LimitingFlux, about 128; 0 for no data
	frame *healpix.Frame
}

// depthSteps is how many steps of a stored depth make a factor of two.
const depthSteps = 20

func newLogged(v *Visit) *logged {
	l := &logged{Visit: *v, depth: make([]byte, DepthCells*DepthCells)}
	l.Depth = nil
	for i, flux := range v.Depth[:min(len(v.Depth), len(l.depth))] {
		if steps := math.Round(depthSteps * math.Log2(flux/v.LimitingFlux)); math.Abs(steps) < 128 {
			l.depth[i] = byte(128 + steps)
		}
	}
	return l
}

func (l *logged) layout(c *codec) {
	c.strings(&l.ExposureID, &l.File, &l.Reference, &l.Lineage, &l.Fault)
	c.key(&l.Key)
	c.time(&l.Start)
	integer(c, &l.Duration)
	c.time(&l.Processed)
	c.doubles(&l.Unit, &l.ZeroPoint)
	c.singles(&l.ZeroPointErr, &l.Scale, &l.FWHM, &l.Sky, &l.SkyNoise, &l.LimitingFlux)
	l.Footprint.layout(c)
	if c.bytes(&l.depth); len(l.depth) != DepthCells*DepthCells {
		c.fail()
	}
}

// limitAt returns the limiting flux at a place, or false if the visit says nothing of it.
func (l *logged) limitAt(grid string, at healpix.Vector) (float64, bool) {
	if l.Fault != "" || l.Footprint[0].Grid != grid {
		return 0, false
	}
	if l.frame == nil {
		l.frame = new(l.Footprint.polygon().Frame())
	}
	u, v, inside := l.frame.Locate(at)
	if !inside {
		return 0, false
	}
	steps := l.depth[int(v*DepthCells)*DepthCells+int(u*DepthCells)]
	return l.LimitingFlux * math.Exp2((float64(steps)-128)/depthSteps), steps != 0
}
