// Package lightcurve exports an object's history as tables and as a plot.
package lightcurve

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/diastream/diastream/alerts"
	"github.com/diastream/diastream/cache"
)

// instrumentalZeroPoint makes magnitudes where the frames have no zero point.
const instrumentalZeroPoint = 25

// Curve is an object's light curve.
type Curve struct {
	Name, Target string
	// RA and Dec are in degrees, and NaN where the reference has no WCS. They may be set.
	RA, Dec float64
	Samples []alerts.Sample
}

// New returns the curve of an object with the given name.
func New(name string, h *cache.History) *Curve {
	c := &Curve{Name: name, Target: h.Object.Watch, RA: math.NaN(), Dec: math.NaN(), Samples: alerts.LightCurve(h)}
	if at := h.Object.Position; at.Grid == "" {
		c.RA, c.Dec = at.X, at.Y
	}
	return c
}

// Filters lists the curve's filters.
func (c *Curve) Filters() (filters []string) {
	for _, s := range c.Samples {
		filters = append(filters, s.Visit.Key.Filter)
	}
	slices.Sort(filters)
	return slices.Compact(filters)
}

// KeepFilter drops the samples of every other filter.
func (c *Curve) KeepFilter(filter string) {
	c.Samples = slices.DeleteFunc(c.Samples, func(s alerts.Sample) bool { return s.Visit.Key.Filter != filter })
}

// series returns the samples in groups whose fluxes compare, the largest first.
func (c *Curve) series() (groups [][]alerts.Sample) {
	for _, s := range c.Samples {
		i := slices.IndexFunc(groups, func(g []alerts.Sample) bool {
			return g[0].Series == s.Series && g[0].Visit.Key.Filter == s.Visit.Key.Filter
		})
		if i < 0 {
			i, groups = len(groups), append(groups, nil)
		}
		groups[i] = append(groups[i], s)
	}
	slices.SortStableFunc(groups, func(a, b []alerts.Sample) int { return cmp.Compare(len(b), len(a)) })
	return groups
}

// magnitude returns that of the whole light at the object, or NaN where that is not above its error.
func magnitude(s *alerts.Sample, zeroPoint float64) (mag, sigma float64) {
	if total := s.Total(); total > s.ChangeErr {
		return zeroPoint - 2.5*math.Log10(total), 2.5 / math.Ln10 * s.ChangeErr / total
	}
	return math.NaN(), math.NaN()
}

// limitingMag returns the magnitude of a change of five errors.
func limitingMag(s *alerts.Sample) float64 { return s.ZeroPoint - 2.5*math.Log10(5*s.ChangeErr) }

func zeroPointOf(s *alerts.Sample) float64 {
	if math.IsNaN(s.ZeroPoint) {
		return instrumentalZeroPoint
	}
	return s.ZeroPoint
}

// Write writes the curve as csv, dat, tom, json or png, and returns what its reader should know.
func (c *Curve) Write(w io.Writer, format string) (caveats []string, _ error) {
	switch format {
	case "csv":
		return nil, c.WriteCSV(w)
	case "dat":
		return c.WriteColumns(w)
	case "tom":
		return c.WriteTOM(w)
	case "json":
		return nil, c.WriteJSON(w)
	case "png":
		return nil, c.WritePNG(w)
	}
	return nil, fmt.Errorf("a light curve has no form called %q", format)
}
