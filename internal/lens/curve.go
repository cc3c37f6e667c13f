// Package lens finds microlensing in light curves: it tests for a rise, fits a point lens, ranks
// the chance of seeing a planet, and notices departures from the fit. It is pure computation.
package lens

import (
	"math"
	"slices"

	"github.com/diastream/diastream/internal/robust"
)

// Point is one exposure of an object.
type Point struct {
	Time float64 // days
	// Flux is relative to the reference, which may itself be magnified. It is 0 for a Limit.
	Flux, Err float64
	Series    int
	// Limit marks an exposure in which the object was not measured, and no change was detected.
	Limit bool
}

// Curve is a light curve in one or more series. Fluxes compare only within a series.
type Curve struct {
	Points []Point // in time order, with finite values and positive errors
	// Baselines holds the reference's flux at the object for each series, or NaN.
	Baselines []float64
}

// series returns the points of one series, and those of them that were measured.
func (c Curve) series(s int) (all, measured []Point) {
	all, measured = make([]Point, 0, len(c.Points)), make([]Point, 0, len(c.Points))
	for _, p := range c.Points {
		if p.Series == s {
			if all = append(all, p); !p.Limit {
				measured = append(measured, p)
			}
		}
	}
	return all, measured
}

// Calibrated returns the curve with errors that can be believed: none is less than a fraction of
// the star's flux, and a series whose points jitter by more than their errors has them widened.
func (c Curve) Calibrated(floor float64) Curve {
	c.Points = slices.Clone(c.Points)
	for i, p := range c.Points {
		if total := c.Baselines[p.Series] + p.Flux; total > 0 {
			c.Points[i].Err = math.Sqrt(square(p.Err) + square(floor*total))
		}
	}
	for s := range c.Baselines {
		_, measured := c.series(s)
		if len(measured) == 0 {
			continue
		}
		// A limit is that of empty sky, and a star's own noise raises it.
		excess, first := jitter(measured), measured[0].Err
		for i := range c.Points {
			if p := &c.Points[i]; p.Series == s && p.Limit {
				p.Err = excess * max(p.Err, first)
			} else if p.Series == s {
				p.Err *= excess
			}
		}
	}
	return c
}

// jitter returns how many errors a point typically lies from the line between its neighbours, which
// a smooth change hardly affects. It gives few points the benefit of the doubt, and is at least 1.
func jitter(points []Point) float64 {
	const medianOfHalfNormal, fewest, latest = 0.6745, 6, 200
	misses := make([]float64, 0, latest)
	for i := max(1, len(points)-latest); i < len(points)-1; i++ {
		before, p, after := points[i-1], points[i], points[i+1]
		share := 0.5
		if after.Time > before.Time {
			share = (p.Time - before.Time) / (after.Time - before.Time)
		}
		variance := square(p.Err) + square((1-share)*before.Err) + square(share*after.Err)
		misses = append(misses, math.Abs(p.Flux-(1-share)*before.Flux-share*after.Flux)/math.Sqrt(variance))
	}
	if len(misses) < fewest {
		return 1
	}
	doubt := 1 + 1/math.Sqrt(float64(len(misses)))
	return max(1, robust.Median(misses)/medianOfHalfNormal/doubt)
}

// thinned returns the latest half of most points, and an even selection of the others.
func thinned(points []Point, most int) []Point {
	if len(points) <= most {
		return points
	}
	older := len(points) - most/2
	kept := make([]Point, 0, most)
	for i := range most / 2 {
		kept = append(kept, points[i*older/(most/2)])
	}
	return append(kept, points[older:]...)
}

func square(x float64) float64 { return x * x }
