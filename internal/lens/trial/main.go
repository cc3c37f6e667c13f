// Command trial plays simulated seasons of lensed, constant, periodic and flaring stars to the
// triggers, a point at a time, and prints the tables of docs/microlensing.md.
package main

import (
	"flag"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"slices"

	"github.com/diastream/diastream/internal/lens"
	"github.com/diastream/diastream/internal/parallel"
	"github.com/diastream/diastream/internal/robust"
)

type trial struct {
	stars, perNight int
	seed            uint64
}

func main() {
	var t trial
	flag.IntVar(&t.stars, "stars", 1000, "stars of each kind")
	flag.IntVar(&t.perNight, "per-night", 3, "exposures in a clear night")
	flag.Uint64Var(&t.seed, "seed", 1, "seed of the random numbers")
	flag.Parse()
	if t.stars < 1 || t.perNight < 1 || flag.NArg() > 0 {
		flag.Usage()
		os.Exit(2)
	}
	t.report(os.Stdout)
}

// season is what became of one star.
type season struct {
	star
	fired []firing
	final *lens.Fit
}

type firing struct {
	lens.Trigger
	time float64
}

// first returns the first trigger of a kind, or of any kind for "".
func (s season) first(kind lens.Kind) *firing {
	if i := slices.IndexFunc(s.fired, func(f firing) bool { return kind == "" || f.Kind == kind }); i >= 0 {
		return &s.fired[i]
	}
	return nil
}

func (s season) early() bool { return s.first("") != nil && s.first("").time < s.t0 }

func (t trial) play(draw func(*rand.Rand) star, watched bool) []season {
	seasons := make([]season, t.stars)
	parallel.For(0, t.stars, func(_, i int) {
		random := rand.New(rand.NewPCG(t.seed, uint64(i)))
		s := season{star: draw(random)}
		curve := s.observe(random, t.perNight)
		if !watched {
			curve = discovered(curve)
		}
		var state lens.State
		for n, p := range curve.Points {
			var triggers []lens.Trigger
			state, triggers = lens.Rules{}.Judge(lens.Curve{Points: curve.Points[:n+1], Baselines: curve.Baselines}, 0, watched, state)
			for _, trigger := range triggers {
				s.fired = append(s.fired, firing{trigger, p.Time})
			}
		}
		s.final = lens.FitCurve(curve.Calibrated(lens.Rules{}.WithDefaults().ErrorFloor))
		seasons[i] = s
	})
	return seasons
}

func percent(seasons []season, counts func(season) bool) float64 {
	var n int
	for _, s := range seasons {
		if counts(s) {
			n++
		}
	}
	return 100 * float64(n) / float64(len(seasons))
}

func (t trial) report(w io.Writer) {
	events := t.play(lensed, false)
	fmt.Fprintln(w, "| Stars | Any trigger | `rising` | `high_magnification` | `anomaly` | Triggers a star |\n|---|--:|--:|--:|--:|--:|")
	printRates(w, "Lensed", events)
	printRates(w, "Constant", t.play(constant, false))
	printRates(w, "Constant, on the watch list", t.play(constant, true))
	printRates(w, "Periodic", t.play(periodic, false))
	printRates(w, "Flaring", t.play(flaring, false))

	high := slices.DeleteFunc(slices.Clone(events), func(s season) bool { return s.u0 > 0.1 })
	fmt.Fprintf(w, "\n%.1f%% of %d events trigger before their peak. Of the %d with u0 < 0.1, %.1f%% raise `high_magnification`, %.1f%% before the peak.\n\n",
		percent(events, season.early), len(events), len(high),
		percent(high, func(s season) bool { return s.first(lens.HighMagnification) != nil }),
		percent(high, func(s season) bool { f := s.first(lens.HighMagnification); return f != nil && f.time < s.t0 }))

	fmt.Fprintln(w, "| Fit | Events | t0 within 1σ | 2σ | tE within 1σ | 2σ | Median error of t0 (days) | Of tE |\n|---|--:|--:|--:|--:|--:|--:|--:|")
	for _, kind := range []lens.Kind{lens.Rising, lens.HighMagnification, ""} {
		c, name := coverageAt(events, kind), fmt.Sprintf("In the `%s` trigger", kind)
		if kind == "" {
			name = "At the season's end"
		}
		fmt.Fprintf(w, "| %s | %d | %.0f%% | %.0f%% | %.0f%% | %.0f%% | %.2g | %.0f%% |\n",
			name, c.fits, c.t0[0], c.t0[1], c.tE[0], c.tE[1], c.t0Err, 100*c.tEErr)
	}
}

func printRates(w io.Writer, name string, seasons []season) {
	fmt.Fprintf(w, "| %s |", name)
	for _, kind := range []lens.Kind{"", lens.Rising, lens.HighMagnification, lens.Anomaly} {
		fmt.Fprintf(w, " %.1f%% |", percent(seasons, func(s season) bool { return s.first(kind) != nil }))
	}
	var triggers int
	for _, s := range seasons {
		triggers += len(s.fired)
	}
	fmt.Fprintf(w, " %.2f |\n", float64(triggers)/float64(len(seasons)))
}

// coverage is how often the truth is within one and two errors, in percent, and the median errors.
type coverage struct {
	fits         int
	t0, tE       [2]float64
	t0Err, tEErr float64
}

// coverageAt judges the fits in the first trigger of a kind, or the final ones for "".
func coverageAt(events []season, kind lens.Kind) (c coverage) {
	var fitted []season
	var t0Errs, tEErrs []float64
	for _, s := range events {
		if f := s.first(kind); f == nil {
			continue
		} else if kind != "" {
			s.final = f.Fit
		}
		if s.final != nil {
			fitted, t0Errs, tEErrs = append(fitted, s), append(t0Errs, s.final.Errors[0]), append(tEErrs, s.final.Errors[2]/s.final.TE)
		}
	}
	for i, sigmas := range []float64{1, 2} {
		c.t0[i] = percent(fitted, func(s season) bool { return math.Abs(s.final.T0-s.t0) < sigmas*s.final.Errors[0] })
		c.tE[i] = percent(fitted, func(s season) bool { return math.Abs(s.final.TE-s.tE) < sigmas*s.final.Errors[2] })
	}
	c.fits, c.t0Err, c.tEErr = len(fitted), robust.Median(t0Errs), robust.Median(tEErrs)
	return c
}
