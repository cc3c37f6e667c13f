package alerts

import (
	"math"
	"slices"

	"github.com/diastream/diastream/cache"
)

// Sample is a point of a light curve, on a scale that neither clouds nor a new reference change.
// An unknown number is NaN.
type Sample struct {
	*cache.Point // as it was measured
	MJD          float64
	// Series is the same for samples whose fluxes compare directly: those measured against one
	// reference and the ones that replaced it. Its unit is a count of the first of them.
	Series string
	// Change is the flux above Baseline, and NaN for an upper limit. ChangeErr is the error of
	// either, at one sigma.
	Change, ChangeErr float64
	// Baseline is the flux here of the earliest reference in the series, the same for all its samples.
	Baseline float64
	// ZeroPoint is the magnitude of the unit, the same for all samples of the series.
	ZeroPoint float64
	// Usable is false for a suspect measurement or a bad subtraction.
	Usable bool
}

// Total returns the whole flux of the star, with any that is blended with it.
func (s *Sample) Total() float64 { return s.Baseline + s.Change }

// LightCurve returns a sample for each point of a history.
func LightCurve(h *cache.History) []Sample { return lightCurve(&h.Object, h.Points) }

// enoughForMedian is how many of the earliest points set a baseline or a zero point, which then
// stays put as the history grows.
const enoughForMedian = 25

// epoch is the samples that were measured against one reference.
type epoch struct {
	reference string
	series    *series
	fluxes    []float64 // of the reference at the object
	level     float64   // their median
	shift     float64   // how much brighter the object is in this reference than the baseline
}

type series struct {
	name                string
	zeroPoints          []float64
	baseline, zeroPoint float64
	latest              *epoch // of those whose shift is known
}

func lightCurve(o *cache.Object, points []cache.Point) []Sample {
	samples, epochOf := make([]Sample, len(points)), make([]*epoch, len(points))
	var epochs []*epoch
	for i := range points {
		p, v := &points[i], points[i].Visit
		unit := v.Unit / p.Scale
		samples[i] = Sample{
			Point: p, MJD: v.MJD(), Series: v.Lineage, Change: p.Flux * unit, ChangeErr: p.FluxErr * unit,
			Usable: !p.Suspect && v.Fault == "" && p.FluxErr*unit > 0,
		}
		e := epochFor(&epochs, v)
		if epochOf[i] = e; v.Fault == "" {
			if line := e.series; len(line.zeroPoints) < enoughForMedian && finite(v.ZeroPoint) {
				line.zeroPoints = append(line.zeroPoints, v.ZeroPoint-2.5*math.Log10(v.Scale/v.Unit))
			}
			if p.Kind != cache.Limit && len(e.fluxes) < enoughForMedian {
				e.fluxes = append(e.fluxes, p.ReferenceFlux*unit)
			}
		}
	}
	for _, e := range epochs {
		e.series.join(e, o.Steps)
	}
	for i, e := range epochOf {
		s := &samples[i]
		s.Change, s.Baseline, s.ZeroPoint = s.Change+e.shift, e.series.baseline, e.series.zeroPoint
	}
	return samples
}

// epochFor returns a visit's epoch, adding it to the list if it is new.
func epochFor(epochs *[]*epoch, v *cache.Visit) *epoch {
	var line *series
	for _, e := range *epochs {
		if e.series.name == v.Lineage {
			if line = e.series; e.reference == v.Reference {
				return e
			}
		}
	}
	if line == nil {
		line = &series{name: v.Lineage, baseline: math.NaN(), zeroPoint: math.NaN()}
	}
	e := &epoch{reference: v.Reference, series: line}
	*epochs = append(*epochs, e)
	return e
}

// join puts an epoch on the level of the one before it.
func (s *series) join(e *epoch, steps []cache.Step) {
	if s.zeroPoints != nil {
		s.zeroPoint, s.zeroPoints = median(s.zeroPoints), nil
	}
	if len(e.fluxes) == 0 {
		return
	}
	e.level = median(e.fluxes)
	if before := s.latest; before == nil {
		s.baseline = e.level
	} else if step, measured := stepBetween(before.reference, e.reference, steps); measured {
		e.shift = before.shift + step
	} else if e.shift = before.shift; finite(e.level - before.level) {
		// The object was found while the reference was being replaced. This is right for a lone star.
		e.shift += e.level - before.level
	}
	s.latest = e
}

// stepBetween adds up the steps from one reference to another, in either direction.
func stepBetween(from, to string, steps []cache.Step) (flux float64, measured bool) {
	levels := map[string]float64{from: 0}
	for range steps { // each pass reaches at least one more
		for _, step := range steps {
			before, hasBefore := levels[step.From]
			after, hasAfter := levels[step.To]
			if hasBefore && !hasAfter {
				levels[step.To] = before + step.Flux
			} else if hasAfter && !hasBefore {
				levels[step.From] = after - step.Flux
			}
		}
		if flux, measured = levels[to]; measured {
			break
		}
	}
	return flux, measured
}

// median returns that of the values that are known, which it reorders, or NaN.
func median(values []float64) float64 {
	values = slices.DeleteFunc(values, math.IsNaN)
	if len(values) == 0 {
		return math.NaN()
	}
	slices.Sort(values)
	return (values[len(values)/2] + values[(len(values)-1)/2]) / 2
}
