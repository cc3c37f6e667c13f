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

// epoch is the samples that were measured against one reference.
type epoch struct {
	reference, series string
	fluxes            []float64
	level             float64 // the reference's flux at the object
}

func lightCurve(_ *cache.Object, points []cache.Point) []Sample {
	samples := make([]Sample, len(points))
	epochOf := make([]*epoch, len(points))
	var epochs []*epoch
	zeroPoints := map[string][]float64{}
	for i := range points {
		p, v := &points[i], points[i].Visit
		unit := v.Unit / p.Scale
		samples[i] = Sample{
			Point: p, MJD: v.MJD(), Series: v.Lineage, Change: p.Flux * unit, ChangeErr: p.FluxErr * unit,
			Usable: !p.Suspect && v.Fault == "" && p.FluxErr*unit > 0,
		}
		k := slices.IndexFunc(epochs, func(e *epoch) bool { return e.reference == v.Reference && e.series == v.Lineage })
		if k < 0 {
			k, epochs = len(epochs), append(epochs, &epoch{reference: v.Reference, series: v.Lineage})
		}
		if epochOf[i] = epochs[k]; v.Fault == "" {
			epochs[k].fluxes = append(epochs[k].fluxes, p.ReferenceFlux*unit)
			zeroPoints[v.Lineage] = append(zeroPoints[v.Lineage], v.ZeroPoint-2.5*math.Log10(v.Scale/v.Unit))
		}
	}
	type scale struct{ baseline, zeroPoint float64 }
	scales := map[string]scale{}
	for _, e := range epochs {
		e.level = median(e.fluxes)
		if s, known := scales[e.series]; !known {
			scales[e.series] = scale{e.level, median(zeroPoints[e.series])}
		} else if math.IsNaN(s.baseline) {
			scales[e.series] = scale{e.level, s.zeroPoint}
		}
	}
	for i := range samples {
		s, scale := &samples[i], scales[samples[i].Series]
		s.Baseline, s.ZeroPoint = scale.baseline, scale.zeroPoint
		if shift := epochOf[i].level - scale.baseline; !math.IsNaN(shift) {
			s.Change += shift
		}
	}
	return samples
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
