package lens

import (
	"math"

	"github.com/diastream/diastream/internal/robust"
)

// Rise is the evidence that a star is brightening.
type Rise struct {
	Start     float64 // when the line leaves the flat
	Slope     float64 // flux a day
	DeltaChi2 float64 // by which it beats a flat line
	Points    int     // the latest consecutive ones that are high
	// Level and Scatter are the median flux before the rise, and its spread in errors, at least 1.
	Level, Scatter float64
}

// highSigma is how far above the median a point counts as high.
const highSigma = 3

// findRise applies KMTNet's rule (Kim et al. 2018, arXiv:1806.07545) to one series: a run of points
// 3σ above the median, and a line, flat and then rising, that beats a flat one by Δχ².
func findRise(points []Point, run int, least float64) (Rise, bool) {
	if len(points) <= run {
		return Rise{}, false
	}
	r, flat := brokenLine(points, len(points)-run)
	if r.DeltaChi2 < least {
		return Rise{}, false
	}
	r.Level, r.Scatter = quiet(points[:flat])
	r.DeltaChi2 /= square(r.Scatter)
	for i := len(points) - 1; i >= 0 && r.isHigh(points[i]); i-- {
		r.Points++
	}
	return r, r.Points >= run && r.DeltaChi2 >= least && !isFading(points[len(points)-r.Points:])
}

// findRenewedRise applies the rule to the latest points alone. It is for an object first seen in the
// middle of an event, whose short history holds no baseline, and which has levelled off and now rises again.
func findRenewedRise(measured []Point, run int, least float64) (Rise, bool) {
	const shortHistory, fewestFlat = 6, 3 // in runs, and in points
	if len(measured) < 2*run || len(measured) > shortHistory*run {
		return Rise{}, false
	}
	latest := measured[len(measured)-2*run:]
	r, rising := findRise(latest, run, least)
	for _, p := range latest[:min(fewestFlat, run)] {
		rising = rising && math.Abs(p.Flux-r.Level) < highSigma*p.Err
	}
	return r, rising
}

func (r *Rise) isHigh(p Point) bool { return !p.Limit && p.Flux-r.Level > highSigma*r.Scatter*p.Err }

// isFading reports whether a run of high points began at its brightest and has fallen since, as
// a flare does.
func isFading(run []Point) bool {
	first, last := run[0], run[len(run)-1]
	for _, p := range run[1:] {
		if p.Flux-first.Flux > 2*math.Hypot(p.Err, first.Err) {
			return false
		}
	}
	return first.Flux-last.Flux > highSigma*math.Hypot(first.Err, last.Err)
}

// quiet returns the median of points, and their spread about it in errors, at least 1.
func quiet(points []Point) (level, scatter float64) {
	const fewest = 8
	values := make([]float64, len(points))
	for i, p := range points {
		values[i] = p.Flux
	}
	level, values = robust.Median(values), values[:0]
	for _, p := range points {
		if !p.Limit {
			values = append(values, math.Abs(p.Flux-level)/p.Err)
		}
	}
	if len(values) < fewest {
		return level, 1
	}
	return level, max(1, robust.Quantile(values, 0.683))
}

// brokenLine returns the best line that is flat through at most the first latest points and then
// rises, and how many points its flat part has.
func brokenLine(points []Point, latest int) (best Rise, flat int) {
	var weights, mean float64
	for _, p := range points {
		weights += weightOf(p)
		mean += weightOf(p) * p.Flux
	}
	mean /= weights
	// Sums over the points after the break, with times counted from the last.
	var w, wt, wtt, wf, wft float64
	end := points[len(points)-1].Time
	for k := len(points) - 1; k > 0; k-- {
		weight, t, f := weightOf(points[k]), points[k].Time-end, points[k].Flux-mean
		w, wt, wtt, wf, wft = w+weight, wt+weight*t, wtt+weight*t*t, wf+weight*f, wft+weight*f*t
		start := points[k-1].Time - end
		ramp, covariance := wt-start*w, wft-start*wf
		variance := wtt - 2*start*wt + start*start*w - ramp*ramp/weights
		if gain := covariance * covariance / variance; k <= latest && covariance > 0 && variance > 0 && gain > best.DeltaChi2 {
			best, flat = Rise{Start: start + end, Slope: covariance / variance, DeltaChi2: gain}, k
		}
	}
	return best, flat
}

// weightOf takes a limit for a zero that could be anywhere within the detection threshold.
func weightOf(p Point) float64 {
	if p.Limit {
		return 1 / square(2*p.Err)
	}
	return 1 / square(p.Err)
}
