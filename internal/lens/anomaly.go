package lens

import (
	"math"
	"slices"
)

// Departure is the evidence of an anomaly.
type Departure struct {
	// Sudden says that the points left the curve's recent trend, there being no good fit to leave.
	Sudden    bool
	Start     float64 // the time of the first point that departs
	Points    int
	DeltaChi2 float64
	Flux      float64 // the latest point's, less what was expected
}

const (
	// departingRun is how many points must depart together. One alone is usually a cosmic ray.
	departingRun = 3
	// longestDeparture is how far back a slight departure is gathered.
	longestDeparture = 4 * departingRun
	// departureChi2 is what they must add to the loss of a fit that is free to follow them.
	departureChi2 = 40
)

// findDeparture looks for latest points that a point lens, which described the curve until then, cannot
// take in. It returns the fit without them. The fit given, to every point, may be nil.
func findDeparture(c Curve, all *Fit) (*Departure, *Fit) {
	for _, n := range []int{departingRun, 2 * departingRun, longestDeparture} {
		if all == nil || len(c.Points) <= n {
			break
		}
		earlier, latest := c.Points[:len(c.Points)-n], c.Points[len(c.Points)-n:]
		if !all.strained(latest) {
			continue
		}
		// Both fits must thin the old points alike for their losses to compare.
		earlier = thinned(earlier, mostPoints-n)
		shorter := newProblem(Curve{earlier, c.Baselines})
		before := shorter.solve(all.x, false)
		if !before.Good() || before.Freedom < 2*fewestPoints || !slices.Equal(before.slots, all.slots) {
			continue
		}
		d := before.departure(latest)
		if d == nil {
			continue
		}
		whole := newProblem(Curve{slices.Concat(earlier, latest), c.Baselines})
		loss := whole.descend(slices.Clone(all.x), noneHeld)
		if loss-before.loss > departureChi2 { // make sure that no other lens takes them in
			if other := whole.solve(before.x, true); other != nil {
				loss = min(loss, other.loss)
			}
		}
		if d.DeltaChi2 = (loss - before.loss) / max(1, before.Chi2/float64(before.Freedom)); d.DeltaChi2 > departureChi2+float64(n) {
			return d, shorter.widen(before)
		}
	}
	return nil, nil
}

// strained reports whether the fit misses these points by more than chance would: a cheap first test.
func (f *Fit) strained(points []Point) bool {
	var chi2 float64
	for _, p := range points {
		if f.slots[p.Series] > 0 && !p.Limit {
			chi2 += square((p.Flux - f.Flux(p.Series, p.Time)) / p.Err)
		}
	}
	n := float64(len(points))
	return chi2 > n+2*math.Sqrt(2*n)
}

// departure returns the run of points, at the end of those given, that lie to one side of the prediction.
func (f *Fit) departure(points []Point) *Departure {
	var d Departure
	for _, p := range slices.Backward(points) {
		if f.slots[p.Series] == 0 || p.Limit {
			continue
		}
		flux, sigma := f.predict(p)
		miss := p.Flux - flux
		if math.Abs(miss) < 2*math.Hypot(p.Err, sigma) || miss*d.Flux < 0 {
			break
		}
		if d.Points == 0 {
			d.Flux = miss
		}
		d.Points, d.Start = d.Points+1, p.Time
	}
	if d.Points < departingRun {
		return nil
	}
	return &d
}

// findJump looks for a run of latest points of a series that have all left the line through those before,
// by much more than that line has been missing or moving, and by a number of their own errors.
func findJump(measured []Point, run int, ownErrors float64) *Departure {
	const trend, sigmas = 6, 6
	if len(measured) < run+trend-2 {
		return nil
	}
	earlier, latest := measured[max(len(measured)-run-trend, 0):len(measured)-run], measured[len(measured)-run:]
	var w, wt, wtt, wf, wft, chi2, largestStep float64
	end := earlier[len(earlier)-1].Time
	for _, p := range earlier {
		weight, t := weightOf(p), p.Time-end
		w, wt, wtt, wf, wft = w+weight, wt+weight*t, wtt+weight*t*t, wf+weight*p.Flux, wft+weight*p.Flux*t
	}
	spread := wtt - wt*wt/w
	slope := (wft - wt*wf/w) / spread
	line := func(p Point) float64 { return wf/w + slope*(p.Time-end-wt/w) }
	for _, p := range earlier {
		chi2 += square((p.Flux - line(p)) / p.Err)
	}
	history := measured[max(len(measured)-run-5*trend, 0) : len(measured)-run]
	for i, p := range history[1:] {
		largestStep = max(largestStep, math.Abs(p.Flux-history[i].Flux))
	}
	d := &Departure{Sudden: true, Start: latest[0].Time, Points: run}
	for _, p := range latest {
		miss := p.Flux - line(p)
		variance := (square(p.Err) + 1/w + square(p.Time-end-wt/w)/spread) * max(1, chi2/float64(len(earlier)-2))
		if !(square(miss) > sigmas*sigmas*variance) || math.Abs(miss) < max(2*largestStep, ownErrors*p.Err) || miss*d.Flux < 0 {
			return nil
		}
		d.Flux, d.DeltaChi2 = miss, d.DeltaChi2+square(miss)/variance
	}
	return d
}
