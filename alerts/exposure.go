package alerts

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/diastream/diastream/cache"
	"github.com/diastream/diastream/detect"
	"github.com/diastream/diastream/internal/healpix"
	"github.com/diastream/diastream/sky"
)

// pixels is the part of a catalog that reads the subtraction's images and geometry.
type pixels interface {
	Forced(x, y float64) (detect.Candidate, bool)
	LimitAt(x, y float64) (float64, bool)
	ScaleAt(x, y float64) float64
	Cutouts(x, y float64, size int) detect.Cutouts
	ToReference(x, y float64) (float64, float64)
	FromReference(x, y float64) (float64, float64)
	ToSky(x, y float64) (ra, dec float64, ok bool)
	FromSky(ra, dec float64) (x, y float64, ok bool)
}

// exposure is an input, with what all its alerts share.
type exposure struct {
	Input
	pixels
	options       *Options
	visit         cache.Visit
	width, height float64
	radius        float64 // of a match, in science pixels
	// onSky says that objects are placed by the reference's WCS. With none they are placed by its
	// pixels, even if this exposure has a WCS, since the next may not.
	onSky bool
	band  string

	surveyVisits sync.Map // by *cache.Visit
}

func newExposure(in Input, from pixels, o *Options, now time.Time) *exposure {
	c := in.Catalog
	if in.Reference.Version == "" {
		in.Reference.Version = fmt.Sprintf("%016x", derive(c.Reference.Key.String(), c.Reference.ID, c.Reference.Name))
		in.Reference.Lineage = cache.NewLineage(in.Reference.Version)
	}
	science := c.Science
	e := &exposure{
		Input: in, pixels: from, options: o, onSky: c.Reference.WCS != nil,
		width: float64(science.Image.Width), height: float64(science.Image.Height), radius: o.MatchRadius,
	}
	if e.radius == 0 {
		if e.radius = 1.5; 0.65*c.FWHM > e.radius {
			e.radius = 0.65 * c.FWHM
		}
	}
	key := sky.Key{
		Field: validText(science.Key.Field), Detector: validText(science.Key.Detector),
		Filter: validText(cmp.Or(science.Key.Filter, c.Reference.Key.Filter)),
	}
	e.band = o.band(key.Filter)
	e.visit = cache.Visit{
		ExposureID: validText(science.ID), File: validText(science.Name), Key: key, Start: science.Start, Duration: science.Duration, Processed: now.UTC(),
		Reference: in.Reference.Version, Lineage: in.Reference.Lineage.Name, Unit: in.Reference.Lineage.Unit,
		ZeroPoint: c.ZeroPoint, ZeroPointErr: c.ZeroPointErr, Scale: c.Scale, FWHM: c.FWHM,
		Sky: math.NaN(), SkyNoise: c.SkyNoise, LimitingFlux: c.LimitingFlux, Fault: c.Fault, Depth: e.depth(),
	}
	if c.Analysis != nil && c.Analysis.Background != nil {
		e.visit.Sky = c.Analysis.Background.At(e.width/2, e.height/2)
	}
	if year := science.Start.Year(); year < 1800 || year > 9000 { // which the formats cannot all write
		e.visit.Start = time.Time{}
	}
	if science.ID == "" {
		e.visit.ExposureID = contentID(science)
	}
	right, top := e.width-0.5, e.height-0.5
	e.visit.Footprint = cache.Footprint{e.place(-0.5, -0.5), e.place(right, -0.5), e.place(right, top), e.place(-0.5, top)}
	return e
}

// validText mends a name that is not UTF-8, at which a consumer's decoder would stop.
func validText(text string) string { return strings.ToValidUTF8(text, "\uFFFD") }

// derive returns a positive identifier that depends only on its parts.
func derive(parts ...any) int64 { return max(int64(xxh3.Hash(fmt.Appendln(nil, parts...))>>1), 1) }

// contentID identifies an exposure that came with no identifier, by a sample of its pixels.
func contentID(e *sky.Exposure) string {
	return fmt.Sprintf("%016x", derive(e.Key, e.Name, e.Start.UnixNano(), e.Image.Row(e.Image.Height/2), e.Image.Row(e.Image.Height/3)))
}

// depth measures the limiting flux in each cell of the frame, as the median of three places.
func (e *exposure) depth() []float64 {
	const n = cache.DepthCells
	depth := make([]float64, n*n)
	for i := range depth {
		var limits []float64
		for _, at := range [3][2]float64{{0.2, 0.3}, {0.5, 0.8}, {0.8, 0.3}} {
			if flux, ok := e.LimitAt((float64(i%n)+at[0])*e.width/n, (float64(i/n)+at[1])*e.height/n); ok {
				limits = append(limits, flux)
			}
		}
		if len(limits) >= 2 {
			depth[i] = slices.Sorted(slices.Values(limits))[1]
		}
	}
	return depth
}

// place returns the position under a science pixel.
func (e *exposure) place(x, y float64) cache.Position {
	if e.onSky {
		ra, dec, _ := e.ToSky(x, y)
		return cache.Position{X: ra, Y: dec}
	}
	return e.Reference.Lineage.Position(e.ToReference(x, y))
}

// locate is the inverse of place. It reports false off the frame by more than a match's radius.
func (e *exposure) locate(at cache.Position) (x, y float64, ok bool) {
	if ok = true; at.Grid == "" {
		x, y, ok = e.FromSky(at.X, at.Y)
	} else {
		x, y = e.FromReference(e.Reference.Lineage.Pixel(at))
	}
	return x, y, ok && e.covers(x, y, e.radius)
}

func (e *exposure) covers(x, y, margin float64) bool {
	margin += 0.5
	return x >= -margin && y >= -margin && x < e.width-1+margin && y < e.height-1+margin
}

// margin returns how many degrees beyond the straight lines between the frame's corners an object
// may lie and still be matched. Distortion and wide projections bow the edges.
func (e *exposure) margin() float64 {
	if !e.onSky {
		return 0
	}
	f := e.visit.Footprint
	diagonal := sky.Separation(f[0].X, f[0].Y, f[2].X, f[2].Y)
	var bow float64
	for i, middle := range [4][2]float64{{e.width / 2, 0}, {e.width, e.height / 2}, {e.width / 2, e.height}, {0, e.height / 2}} {
		from, to, at := f[i], f[(i+1)%4], e.place(middle[0], middle[1])
		straight := healpix.Direction(from.X, from.Y).Toward(healpix.Direction(to.X, to.Y), 0.5)
		bow = max(bow, straight.Angle(healpix.Direction(at.X, at.Y)))
	}
	return 1.5*bow + diagonal*(0.01+2*e.radius/math.Hypot(e.width, e.height))
}

// surveyLack names what both surveys' formats need and the exposure does not have, or is "".
func (e *exposure) surveyLack(bands string) string {
	_, _, hasSky := e.ToSky(e.width/2, e.height/2)
	switch {
	case !hasSky:
		return "wcs"
	case math.IsNaN(e.visit.ZeroPoint):
		return "zero_point"
	case e.band == "" || !slices.Contains([]byte(bands), e.band[0]):
		return "filter"
	case e.visit.Start.IsZero():
		return "time"
	}
	return ""
}

func (e *exposure) describe(lack string) string {
	return map[string]string{
		"wcs": "no WCS", "zero_point": "no zero point", "time": "no time",
		"filter": fmt.Sprintf("a filter that it has no band for (here %q)", e.visit.Key.Filter),
	}[lack]
}

// tangentStep returns the degrees east and north that a step from a science pixel moves.
func (e *exposure) tangentStep(x, y, dx, dy float64) (east, north float64) {
	const radian = math.Pi / 180
	fromRA, fromDec, _ := e.ToSky(x, y)
	ra, dec, _ := e.ToSky(x+dx, y+dy)
	sinRA, cosRA := math.Sincos((ra - fromRA) * radian)
	sinDec, cosDec := math.Sincos(dec * radian)
	sinFrom, cosFrom := math.Sincos(fromDec * radian)
	return cosDec * sinRA / radian, (sinDec*cosFrom - cosDec*sinFrom*cosRA) / radian
}

func finite(v float64) bool { return !math.IsNaN(v) && !math.IsInf(v, 0) }
