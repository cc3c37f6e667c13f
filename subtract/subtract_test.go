package subtract_test

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/diastream/diastream/internal/sim"
	"github.com/diastream/diastream/sky"
	"github.com/diastream/diastream/subtract"
)

const side = 512

func TestSkySituations(t *testing.T) {
	for name, edit := range map[string]func(*sim.Scene){
		"sparse field":             func(*sim.Scene) {},
		"crowded field":            func(s *sim.Scene) { *s = sim.Crowded(side, side, s.Seed) },
		"science sharper":          func(s *sim.Scene) { s.Science.FWHM, s.Reference.FWHM = 2.3, 3.4 },
		"equal seeing":             func(s *sim.Scene) { s.Science.FWHM, s.Reference.FWHM = 2.6, 2.6 },
		"science far blurrier":     func(s *sim.Scene) { s.Science.FWHM = 6 },
		"reference of one frame":   func(s *sim.Scene) { s.Reference.Frames = 1 },
		"elongated science":        func(s *sim.Scene) { s.Science.FWHM, s.Science.Ellipticity = 3.6, 0.35 },
		"vignetting under a moon":  func(s *sim.Scene) { s.Science.Vignetting, s.Reference.Sky = 0.1, 5000 },
		"partial reference":        func(s *sim.Scene) { s.Science.ShiftX, s.Science.Rotation = 120, 30 },
		"mirrored, and no WCS":     func(s *sim.Scene) { s.Science.Mirrored, s.Science.NoWCS = true, true },
		"a dozen stars":            func(s *sim.Scene) { s.Stars, s.Galaxies, s.Faintest, s.Science.Vignetting = 12, 0, 3000, 0 },
		"most bright stars change": func(s *sim.Scene) { s.OnStars, s.MaxSNR = 1, 400 },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			scene := sim.Sparse(side, side, 11)
			edit(&scene)
			subtractPair(t, scene.Pair(), subtract.Options{}).requireClean(t)
		})
	}
}

// A trail puts zeros in the reference's spectrum, where the science still has signal.
func TestTrailedReferenceDoesNotRing(t *testing.T) {
	scene := sim.Sparse(side, side, 14).Clean().Uniform()
	scene.Science.FWHM, scene.Reference.FWHM, scene.Reference.Drift = 3.2, 2.8, 2.5
	scene.Brightest, scene.Changes = 4e5, 10
	subtractPair(t, scene.Pair(), subtract.Options{}).requireClean(t)
}

// A plain fit to two equally deep frames of faint stars takes the reference's noise for signal,
// and finds too low a scale.
func TestNoisyReferenceDoesNotPullTheScale(t *testing.T) {
	t.Run("blurrier science", func(t *testing.T) { requireUnbiasedScale(t, 3, 2.4) })
	t.Run("sharper science", func(t *testing.T) { requireUnbiasedScale(t, 2.6, 3.3) })
}

func requireUnbiasedScale(t *testing.T, scienceFWHM, referenceFWHM float64) {
	const scenes = 10
	var mean, variance, pulls float64
	for seed := range uint64(scenes) {
		scene := sim.Sparse(256, 256, seed).Aligned().Clean().Uniform()
		scene.Science.FWHM, scene.Reference.FWHM = scienceFWHM, referenceFWHM
		scene.Reference.Frames, scene.Reference.Sky = 1, scene.Science.Sky
		scene.Stars, scene.Galaxies, scene.Faintest, scene.Brightest, scene.Changes = 20, 0, 1500, 8000, 0
		s := subtractPair(t, scene.Pair(), subtract.Options{})
		want := s.pair.ScaleAt(0, 0)
		mean += (s.Scale/want - 1) / scenes
		relativeErr, pull := s.ScaleErr/want, (s.Scale-want)/s.ScaleErr
		variance += relativeErr * relativeErr / (scenes * scenes)
		pulls += pull * pull / scenes
	}
	if math.Abs(mean) > 3*math.Sqrt(variance) || math.Sqrt(variance) > 0.01 {
		t.Errorf("the scale is off by %.4f ± %.4f", mean, math.Sqrt(variance))
	}
	if rms := math.Sqrt(pulls); rms < 0.4 || rms > 1.7 {
		t.Errorf("the scale scatters by %.2f of its stated error", rms)
	}
}

func TestUnitsAndSubtractedSkyMakeNoDifference(t *testing.T) {
	scene := sim.Sparse(384, 384, 3).Clean()
	plain := subtractPair(t, scene.Pair(), subtract.Options{})
	for _, units := range [][2]float64{{1e-7, 1e5}, {1e8, 1e-6}} {
		pair := scene.Pair()
		for i, frame := range []*sim.Frame{pair.Science, pair.Reference} {
			level, unit := frame.Camera.Sky, units[i]
			paint(frame.Image, 0, 0, 384, 384, func(_, _ int, v float32) float32 { return float32((float64(v) - level) * unit) })
			frame.Gain, frame.Saturation = frame.Gain/unit, (frame.Saturation-level)*unit
		}
		s := subtractPair(t, pair, subtract.Options{})
		if got := s.Scale * units[1] / units[0]; math.Abs(got/plain.Scale-1) > 0.001 {
			t.Errorf("in units %v the scale is %g, not %g", units, got, plain.Scale)
		}
		for _, change := range pair.Changes {
			got, _ := s.fluxAt(change.X, change.Y)
			if want, sigma := plain.fluxAt(change.X, change.Y); math.Abs(got/units[0]-want) > 0.3*sigma+0.005*math.Abs(want) {
				t.Errorf("in units %v a flux is %g, not %g ± %g", units, got/units[0], want, sigma)
			}
		}
	}
}

func TestHolesCostOnlyTheirNeighbourhood(t *testing.T) {
	for _, fwhm := range []float64{3, 2} { // the second filters the science
		scene := sim.Sparse(side, side, 5).Aligned().Clean()
		scene.Science.FWHM, scene.Reference.FWHM, scene.Changes = fwhm, 2.6, 0
		whole := subtractPair(t, scene.Pair(), subtract.Options{}).unusableShare()
		pair := scene.Pair()
		for i, filler := range []float32{float32(math.NaN()), 0, -3.4e38, float32(math.Inf(1))} {
			fill := func(int, int, float32) float32 { return filler }
			paint(pair.Science.Image, 50+100*i, 100, 90+100*i, 140, fill)
			paint(pair.Reference.Image, 50+100*i, 300, 90+100*i, 340, fill)
		}
		s := subtractPair(t, pair, subtract.Options{})
		s.requireClean(t)
		if lost, holes := s.unusableShare()-whole, 8.0*40*40/(side*side); lost < 0.9*holes || lost > 1.3*holes {
			t.Errorf("holes of %.3f of the frame cost %.3f", holes, lost)
		}
	}
}

func TestVariancePlaneShapesTheVariance(t *testing.T) {
	scene := sim.Sparse(side, side, 6).Aligned().Clean()
	pair, random := scene.Pair(), rand.New(rand.NewPCG(1, 1))
	science := pair.Science
	science.Variance = sky.NewImage(side, side)
	paint(science.Variance, 0, 0, side, side, func(x, y int, _ float32) float32 {
		return float32(science.VarianceOf(science.SkyAt(float64(x), float64(y))))
	})
	// A stack has fewer frames along a gap between detectors.
	paint(science.Image, 200, 0, 212, side, func(x, y int, v float32) float32 {
		return v + float32(random.NormFloat64()*math.Sqrt(3*float64(science.Variance.At(x, y))))
	})
	paint(science.Variance, 200, 0, 212, side, func(_, _ int, v float32) float32 { return 4 * v })
	s := subtractPair(t, pair, subtract.Options{})
	s.requireClean(t)
	var ratios []float32
	for y := range side {
		ratios = append(ratios, s.Variance.At(206, y)/s.Variance.At(190, y))
	}
	if slices.Sort(ratios); math.Abs(float64(ratios[side/2])-4) > 0.3 {
		t.Errorf("the variance is %.2f times higher in the gap, not 4", ratios[side/2])
	}
}

func TestBackgroundIsTheDifferenceOfTheSkies(t *testing.T) {
	s := subtractPair(t, sim.Sparse(side, side, 7).Uniform().Pair(), subtract.Options{})
	want := s.pair.Science.Camera.Sky - s.pair.ScaleAt(0, 0)*s.pair.Reference.Camera.Sky
	if math.Abs(s.Background-want) > 4*s.BackgroundErr || s.BackgroundErr > 0.5 {
		t.Errorf("the background is %.2f ± %.2f, not %.2f", s.Background, s.BackgroundErr, want)
	}
}

func TestAnImageLessItselfIsEmpty(t *testing.T) {
	for seed := range uint64(4) {
		frame := sim.Sparse(256, 256, 8+seed).Clean().Pair().Science.Exposure
		r, err := trySubtract(t, frame, frame, subtract.Options{})
		if err != nil {
			t.Fatal(err)
		}
		if math.Abs(r.Scale-1) > 0.001 {
			t.Errorf("the scale is %g", r.Scale)
		}
		for i, d := range r.Difference.Pix {
			if !(d*d < 4*r.Variance.Pix[i]) {
				t.Fatalf("pixel %d is %g, with variance %g", i, d, r.Variance.Pix[i])
			}
		}
	}
}

func TestThreadsAndAUsedPoolGiveTheSameBits(t *testing.T) {
	for _, fwhm := range []float64{3, 2} {
		scene := sim.Sparse(300, 340, 9)
		scene.Science.FWHM, scene.Reference.FWHM = fwhm, 2.6
		pair, pool := scene.Pair(), new(sky.Pool)
		one := subtractPair(t, pair, subtract.Options{Threads: 1})
		subtractPair(t, sim.Crowded(300, 340, 1).Pair(), subtract.Options{Pool: pool}).Release()
		many := subtractPair(t, pair, subtract.Options{Threads: 5, Pool: pool})
		if !slices.Equal(one.Difference.Pix, many.Difference.Pix) || !slices.Equal(one.Variance.Pix, many.Variance.Pix) ||
			!slices.Equal(one.Mask.Bits, many.Mask.Bits) {
			t.Errorf("at a FWHM of %g the results differ", fwhm)
		}
	}
}

func TestStarsThatNoKernelMatchesAreAFault(t *testing.T) {
	scene := sim.Sparse(side, side, 10)
	scene.Science.Jitter = 0.8
	if s := subtractPair(t, scene.Pair(), subtract.Options{}); s.Fault != "poor_match" || len(s.Warnings) == 0 {
		t.Errorf("the fault is %q, with warnings %q", s.Fault, s.Warnings)
	}
}

func TestUnusablePairsAreRefusedByName(t *testing.T) {
	scene := sim.Sparse(256, 256, 12)
	pair := scene.Pair()
	reference, err := subtract.Prepare(pair.Reference.Exposure)
	if err != nil {
		t.Fatal(err)
	}
	elsewhere := sim.Sparse(256, 256, 13)
	elsewhere.RA += 5
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	for _, c := range []struct {
		ctx       context.Context
		science   *sky.Exposure
		reference *sky.Reference
		options   subtract.Options
		want      error
	}{
		{t.Context(), nil, reference, subtract.Options{}, subtract.ErrEmptyImage},
		{t.Context(), pair.Science.Exposure, nil, subtract.Options{}, subtract.ErrEmptyImage},
		{t.Context(), pair.Science.Exposure, reference, subtract.Options{KernelSize: 8}, subtract.ErrInvalidOption},
		{t.Context(), elsewhere.Pair().Science.Exposure, reference, subtract.Options{}, subtract.ErrNoOverlap},
		{cancelled, pair.Science.Exposure, reference, subtract.Options{}, context.Canceled},
	} {
		if _, err := subtract.Subtract(c.ctx, c.science, c.reference, c.options); !errors.Is(err, c.want) {
			t.Errorf("got %v, not %v", err, c.want)
		}
	}
}

func BenchmarkSubtractQuadrant(b *testing.B) {
	pair, pool := sim.Quadrant(1).Pair(), new(sky.Pool)
	reference, err := subtract.Prepare(pair.Reference.Exposure)
	if err != nil {
		b.Fatal(err)
	}
	seconds := map[string]float64{}
	for b.Loop() {
		r, err := subtract.Subtract(b.Context(), pair.Science.Exposure, reference, subtract.Options{Pool: pool})
		if err != nil {
			b.Fatal(err)
		}
		for stage, spent := range r.Seconds {
			seconds[stage] += spent
		}
		r.Release()
	}
	for stage, spent := range seconds {
		b.ReportMetric(1e3*spent/float64(b.N), stage+"-ms")
	}
}
