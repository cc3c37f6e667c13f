package alerts

import (
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/diastream/diastream/cache"
	"github.com/diastream/diastream/internal/lens"
)

// TriggerOptions holds the thresholds of the microlensing triggers. The zero value works.
type TriggerOptions struct {
	// RisingPoints and RisingChi2 are the two numbers of KMTNet's rule. The defaults are 5 and 250.
	RisingPoints int
	RisingChi2   float64
	// Priority is the planet priority above which magnification counts as high. The default is 10.
	Priority float64
	// ErrorFloor is the least error of a point, as a fraction of the star's flux. The default is 0.005.
	ErrorFloor float64
	Off        bool // judge no triggers
}

// triggerPoints bounds the light curve in a trigger, which must fit in one Kafka message.
const triggerPoints = 1000

type lensJudge struct{ rules lens.Rules }

// newJudge returns nil if triggers are off.
func newJudge(o TriggerOptions) (judge, error) {
	switch {
	case o.Off:
		return nil, nil
	case o.RisingPoints < 0 || !(o.RisingChi2 >= 0 && o.Priority >= 0 && o.ErrorFloor >= 0):
		return nil, fmt.Errorf("the triggers' thresholds cannot be negative, but are %+v", o)
	}
	return lensJudge{lens.Rules{RisingPoints: o.RisingPoints, RisingChi2: o.RisingChi2, Priority: o.Priority, ErrorFloor: o.ErrorFloor}.WithDefaults()}, nil
}

func (j lensJudge) wants(o *cache.Object, newest *cache.Point) bool {
	if newest.Suspect || newest.Visit.Start.IsZero() {
		return false
	}
	// A star can also rise from below a reference that caught it bright.
	changed := math.Abs(newest.Flux) > 2*newest.FluxErr
	return o.Watch != "" || len(o.State) > 0 || changed && o.Detections > 0 && o.Points >= j.rules.RisingPoints
}

func (j lensJudge) evaluate(s *subject) (state []byte, fired [][]byte, err error) {
	before, known := decodeTriggerState(s.Object.State)
	samples := LightCurve(s.History)
	c := newLensCurve(samples)
	series := c.indexOf(s.visit)
	if !known || series < 0 {
		return s.Object.State, nil, nil
	}
	after, triggers := j.rules.Judge(c.Curve, series, s.Object.Watch != "", before)
	for _, t := range triggers {
		message, err := json.Marshal(s.trigger(t, c, samples))
		if err != nil {
			return nil, nil, fmt.Errorf("encoding a trigger of %s: %w", s.name, err)
		}
		fired = append(fired, message)
	}
	state, err = encodeTriggerState(after)
	return state, fired, err
}

func (s *subject) trigger(t lens.Trigger, c *lensCurve, samples []Sample) *Trigger {
	n, v := new(slab[float64]), s.visit
	out := &Trigger{
		Version: TriggerVersion, TriggerID: strconv.FormatInt(derive(v.ExposureID, s.name, string(t.Kind)), 10),
		Kind: string(t.Kind), ObjectID: s.name, File: v.File, ExposureID: v.ExposureID, MJD: v.MJD(), Filter: v.Key.Filter,
		RefX: n.known(s.refX), RefY: n.known(s.refY), RA: n.known(s.ra), Dec: n.known(s.dec),
		Fit: c.describe(t.Fit), LightCurve: historyPoints(samples[max(len(samples)-triggerPoints, 0):]),
	}
	if s.Object.Watch != "" {
		out.Target = new(s.Object.Watch)
	}
	if r := t.Rise; r != nil {
		out.Rise = &Rise{StartMJD: r.Start, Slope: r.Slope, DeltaChi2: r.DeltaChi2, Points: r.Points}
	}
	if d := t.Departure; d != nil {
		out.Anomaly = &Anomaly{Cause: "left_fit", StartMJD: d.Start, Points: d.Points, DeltaChi2: d.DeltaChi2, Flux: d.Flux}
		if d.Sudden {
			out.Anomaly.Cause = "sudden_change"
		}
	}
	return out
}

// A stored state is empty while nothing is followed, and otherwise this byte and JSON.
const triggerStateVersion = 1

func encodeTriggerState(s lens.State) ([]byte, error) {
	if !s.Rising && !s.High && !s.Anomalous && s.Parameters == nil {
		return nil, nil
	}
	text, err := json.Marshal(s)
	return append([]byte{triggerStateVersion}, text...), err
}

// decodeTriggerState reports false for a newer worker's state, which is left for such a worker to judge.
func decodeTriggerState(stored []byte) (s lens.State, known bool) {
	return s, len(stored) == 0 || stored[0] == triggerStateVersion && json.Unmarshal(stored[1:], &s) == nil
}

// lensCurve is the samples that can be judged, with one of them to stand for each series.
type lensCurve struct {
	lens.Curve
	series []*Sample
}

func newLensCurve(samples []Sample) *lensCurve {
	c := new(lensCurve)
	for i := range samples {
		s := &samples[i]
		p := lens.Point{Time: s.MJD, Flux: s.Change, Err: s.ChangeErr, Series: c.indexOf(s.Visit), Limit: s.Kind == cache.Limit}
		if p.Limit {
			p.Flux = 0
		}
		if !s.Usable || !(math.Abs(p.Time+p.Flux+p.Err) < math.MaxFloat64) {
			continue
		}
		if p.Series < 0 {
			p.Series, c.series, c.Baselines = len(c.series), append(c.series, s), append(c.Baselines, s.Baseline)
		}
		c.Points = append(c.Points, p)
	}
	return c
}

// indexOf also tells filters apart, since one reference may serve several.
func (c *lensCurve) indexOf(v *cache.Visit) int {
	return slices.IndexFunc(c.series, func(s *Sample) bool { return s.Series == v.Lineage && s.Visit.Key.Filter == v.Key.Filter })
}

func (c *lensCurve) describe(f *lens.Fit) *LensFit {
	if f == nil {
		return nil
	}
	out := &LensFit{
		T0: f.T0, T0Err: f.Errors[0], U0: f.U0, U0Err: f.Errors[1], TE: f.TE, TEErr: f.Errors[2],
		Covariance: f.Covariance, Chi2: f.Chi2, Freedom: f.Freedom, Good: f.Good(),
	}
	now, n := c.Points[len(c.Points)-1].Time, new(slab[float64])
	out.PeakMagnification, out.PeakMagnificationErr = f.Of(lens.Magnification, f.T0)
	out.Magnification, out.MagnificationErr = f.Of(lens.Magnification, now)
	out.Priority, out.PriorityErr = f.Of(lens.Priority, now)
	sum := out.T0Err + out.U0Err + out.TEErr + out.PeakMagnification + out.PeakMagnificationErr + out.MagnificationErr + out.Priority + out.PriorityErr
	for i, fluxes := range f.Fluxes {
		if s := c.series[i]; !math.IsNaN(fluxes.Source) {
			sum += fluxes.Source + fluxes.SourceErr + fluxes.Level + fluxes.LevelErr
			out.Series = append(out.Series, LensFluxes{
				Series: s.Series, Filter: s.Visit.Key.Filter, Source: fluxes.Source, SourceErr: fluxes.SourceErr,
				Blend: n.known(fluxes.Blend), Level: fluxes.Level, LevelErr: fluxes.LevelErr,
				PeakMag: n.known(s.ZeroPoint - 2.5*math.Log10(s.Baseline+f.Flux(i, f.T0))),
			})
		}
	}
	if n.known(sum) == nil { // a fit that ran away must not cost the exposure its alerts
		return nil
	}
	return out
}
