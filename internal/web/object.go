package web

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/diastream/diastream/alerts"
	"github.com/diastream/diastream/cache"
	"github.com/diastream/diastream/sky"
)

// Histories is what a night needs of a [cache.Store].
type Histories interface {
	History(ctx context.Context, id cache.ObjectID) (*cache.History, error)
}

type triggerRow struct {
	entry
	Kind       string          `json:"kind"`
	ObjectID   string          `json:"object_id"`
	Target     *string         `json:"target"`
	File       string          `json:"file"`
	ExposureID string          `json:"exposure_id"`
	MJD        float64         `json:"mjd"`
	Rise       *alerts.Rise    `json:"rise"`
	Anomaly    *alerts.Anomaly `json:"anomaly"`
	Fit        *alerts.LensFit `json:"fit"`
}

// AddTrigger adds a trigger from its message, and returns it as read.
func (n *Night) AddTrigger(message []byte) (*alerts.Trigger, error) {
	var t alerts.Trigger
	if err := json.Unmarshal(message, &t); err != nil {
		return nil, fmt.Errorf("not a trigger: %w", err)
	}
	if t.Version < 1 || t.Version > alerts.TriggerVersion {
		return nil, fmt.Errorf("a trigger of version %d, but this build reads up to %d", t.Version, alerts.TriggerVersion)
	}
	n.putTrigger(&triggerRow{entry{t.TriggerID, sky.FromMJD(t.MJD)}, t.Kind, t.ObjectID, t.Target, t.File, t.ExposureID, t.MJD, t.Rise, t.Anomaly, t.Fit})
	return &t, nil
}

// objectDetail is an object with its light curves, one for each series and filter.
type objectDetail struct {
	ObjectID   string          `json:"object_id"`
	Target     string          `json:"target"`
	RA         number          `json:"ra"`
	Dec        number          `json:"dec"`
	RefX       number          `json:"ref_x"`
	RefY       number          `json:"ref_y"`
	Detections int             `json:"detections"`
	Curves     []*curve        `json:"curves"`
	Triggers   []*triggerRow   `json:"triggers"`
	Fit        *alerts.LensFit `json:"fit"`
}

type curve struct {
	Series    string  `json:"series"`
	Filter    string  `json:"filter"`
	Baseline  number  `json:"baseline"`
	ZeroPoint number  `json:"zero_point"`
	Points    []point `json:"points"`
	// Model holds the MJD and the change along the lens fit.
	Model [][2]number `json:"model"`
}

type point struct {
	Kind      string `json:"kind"`
	File      string `json:"file"`
	MJD       number `json:"mjd"`
	Change    number `json:"change"`
	ChangeErr number `json:"change_err"`
	Usable    bool   `json:"usable"`
}

func (n *Night) history(ctx context.Context, name string) (*cache.History, error) {
	id, err := cache.ParseObjectID(name)
	if err != nil {
		return nil, notFound("%w", err)
	}
	history, err := n.histories.History(ctx, id)
	if errors.Is(err, cache.ErrNoObject) {
		return nil, notFound("the store holds no object %s; it may have expired", name)
	}
	return history, err
}

func (n *Night) triggersOf(name string) []*triggerRow {
	return newest(n, &n.triggers, window{limit: maxLimit}, func(t *triggerRow) bool { return t.ObjectID == name }).Items
}

func (n *Night) object(ctx context.Context, name string) (*objectDetail, error) {
	history, err := n.history(ctx, name)
	if err != nil {
		return nil, err
	}
	samples, unknown := alerts.LightCurve(history), number(math.NaN())
	o := &objectDetail{
		ObjectID: name, Target: history.Object.Watch, Detections: history.Object.Detections,
		RA: unknown, Dec: unknown, RefX: unknown, RefY: unknown, Curves: curvesOf(samples), Triggers: n.triggersOf(name),
	}
	if at := history.Object.Position; at.Grid == "" {
		o.RA, o.Dec = number(at.X), number(at.Y)
	} else {
		o.RefX, o.RefY = number(at.X), number(at.Y)
	}
	for _, p := range history.Points {
		if p.Detection != nil {
			o.RefX, o.RefY = number(p.Detection.RefX), number(p.Detection.RefY)
		}
	}
	// A trigger's own fit knows only the points before it.
	if len(o.Triggers) > 0 {
		o.Fit = alerts.FitLens(samples)
	}
	for _, c := range o.Curves {
		c.Model = modelOf(o.Fit, c)
	}
	return o, nil
}

func curvesOf(samples []alerts.Sample) []*curve {
	curves := []*curve{}
	for _, s := range samples {
		filter := s.Visit.Key.Filter
		i := slices.IndexFunc(curves, func(c *curve) bool { return c.Series == s.Series && c.Filter == filter })
		if i < 0 {
			i, curves = len(curves), append(curves, &curve{Series: s.Series, Filter: filter, Baseline: number(s.Baseline), ZeroPoint: number(s.ZeroPoint)})
		}
		curves[i].Points = append(curves[i].Points, point{s.Kind.String(), s.Visit.File, number(s.MJD), number(s.Change), number(s.ChangeErr), s.Usable})
	}
	return curves
}

// modelOf follows a good fit over a curve's dates, and on over a peak that is soon to come.
func modelOf(fit *alerts.LensFit, c *curve) [][2]number {
	const steps = 240
	model := [][2]number{}
	first, last := math.Inf(1), math.Inf(-1)
	for _, p := range c.Points {
		if p.MJD.Known() {
			first, last = min(first, float64(p.MJD)), max(last, float64(p.MJD))
		}
	}
	if fit == nil || !fit.Good || !(last > first) || math.IsNaN(fit.Change(c.Series, c.Filter, first)) {
		return model
	}
	last = min(max(last, fit.T0+2*fit.U0*fit.TE), last+(last-first)/2)
	for i := range steps + 1 {
		mjd := first + (last-first)*float64(i)/steps
		model = append(model, [2]number{number(mjd), number(fit.Change(c.Series, c.Filter, mjd))})
	}
	return model
}
