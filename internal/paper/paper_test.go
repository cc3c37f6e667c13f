package paper

import (
	"math"
	"strings"
	"testing"
)

func TestNoiselessTargetsGiveTheScaleToAMillionth(t *testing.T) {
	scene := RandomScene(2, 0)
	recoveries, err := Noiseless(t.Context(), scene.Reference, Options())
	if err != nil || len(recoveries) != 4 {
		t.Fatal(recoveries, err)
	}
	for _, r := range recoveries {
		if !(r.ScaleError < 1e-6 && r.KernelError < 1e-5) {
			t.Errorf("%+v", r)
		}
	}
}

func TestAFewOfThePapersScenes(t *testing.T) {
	if testing.Short() {
		t.Skip("fits 21 scenes three times")
	}
	report, err := Run(t.Context(), Plan{Scenes: 21, Seed: 1})
	if err != nil {
		t.Fatal(err)
	}
	s := report.Summary
	if s.MedianEvaluations > 12 || s.Unconverged > 0 || math.Abs(s.MeanBias) > 0.003 || s.PaperMeanBias < 0.003 ||
		math.Abs(s.PullScatter-1) > 0.5 || s.WorstErrorEstimate > 0.05 || s.HuberHitMiss > 0.05 || s.GaussianHitMiss < 10*s.HuberHitMiss {
		t.Errorf("%+v", s)
	}
	// So few scenes cannot estimate their own error, so the limits are about twice the paper's spread.
	limits, compared := map[string]float64{"P": 0.06, "MSE (noisy)": 500, "MFB": 0.001, "MFV": 0.025, "MPB": 1.5}, 0
	for _, row := range report.Table {
		if limit, ok := limits[row.Metric]; ok {
			if compared++; math.Abs(row.Bramich-*row.PublishedBramich) > limit || math.Abs(row.Gaussian-*row.PublishedPyTorch) > limit {
				t.Errorf("%+v, but the paper has %g and %g", row, *row.PublishedBramich, *row.PublishedPyTorch)
			}
		}
	}
	var text strings.Builder
	if report.Print(&text); compared < 10 || !strings.Contains(text.String(), "half-pixel shift") {
		t.Errorf("%d comparisons in\n%s", compared, &text)
	}
}

func TestScenesFallInTheRegimesAsThePapersDo(t *testing.T) {
	const scenes, published = 400, 71569
	var counts grid
	for i := range scenes {
		band, sampling := RandomScene(3, i).regime()
		counts[band][sampling]++
	}
	var chiSquared float64
	for band, row := range publishedScenes() {
		for sampling, count := range row {
			want := count * scenes / published
			chiSquared += (counts[band][sampling] - want) * (counts[band][sampling] - want) / want
		}
	}
	if chiSquared > 31 { // one chance in a thousand, with 11 degrees of freedom
		t.Errorf("χ² of %.0f for %v", chiSquared, counts)
	}
}
