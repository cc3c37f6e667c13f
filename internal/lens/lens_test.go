package lens

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// event is a source of 1000 blended with 500, peaking on day 30.
func event(u0, tE float64) func(float64) float64 {
	return func(time float64) float64 {
		u := math.Hypot(u0, (time-30)/tE)
		return 1000 * ((u*u+2)/(u*math.Sqrt(u*u+4)) - 1)
	}
}

// sampled returns points with errors of 15, a step apart from day 0.
func sampled(seed uint64, days, step float64, flux func(float64) float64) Curve {
	random, c := rand.New(rand.NewPCG(seed, 0)), Curve{Baselines: []float64{1500}}
	for time := 0.0; time < days; time += step {
		c.Points = append(c.Points, Point{Time: time, Flux: flux(time) + 15*random.NormFloat64(), Err: 15})
	}
	return c
}

// play returns the kinds that fire as the points arrive, and when.
func play(c Curve, watched bool) (kinds []Kind, times []float64) {
	var state State
	for n, p := range c.Points {
		var fired []Trigger
		state, fired = Rules{}.Judge(Curve{c.Points[:n+1], c.Baselines}, p.Series, watched, state)
		for _, t := range fired {
			kinds, times = append(kinds, t.Kind), append(times, p.Time)
		}
	}
	return kinds, times
}

func TestClosedForms(t *testing.T) {
	if a := Magnification(1); math.Abs(a-3/math.Sqrt(5)) > 1e-15 {
		t.Errorf("A(1) is %v", a)
	}
	// At u = 1.5 the root is 3.75.
	if psi := Priority(1.5); math.Abs(psi-(4/3.75-0.25)) > 1e-15 {
		t.Errorf("ψ(1.5) is %v", psi)
	}
}

func TestGradientIsThatOfTheLoss(t *testing.T) {
	c := sampled(1, 28, 0.5, event(0.1, 8))
	c.Points[3], c.Points[20].Flux = Point{Time: 1.5, Err: 2, Limit: true}, 900
	p, x := newProblem(c), []float64{29, -2, 2.2, 7.6, -20}
	e := p.newNormal()
	p.evaluate(x, e)
	for i := range x {
		up, down := slices.Clone(x), slices.Clone(x)
		up[i], down[i] = x[i]+1e-6, x[i]-1e-6
		above, _ := p.evaluate(up, nil)
		below, _ := p.evaluate(down, nil)
		if want := (below - above) / 4e-6; math.Abs(e.vector[i]-want) > 1e-5*math.Abs(want) {
			t.Errorf("parameter %d: %v, want %v", i, e.vector[i], want)
		}
	}
}

func TestErrorsMatchTheScatterOfFits(t *testing.T) {
	const fits = 100
	var chi2 [5]float64
	for seed := range uint64(fits) {
		// The reference was taken when the star was already 200 brighter.
		c := sampled(seed, 60, 0.5, func(time float64) float64 { return event(0.15, 8)(time) - 200 })
		c.Baselines[0] += 200
		f := FitCurve(c)
		if !f.Good() {
			t.Fatalf("seed %d: %+v", seed, f)
		}
		flux := f.Fluxes[0]
		for i, pull := range []float64{
			(f.T0 - 30) / f.Errors[0], (f.U0 - 0.15) / f.Errors[1], (f.TE - 8) / f.Errors[2],
			(flux.Source - 1000) / flux.SourceErr, (flux.Level + 200) / flux.LevelErr,
		} {
			chi2[i] += pull * pull / fits
		}
		if math.Abs(flux.Blend-500) > 5*flux.SourceErr {
			t.Errorf("seed %d: the blend is %v", seed, flux.Blend)
		}
	}
	if slices.Min(chi2[:]) < 0.6 || slices.Max(chi2[:]) > 1.45 {
		t.Errorf("the mean squared pulls are %.2f", chi2)
	}
}

func TestSeriesShareALensAndNotFluxes(t *testing.T) {
	c := sampled(1, 60, 0.25, event(0.1, 8))
	c.Baselines = []float64{1500, math.NaN(), 1}
	for i := 1; i < len(c.Points); i += 2 {
		c.Points[i].Series, c.Points[i].Flux, c.Points[i].Err = 1, 1e-4*c.Points[i].Flux, 15e-4
	}
	c.Points[0].Series = 2
	f := FitCurve(c)
	if !f.Good() || math.Abs(f.Fluxes[1].Source/f.Fluxes[0].Source/1e-4-1) > 0.01 || !math.IsNaN(f.Fluxes[2].Source) {
		t.Errorf("%+v", f)
	}
}

func TestAnEventFiresEachKindOnceBeforeItsPeak(t *testing.T) {
	for _, unit := range []float64{1, 1e-3} { // days, and a demonstration's minutes
		c := sampled(1, 90, 0.25, event(0.03, 6))
		for i := range c.Points {
			c.Points[i].Time = 60000 + unit*c.Points[i].Time
		}
		kinds, times := play(c, false)
		if !slices.Equal(kinds, []Kind{Rising, HighMagnification}) || times[1] > 60000+30*unit {
			t.Errorf("%v at %v", kinds, times)
		}
	}
}

func TestAFewPercentForHalfADayIsAnAnomaly(t *testing.T) {
	for _, size := range []float64{0.04, -0.04} {
		kinds, times := play(sampled(2, 40, 1.0/12, func(time float64) float64 {
			flux := event(0.3, 8)(time)
			if time > 34 && time < 34.5 {
				flux += size * (flux + 1500)
			}
			return flux
		}), false)
		if !slices.Equal(kinds, []Kind{Rising, Anomaly}) || times[1] < 34 || times[1] > 34.5 {
			t.Errorf("%+g: %v at %v", size, kinds, times)
		}
	}
}

func TestWhatFiresAndWhatDoesNot(t *testing.T) {
	step := func(by float64) func(float64) float64 {
		return func(time float64) float64 { return by * min(max(math.Floor(time-19), 0), 1) }
	}
	for name, c := range map[string]struct {
		flux    func(float64) float64
		watched bool
		want    []Kind
	}{
		"constant":                               {step(0), true, nil},
		"one wild point":                         {func(t float64) float64 { return step(5000)(t) - step(5000)(t-0.5) }, true, nil},
		"a flare":                                {func(t float64) float64 { return step(3000)(t) * math.Exp(-(t-20)/3) }, false, nil},
		"a fast variable":                        {func(t float64) float64 { return 400 * math.Sin(5*t) }, false, nil},
		"a drop, not followed":                   {step(-500), false, nil},
		"a drop, watched":                        {step(-500), true, []Kind{Anomaly}},
		"a second peak, which no one lens makes": {func(t float64) float64 { return event(0.6, 3)(t+10) + event(0.6, 3)(t-30) }, false, []Kind{Rising, Rising, Anomaly}},
	} {
		if kinds, times := play(sampled(3, 70, 0.5, c.flux), c.watched); !slices.Equal(kinds, c.want) {
			t.Errorf("%s: %v at %v, want %v", name, kinds, times, c.want)
		}
	}
}

func TestAnObjectFirstSeenFadingCanStillRise(t *testing.T) {
	kinds, times := play(sampled(5, 22, 1, func(time float64) float64 {
		return 3000*math.Exp(-time/1.5) + 10*square(max(time-12, 0))
	}), false)
	if !slices.Contains(kinds, Rising) {
		t.Errorf("%v at %v", kinds, times)
	}
}

func TestALeapInALiveEventFiresAtOnce(t *testing.T) {
	c := sampled(5, 40, 1, event(0.3, 12))
	c.Points[35].Flux += 5000
	if kinds, times := play(c, false); !slices.Equal(kinds, []Kind{Rising, Anomaly}) || times[1] != 35 {
		t.Errorf("%v at %v", kinds, times)
	}
}

func TestOddCurvesGiveNoNonsense(t *testing.T) {
	random := rand.New(rand.NewPCG(4, 4))
	for range 150 {
		c, time, scale := Curve{Baselines: []float64{random.NormFloat64(), math.NaN()}}, 0.0, math.Exp(10*random.NormFloat64())
		step := float64(random.IntN(3)) // 0 gives every frame one time stamp
		for i := range random.IntN(40) {
			time += step * float64(random.IntN(2))
			p := Point{time, scale * math.Pow(float64(i), 3*random.Float64()), scale, random.IntN(4) / 3, false}
			if random.IntN(5) == 0 {
				p.Flux, p.Limit = 0, true
			}
			c.Points = append(c.Points, p)
		}
		play(c, true)
		if f := FitCurve(c); f != nil && !(f.TE > 0 && f.U0 > 0 && f.Errors[0] > 0) {
			t.Fatalf("%+v", f)
		}
	}
}
