package alerts

import (
	"math"
	"strings"

	"github.com/diastream/diastream/cache"
	"github.com/diastream/diastream/internal/healpix"
	"github.com/diastream/diastream/sky"
)

// rubinObject sums up the points that an alert carries.
type rubinObject struct {
	meanPosition
	own   *entry
	bands [len(bands)]bandSummary
}

type meanPosition struct{ ra, dec, raErr, decErr, covariance float64 }

type bandSummary struct {
	detected, forced, science weightedMean
	sum, squares, errors      float64 // of the detections
	least, most, slope        float64
	previous                  *entry
}

type weightedMean struct{ count, weight, sum float64 }

func (m *weightedMean) add(value, sigma float64) {
	if weight := 1 / (sigma * sigma); finite(value * weight) {
		m.count, m.weight, m.sum = m.count+1, m.weight+weight, m.sum+weight*value
	}
}

// Of no values, these are not finite, and so null.
func (m *weightedMean) mean() float64  { return m.sum / m.weight }
func (m *weightedMean) sigma() float64 { return 1 / math.Sqrt(m.weight) }

func newRubinObject(entries []entry) *rubinObject {
	o := &rubinObject{own: &entries[len(entries)-1], meanPosition: averagePosition(entries)}
	for i := range o.bands {
		o.bands[i].least, o.bands[i].most, o.bands[i].slope = math.Inf(1), math.Inf(-1), math.Inf(-1)
	}
	for i := range entries {
		o.bands[strings.Index(bands, entries[i].visit.band)].add(&entries[i])
	}
	return o
}

func (b *bandSummary) add(e *entry) {
	flux, sigma := e.Flux*e.visit.nanojanskys, e.FluxErr*e.visit.nanojanskys
	if e.Kind == cache.Forced && !e.Suspect {
		b.forced.add(flux, sigma)
	}
	if !e.detected() {
		return
	}
	b.detected.add(flux, sigma)
	b.science.add(flux+e.ReferenceFlux*e.visit.nanojanskys, sigma)
	b.sum, b.squares, b.errors = b.sum+flux, b.squares+flux*flux, b.errors+sigma
	b.least, b.most = min(b.least, flux), max(b.most, flux)
	if p := b.previous; p != nil && e.visit.midpointTAI > p.visit.midpointTAI {
		b.slope = max(b.slope, (flux-p.Flux*p.visit.nanojanskys)/(e.visit.midpointTAI-p.visit.midpointTAI))
	}
	b.previous = e
}

// averagePosition weights the detections by the inverse of their variance.
func averagePosition(entries []entry) meanPosition {
	var sum healpix.Vector
	var total, east, north, both float64
	for _, e := range entries {
		d := e.Detection
		if d == nil {
			continue
		}
		weight := 1 / (d.RAErr*d.RAErr + d.DecErr*d.DecErr)
		if !finite(weight + d.RA + d.Dec) {
			continue
		}
		for i, component := range healpix.Direction(d.RA, d.Dec) {
			sum[i] += weight * component
		}
		total += weight
		east, north, both = east+weight*weight*d.RAErr*d.RAErr, north+weight*weight*d.DecErr*d.DecErr, both+weight*weight*d.RADecCov
	}
	m := meanPosition{raErr: math.Sqrt(east) / total, decErr: math.Sqrt(north) / total, covariance: both / total / total}
	if m.ra, m.dec = sum.Position(); total == 0 {
		own := entries[len(entries)-1].Detection
		m.ra, m.dec = own.RA, own.Dec
	}
	return m
}

func rubinObjectColumns() columns[rubinObject] {
	table := columns[rubinObject]{
		"diaObjectId":          func(o *rubinObject) int64 { return int64(o.own.of.history.Object.ID) },
		"validityStartMjdTai":  func(o *rubinObject) float64 { return o.own.visit.processedTAI },
		"ra":                   func(o *rubinObject) float64 { return o.ra },
		"dec":                  func(o *rubinObject) float64 { return o.dec },
		"raErr":                func(o *rubinObject) float64 { return o.raErr },
		"decErr":               func(o *rubinObject) float64 { return o.decErr },
		"ra_dec_Cov":           func(o *rubinObject) float64 { return o.covariance },
		"firstDiaSourceMjdTai": func(o *rubinObject) float64 { return sky.MJD(sky.TAI(o.own.of.discovery().Midpoint())) },
		"lastDiaSourceMjdTai":  func(o *rubinObject) float64 { return o.own.visit.midpointTAI },
		"nDiaSources":          func(o *rubinObject) float64 { return float64(o.own.of.history.Object.Detections) },
	}
	for name, get := range map[string]func(*bandSummary) float64{
		"psfFluxMean":    func(b *bandSummary) float64 { return b.detected.mean() },
		"psfFluxMeanErr": func(b *bandSummary) float64 { return b.detected.sigma() },
		"psfFluxNdata":   func(b *bandSummary) float64 { return b.detected.count },
		"psfFluxSigma": func(b *bandSummary) float64 {
			n := b.detected.count
			return math.Sqrt(max(b.squares-b.sum*b.sum/n, 0) / (n - 1))
		},
		"psfFluxMin":         func(b *bandSummary) float64 { return b.least },
		"psfFluxMax":         func(b *bandSummary) float64 { return b.most },
		"psfFluxMaxSlope":    func(b *bandSummary) float64 { return b.slope },
		"psfFluxErrMean":     func(b *bandSummary) float64 { return b.errors / b.detected.count },
		"fpFluxMean":         func(b *bandSummary) float64 { return b.forced.mean() },
		"fpFluxMeanErr":      func(b *bandSummary) float64 { return b.forced.sigma() },
		"scienceFluxMean":    func(b *bandSummary) float64 { return b.science.mean() },
		"scienceFluxMeanErr": func(b *bandSummary) float64 { return b.science.sigma() },
	} {
		for i, band := range bands {
			table[string(band)+"_"+name] = func(o *rubinObject) float64 { return get(&o.bands[i]) }
		}
	}
	return table
}
