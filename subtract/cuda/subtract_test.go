//go:build cuda

package cuda

import (
	"math"
	"testing"

	"github.com/diastream/diastream/detect"
	"github.com/diastream/diastream/internal/backend/cpu"
	"github.com/diastream/diastream/internal/cudatest"
	"github.com/diastream/diastream/internal/sim"
	"github.com/diastream/diastream/sky"
	"github.com/diastream/diastream/subtract"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func observe(t testing.TB, scene sim.Scene) (*sim.Pair, *sky.Reference) {
	t.Helper()
	pair := scene.Pair()
	reference, err := subtract.Prepare(pair.Reference.Exposure)
	must(t, err)
	return pair, reference
}

func search(t testing.TB, device subtract.Device, pool *sky.Pool, science *sky.Exposure, reference *sky.Reference) (*subtract.Result, *detect.Catalog) {
	t.Helper()
	result, err := subtract.Subtract(t.Context(), science, reference, subtract.Options{Device: device, Pool: pool})
	must(t, err)
	catalog, err := detect.Detect(t.Context(), result, detect.Options{Device: device, Pool: pool})
	must(t, err)
	return result, catalog
}

func TestAWholeSubtractionAgreesWithTheCPU(t *testing.T) {
	sharper := sim.Sparse(203, 181, 3)
	sharper.Science.FWHM, sharper.Reference.FWHM = sharper.Reference.FWHM, sharper.Science.FWHM
	for name, scene := range map[string]sim.Scene{
		"sparse": sim.Sparse(211, 197, 2), "crowded": sim.Crowded(173, 165, 1), "science sharper": sharper,
	} {
		t.Run(name, func(t *testing.T) {
			pair, reference := observe(t, scene)
			// Not nil, for which the detector has another matched filter of its own.
			want, wantFound := search(t, cpu.New(0), nil, pair.Science.Exposure, reference)
			got, gotFound := search(t, open(t, Options{}), nil, pair.Science.Exposure, reference)

			var worst float64
			for i, value := range want.Difference.Pix {
				worst = max(worst, math.Abs(float64(got.Difference.Pix[i]-value))/math.Sqrt(float64(want.Variance.Pix[i])))
			}
			scale, alerts := math.Abs(got.Scale/want.Scale-1), wantFound.Alerts()
			t.Logf("the scale differs by %.1e, and a pixel by at most %.1e of its noise; %d alerts", scale, worst, len(alerts))
			if !(scale <= 1e-5 && worst <= 0.02) {
				t.Error("the subtractions differ")
			}
			if len(alerts) == 0 || len(gotFound.Alerts()) != len(alerts) {
				t.Fatalf("%d alerts, and the CPU has %d", len(gotFound.Alerts()), len(alerts))
			}
			for i, c := range gotFound.Alerts() {
				if w := alerts[i]; !(math.Hypot(c.X-w.X, c.Y-w.Y) < 0.01 && math.Abs(c.Flux-w.Flux) < 0.01*w.FluxErr) {
					t.Errorf("alert %+v, and the CPU has %+v", c, w)
				}
			}
		})
	}
}

// BenchmarkQuadrant times a subtraction and search of a ZTF quadrant, with its reference warm.
func BenchmarkQuadrant(b *testing.B) {
	scene := sim.Quadrant(1)
	if cudatest.Present() {
		b.Log("this is the test driver, on a small frame: the times mean nothing")
		scene = sim.Sparse(200, 200, 1)
	}
	pair, reference := observe(b, scene)
	for _, c := range []struct {
		name   string
		device subtract.Device
	}{{"cpu", nil}, {"cuda", open(b, Options{})}} {
		b.Run(c.name, func(b *testing.B) {
			var pool sky.Pool
			seconds := map[string]float64{}
			once := func() {
				result, _ := search(b, c.device, &pool, pair.Science.Exposure, reference)
				for stage, spent := range result.Seconds {
					seconds[stage] += spent
				}
				result.Release()
			}
			once()
			clear(seconds)
			for b.Loop() {
				once()
			}
			for stage, spent := range seconds {
				b.ReportMetric(1000*spent/float64(b.N), stage+"-ms")
			}
		})
	}
}
