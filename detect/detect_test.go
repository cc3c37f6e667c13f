package detect_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/diastream/diastream/detect"
	"github.com/diastream/diastream/internal/accuracy"
	"github.com/diastream/diastream/internal/backend/cpu"
	"github.com/diastream/diastream/internal/sim"
	"github.com/diastream/diastream/sky"
	"github.com/diastream/diastream/subtract"
)

// busy returns a scene with many changes for its size.
func busy(side int, seed uint64) sim.Scene {
	scene := sim.Sparse(side, side, seed)
	scene.Changes, scene.MinSNR = side*side/1500, 8
	return scene
}

func checkWithin(t *testing.T, name string, got, low, high float64) {
	t.Helper()
	if !(got >= low && got <= high) {
		t.Errorf("%s is %.4g, outside %g to %g", name, got, low, high)
	}
}

// checkScore holds planted changes to what photon noise allows.
func checkScore(t *testing.T, changes []sim.Change, catalog *detect.Catalog, leastDepth float64) {
	t.Helper()
	var tally accuracy.Tally
	tally.Add(changes, catalog)
	score := tally.Between(8, math.Inf(1))
	checkWithin(t, "completeness", score.Completeness(), 0.97, 1)
	checkWithin(t, "flux ratio", score.FluxRatio, 0.985, 1.015)
	checkWithin(t, "flux pull", score.FluxPull, 0.8, 1.2)
	checkWithin(t, "position pull", score.PositionPull, 0.8, 1.2)
	checkWithin(t, "depth", tally.Between(8, 30).Depth, leastDepth, 1.05)
	checkWithin(t, "false alerts", tally.FalseRate(6)*tally.Megapixels, 0, 1)
}

func TestChangesAreFoundWithTrueErrors(t *testing.T) {
	for _, fwhm := range []float64{1.9, 3, 5} {
		t.Run(fmt.Sprint("FWHM ", fwhm), func(t *testing.T) {
			scene := busy(700, 1)
			scene.Science.FWHM, scene.Separation = fwhm, 5*fwhm
			r, p := ideal(scene)
			checkScore(t, p.Changes, run(t, r, detect.Options{}), 0.94)
		})
	}
}

// smooth blurs a result as subtraction does a science image that is sharper than its reference.
func smooth(t *testing.T, r *subtract.Result, sigma float64) {
	weights := sky.GaussianPSF(2.355*sigma).Stamp(nil, 0, 0, 4)
	r.Filter = &sky.Kernel{Size: 9, Width: r.Mask.Width, Height: r.Mask.Height, Terms: [][]float32{weights}}
	blurred := sky.NewImage(r.Mask.Width, r.Mask.Height)
	if err := cpu.New(1).Convolve(blurred, r.Difference, r.Filter); err != nil {
		t.Fatal(err)
	}
	var power float32
	for _, weight := range weights {
		power += weight * weight
	}
	for i := range r.Variance.Pix {
		r.Variance.Pix[i] *= power
	}
	r.Difference, r.PSF = blurred, r.PSF.Filtered(r.Filter)
}

// A plain matched filter would reach only 0.89 of the best signal-to-noise here.
func TestCorrelatedNoiseCostsLittleAndLeavesTheErrorsTrue(t *testing.T) {
	scene := busy(640, 2).Clean()
	scene.Science.FWHM = 2.2
	r, p := ideal(scene)
	smooth(t, r, 1)
	checkScore(t, p.Changes, run(t, r, detect.Options{}), 0.93)
}

func TestAWrongVarianceIsCorrected(t *testing.T) {
	for _, factor := range []float32{0.25, 9} {
		r := emptySky(300, 3)
		truth := run(t, r, detect.Options{}).LimitingFlux
		for i := range r.Variance.Pix {
			r.Variance.Pix[i] *= factor
		}
		catalog := run(t, r, detect.Options{})
		checkWithin(t, "limit", catalog.LimitingFlux/truth, 0.99, 1.01)
		checkWithin(t, "noise factor", catalog.NoiseFactor*math.Sqrt(float64(factor)), 0.95, 1.05)
		checkWithin(t, "candidates", float64(len(catalog.Candidates)), 0, 1)
	}
}

func TestForcedMeasurementsOfEmptySkyHaveUnitScatter(t *testing.T) {
	r := emptySky(400, 3)
	catalog := run(t, r, detect.Options{})
	var information float64
	for _, share := range r.PSF.Stamp(nil, 200, 200, 15) {
		information += float64(share * share / r.Variance.Pix[0])
	}
	limit, _ := catalog.LimitAt(200, 200)
	checkWithin(t, "limit over the Cramér-Rao bound", limit*math.Sqrt(information)/5, 0.96, 1.04)
	checkWithin(t, "limiting magnitude", catalog.LimitingMag+2.5*math.Log10(limit), 25.97, 26.03)

	var sum, squares, aperture, n float64
	for i := range 1024 {
		m, ok := catalog.Forced(12.3+float64(i%32*12), 11.6+float64(i/32*12))
		if !ok || !m.Forced || m.Alert || len(m.Flags) > 0 {
			t.Fatalf("measured %v, as %+v", ok, m)
		}
		pull := m.ApertureFlux / m.ApertureFluxErr
		sum, squares, aperture, n = sum+m.SNR, squares+m.SNR*m.SNR, aperture+pull*pull, n+1
	}
	checkWithin(t, "mean", sum/n, -0.1, 0.1)
	checkWithin(t, "scatter", math.Sqrt(squares/n), 0.93, 1.07)
	checkWithin(t, "scatter of apertures", math.Sqrt(aperture/n), 0.9, 1.1)
}

func TestForcedRefusesWhatCannotBeMeasured(t *testing.T) {
	r := emptySky(100, 3)
	mask(r, 20, 20, 50, 50, sky.MaskNoReference)
	catalog := run(t, r, detect.Options{})
	for _, at := range [][2]float64{{35, 35}, {-1, 5}, {5, 100}, {math.NaN(), 5}, {1e300, math.Inf(-1)}} {
		_, forced := catalog.Forced(at[0], at[1])
		if _, limit := catalog.LimitAt(at[0], at[1]); forced || limit {
			t.Errorf("at %v: measured %v, with a limit %v", at, forced, limit)
		}
	}
}

func TestAFadingStarIsDescribed(t *testing.T) {
	r := emptySky(128, 3)
	plantStar(r, 60.3, 70.8, 20000)
	plant(r, 60.3, 70.8, -8000)
	r.Reference.Analysis.Stars = []sky.Star{{X: 60.3, Y: 70.8, Flux: 20000}}
	catalog := run(t, r, detect.Options{})
	m := only(t, catalog, 60.3, 70.8)
	checkWithin(t, "flux", m.Flux, -8200, -7800)
	checkWithin(t, "aperture flux", m.ApertureFlux, -8400, -7600)
	checkWithin(t, "reference flux", m.ReferenceFlux, 19800, 20200)
	checkWithin(t, "total flux", m.TotalFlux, 11700, 12300)
	checkWithin(t, "magnitude", m.Mag, 16.21, 16.27) // 26 − 2.5·log 8000
	checkWithin(t, "FWHM", m.FWHM, 2.85, 3.15)
	checkWithin(t, "elongation", m.Elongation, 1, 1.15)
	checkWithin(t, "nearest source's distance", m.Nearest.Distance, 0, 0.1)
	checkWithin(t, "nearest source's magnitude", m.Nearest.Mag, 15.24, 15.26)

	x, y, _ := r.Reference.WCS.ToPixel(m.RA, m.Dec)
	checkWithin(t, "sky position", math.Hypot(x-m.X, y-m.Y), 0, 1e-6)
	checkWithin(t, "error of RA", m.RAErr*3600/1.01/m.XErr, 0.999, 1.001)
	checkWithin(t, "error of Dec", m.DecErr*3600/1.01/m.YErr, 0.999, 1.001)

	cutouts := catalog.Cutouts(m.X, m.Y, 125)
	if cutouts.Difference.At(62, 62) != r.Difference.At(60, 71) || !math.IsNaN(float64(cutouts.Science.At(0, 0))) {
		t.Error("the cutouts are not centred on the source, with NaN off the frame")
	}
}

func TestCloseNeighboursAreFittedTogether(t *testing.T) {
	for _, apart := range []float64{3, 4.5, 7} {
		r := emptySky(100, 3)
		plant(r, 45, 50, 6000)
		plant(r, 45+0.8*apart, 50+0.6*apart, 3000)
		catalog := run(t, r, detect.Options{})
		alerts := catalog.Alerts()
		if len(alerts) != 2 {
			t.Fatalf("%g pixels apart: %+v", apart, catalog.Candidates)
		}
		forced, _ := catalog.Forced(45+0.8*apart, 50+0.6*apart)
		checkWithin(t, "pull of the brighter", (alerts[0].Flux-6000)/alerts[0].FluxErr, -3, 3)
		checkWithin(t, "pull of the fainter", (alerts[1].Flux-3000)/alerts[1].FluxErr, -3, 3)
		checkWithin(t, "pull of the fainter, forced", (forced.Flux-3000)/forced.FluxErr, -3, 3)
	}
}

func TestTheResultIsTheSameOnAnyThreadsAndNearlySoOnADevice(t *testing.T) {
	scene, _ := sim.Preset("hostile", 400, 300, 3)
	r, _ := ideal(scene)
	one, many := run(t, r, detect.Options{Threads: 1}), run(t, r, detect.Options{Threads: 5})
	text := func(c *detect.Catalog) (s string) {
		for _, m := range c.Candidates {
			m.Nearest = nil
			s += fmt.Sprintln(m)
		}
		return s
	}
	if text(one) != text(many) || len(one.Alerts()) < 5 {
		t.Errorf("one thread gives\n%sand five\n%s", text(one), text(many))
	}
	device := run(t, r, detect.Options{Device: cpu.New(1)})
	for _, m := range one.Alerts() {
		if math.Abs(m.SNR) > 6 {
			checkWithin(t, "flux on a device", only(t, device, m.X, m.Y).Flux/m.Flux, 0.99, 1.01)
		}
	}
}

func TestUnitsMakeNoDifference(t *testing.T) {
	r, _ := ideal(busy(200, 4))
	want := run(t, r, detect.Options{}).Alerts()
	for _, unit := range []float32{1e-12, 1e12} {
		r, _ = ideal(busy(200, 4))
		for _, values := range [][]float32{
			r.Difference.Pix, r.Science.Image.Pix, r.Aligned.Pix, r.Variance.Pix, r.Variance.Pix, r.Analysis.Background.Values,
			r.Analysis.Noise.Values, r.Reference.Analysis.Background.Values, r.Reference.Analysis.Noise.Values,
		} {
			for i := range values {
				values[i] *= unit
			}
		}
		r.Analysis.Gain /= float64(unit)
		for i := range r.Reference.Analysis.Stars {
			r.Reference.Analysis.Stars[i].Flux *= float64(unit)
		}
		got := run(t, r, detect.Options{}).Alerts()
		if len(got) != len(want) {
			t.Fatalf("%d alerts in units of %g, not %d", len(got), unit, len(want))
		}
		for i := range got {
			checkWithin(t, "signal-to-noise", got[i].SNR/want[i].SNR, 0.999, 1.001)
		}
	}
}

func TestABadExposureRaisesNoAlerts(t *testing.T) {
	r, _ := ideal(busy(200, 5))
	if flood := run(t, r, detect.Options{MaxAlerts: 3}); len(flood.Alerts()) > 0 || !strings.Contains(flood.Fault, "too many alerts") {
		t.Errorf("%d alerts, with the fault %q", len(flood.Alerts()), flood.Fault)
	}
	r.Fault = "poor_match"
	if bad := run(t, r, detect.Options{}); len(bad.Alerts()) > 0 || len(bad.Candidates) == 0 || bad.Fault != r.Fault {
		t.Errorf("%d alerts of %d candidates, with the fault %q", len(bad.Alerts()), len(bad.Candidates), bad.Fault)
	}
}

func TestBadInputIsRefused(t *testing.T) {
	r := emptySky(40, 3)
	released := *r
	released.Variance = &sky.Image{}
	for want, c := range map[string]struct {
		result  *subtract.Result
		options detect.Options
	}{
		"incomplete": {nil, detect.Options{}}, "released": {&released, detect.Options{}},
		"threshold": {r, detect.Options{Threshold: 1}}, "reliability": {r, detect.Options{MinReliability: 2}},
	} {
		if _, err := detect.Detect(t.Context(), c.result, c.options); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, which does not say %q", err, want)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := detect.Detect(ctx, r, detect.Options{}); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled search gave %v", err)
	}
}

func TestEveryCandidateOfAnyFrameIsFinite(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for seed := range uint64(60) {
		width, height := 2+rng.IntN(160), 2+rng.IntN(160)
		scene := sim.Random(width, height, seed)
		scene.Science.Defects.CosmicRays, scene.Science.Defects.Smudges = 2000, 3
		r, _ := ideal(scene)
		plant(r, rng.Float64()*float64(width), 0, 1e5*rng.NormFloat64())
		mask(r, 0, 0, rng.IntN(width), rng.IntN(height), 1<<rng.IntN(5))
		catalog := run(t, r, detect.Options{Threshold: 3})
		for _, m := range catalog.Candidates {
			if total := m.X + m.Y + m.Flux + m.XErr + m.YErr + m.FluxErr + m.SNR + m.Chi2 + m.FWHM + m.Elongation + m.TotalFluxErr; math.IsNaN(total-total) ||
				!(m.Reliability >= 0 && m.Reliability <= 1) || !m.Alert && len(m.Flags) == 0 ||
				m.Alert && !r.Difference.Contains(int(math.Round(m.X)), int(math.Round(m.Y))) {
				t.Errorf("seed %d, %d×%d: %+v", seed, width, height, m)
			}
		}
		if m, ok := catalog.Forced(float64(width-1), float64(height-1)); ok && !(m.FluxErr > 0) {
			t.Errorf("seed %d: forced in the corner: %+v", seed, m)
		}
	}
}

func BenchmarkDetectQuadrant(b *testing.B) {
	r, _ := ideal(sim.Quadrant(1))
	for b.Loop() {
		run(b, r, detect.Options{Threads: 1})
	}
}

func BenchmarkForced(b *testing.B) {
	r, _ := ideal(sim.Sparse(512, 512, 1))
	catalog, i := run(b, r, detect.Options{}), 0
	for b.Loop() {
		catalog.Forced(float64(i*37%500)+0.3, float64(i*101%490)+0.6)
		i++
	}
}
