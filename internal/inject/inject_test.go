package inject

import (
	"encoding/json"
	"math"
	"slices"
	"testing"

	"github.com/diastream/diastream/detect"
	"github.com/diastream/diastream/internal/accuracy"
	"github.com/diastream/diastream/internal/sim"
	"github.com/diastream/diastream/subtract"
)

func TestPlantedSourcesAreRecoveredAndLeaveNoTrace(t *testing.T) {
	scene := sim.Sparse(400, 400, 1).Clean()
	scene.Changes = 0
	pair := scene.Pair()
	before := slices.Clone(pair.Science.Image.Pix)
	result, err := accuracy.Subtract(t.Context(), pair, subtract.Options{})
	if err != nil {
		t.Fatal(err)
	}
	catalog, err := detect.Detect(t.Context(), result, detect.Options{})
	if err != nil {
		t.Fatal(err)
	}
	report, err := Run(t.Context(), catalog, Options{Count: 100})
	if err != nil {
		t.Fatal(err)
	}
	faint, bright := report.Bins[0], report.Above10
	if len(report.Sources) != 100 || *faint.Completeness > 0.4 || *bright.Completeness < 0.9 ||
		math.Abs(*bright.FluxRatio-1) > 0.02 || math.Abs(*bright.FluxPull-1) > 0.35 {
		encoded, err := json.Marshal(report.Bins)
		t.Errorf("%d sources gave %s (%v)", len(report.Sources), encoded, err)
	}
	if !slices.Equal(before, pair.Science.Image.Pix) {
		t.Error("the science image was changed")
	}
}
