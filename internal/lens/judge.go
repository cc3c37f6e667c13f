package lens

import (
	"cmp"
	"math"
	"slices"
)

// Kind names a trigger.
type Kind string

// The kinds of trigger.
const (
	Rising            Kind = "rising"
	HighMagnification Kind = "high_magnification"
	Anomaly           Kind = "anomaly"
)

// Rules holds the thresholds. The zero value works.
type Rules struct {
	RisingPoints int     // 5 if 0
	RisingChi2   float64 // 250 if 0
	Priority     float64 // 10 if 0
	ErrorFloor   float64 // as in [Curve.Calibrated]; 0.005 if 0
}

// WithDefaults fills in the zeros.
func (r Rules) WithDefaults() Rules {
	return Rules{cmp.Or(r.RisingPoints, 5), cmp.Or(r.RisingChi2, 250), cmp.Or(r.Priority, 10), cmp.Or(r.ErrorFloor, 0.005)}
}

// State is which triggers of an object are raised. Each fires when it is raised, and is lowered by a
// much looser condition, so that noise cannot make it fire again.
type State struct {
	Rising, High, Anomalous bool
	RiseStart               float64 // while Rising
	AnomalyStart            float64 // while Anomalous

	// A new point moves a fit only a little, so it starts from the last, and searches only now and then.
	Parameters  []float64
	SinceSearch int // points
	SinceGood   int // points since a fit last described the curve
}

// Trigger is a change of state, and its evidence.
type Trigger struct {
	Kind      Kind
	Fit       *Fit // nil if none could be made; for an anomaly, the one that was left
	Rise      *Rise
	Departure *Departure
}

// Judge returns an object's state now that a series has a new point, and what fires. An object that
// is watched is fitted and searched for anomalies even before it rises.
func (r Rules) Judge(c Curve, series int, watched bool, state State) (State, []Trigger) {
	r = r.WithDefaults()
	c = c.Calibrated(r.ErrorFloor)
	points, measured := c.series(series)
	if len(measured) == 0 {
		return state, nil
	}
	var fired []Trigger
	if state.Rising && hasSettled(points, state.RiseStart, 2*r.RisingPoints) {
		state = State{}
	} else if !state.Rising {
		rise, ok := findRise(points, r.RisingPoints, r.RisingChi2)
		if !ok {
			rise, ok = findRenewedRise(measured, r.RisingPoints, r.RisingChi2)
		}
		if ok {
			state.Rising, state.RiseStart, fired = true, rise.Start, append(fired, Trigger{Kind: Rising, Rise: &rise})
		}
	}
	if !state.Rising && !watched {
		return state, nil
	}
	return r.follow(c, measured, state, fired)
}

// follow fits an object, and adds the triggers that need a fit.
func (r Rules) follow(c Curve, measured []Point, state State, fired []Trigger) (State, []Trigger) {
	var fit *Fit
	now := c.Points[len(c.Points)-1].Time
	if state.Rising || state.High || hasChanged(measured) {
		p := newProblem(c)
		fit = state.refit(p, len(fired) > 0)
		if !state.High && r.isHigh(c, fit, now) { // by the best of all fits, and not only the nearest
			if fit = state.refit(p, true); r.isHigh(c, fit, now) {
				state.High, fired = true, append(fired, Trigger{Kind: HighMagnification})
			}
		}
		if len(fired) > 0 {
			p.widen(fit)
		}
	}
	for i := range fired {
		fired[i].Fit = fit
	}
	if state.High && fit != nil && now > fit.T0+2*fit.Errors[peakTime] && Priority(fit.Separation(now)) < r.Priority/2 {
		state.High = false
	}
	if state.Anomalous {
		state.Anomalous = !isCalm(measured, fit, state.AnomalyStart)
	} else if t := state.findAnomaly(c, measured, fit); t != nil {
		state.Anomalous, state.AnomalyStart, fired = true, t.Departure.Start, append(fired, *t)
	}
	return state, fired
}

func (s *State) refit(p *problem, search bool) *Fit {
	search = search || s.SinceSearch >= p.measured/8
	fit := p.solve(s.Parameters, search)
	if !search && s.SinceGood == 0 && !fit.Good() {
		fit, search = p.solve(s.Parameters, true), true
	}
	s.Parameters, s.SinceSearch, s.SinceGood = nil, s.SinceSearch+1, s.SinceGood+1
	if search {
		s.SinceSearch = 0
	}
	if fit.Good() {
		s.SinceGood = 0
	}
	if fit != nil {
		s.Parameters = fit.x
	}
	return fit
}

// hasChanged reports whether a constant fails to describe the points. If it does not, there is nothing to fit.
func hasChanged(measured []Point) bool {
	level, _ := quiet(measured)
	var chi2 float64
	for _, p := range measured {
		chi2 += min(square((p.Flux-level)/p.Err), 25)
	}
	return chi2 > 1.5*float64(len(measured))+50
}

// hasSettled reports whether the latest points are all back at the level from before a rise.
func hasSettled(points []Point, start float64, run int) bool {
	flat := slices.IndexFunc(points, func(p Point) bool { return p.Time > start })
	if flat < 1 || len(points)-flat < 2*run {
		return false
	}
	var before Rise
	before.Level, before.Scatter = quiet(points[:flat])
	return !slices.ContainsFunc(points[len(points)-run:], before.isHigh)
}

// isHigh is the rule by which the OMEGA network observes: a priority that is high, and more than its
// error before the peak or twice its error after. The magnification must also be plain in the points.
func (r Rules) isHigh(c Curve, fit *Fit, now float64) bool {
	if !fit.Good() {
		return false
	}
	priority, sigma := fit.Of(Priority, now)
	if now > fit.T0 {
		sigma *= 2
	}
	if !(priority > r.Priority && priority > sigma) {
		return false
	}
	var raised int
	var chi2 float64
	for _, p := range c.Points {
		level := fit.Fluxes[p.Series].Level
		if z := min(p.Flux-level, fit.Flux(p.Series, p.Time)-level) / p.Err; z > highSigma && !p.Limit {
			raised, chi2 = raised+1, chi2+z*z
		}
	}
	return raised >= departingRun && chi2 > r.RisingChi2
}

func (s *State) findAnomaly(c Curve, measured []Point, fit *Fit) *Trigger {
	if s.SinceGood <= longestDeparture {
		if d, before := findDeparture(c, fit); d != nil {
			return &Trigger{Kind: Anomaly, Fit: before, Departure: d}
		}
	}
	d := findJump(measured, 2, 6)
	if d == nil && s.Rising { // a caustic is crossed in hours, so a leap in a live event does not wait for a second point
		d = findJump(measured, 1, 25)
	}
	// The steep rise to a sharp peak is sudden too, but no anomaly.
	if d != nil && (!fit.Good() || fit.strained(measured[len(measured)-d.Points:])) {
		return &Trigger{Kind: Anomaly, Fit: fit, Departure: d}
	}
	return nil
}

// isCalm reports whether many points since an anomaly began have agreed with the fit, or with each other.
func isCalm(measured []Point, fit *Fit, start float64) bool {
	const run = longestDeparture + 1 // so that no later search reaches back into the anomaly
	if len(measured) <= run || measured[len(measured)-run-1].Time <= start {
		return false
	}
	latest := measured[len(measured)-run:]
	level, _ := quiet(latest)
	return fit != nil && fit.slots[latest[0].Series] > 0 && !fit.strained(latest) ||
		!slices.ContainsFunc(latest, func(p Point) bool { return math.Abs(p.Flux-level) > highSigma*p.Err })
}
