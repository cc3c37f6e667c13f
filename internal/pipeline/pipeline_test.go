package pipeline

import (
	"errors"
	"math"
	"slices"
	"testing"

	"github.com/diastream/diastream/alerts"
	"github.com/diastream/diastream/cache"
	"github.com/diastream/diastream/internal/sim"
	"github.com/diastream/diastream/internal/status"
	"github.com/diastream/diastream/subtract"
)

func TestPlantedSourcesBecomeTheSameAlertsEveryTime(t *testing.T) {
	scene := sim.Sparse(320, 320, 1).Clean()
	scene.Stars, scene.Changes, scene.MinSNR, scene.MaxSNR, scene.OnStars = 80, 5, 20, 50, 0
	pair := scene.Pair()
	store, err := cache.Open(t.TempDir(), cache.Options{NoSync: true})
	if err != nil {
		t.Fatal(err)
	}
	defer store.Close()
	p, err := New(Config{Store: store})
	if err != nil {
		t.Fatal(err)
	}
	process := func() (raised []*alerts.Alert, report *status.Status, err error) {
		report, err = p.Process(t.Context(), pair.Science.Exposure, func(b alerts.Batch) error {
			raised = append(raised, b.Alerts...)
			return nil
		})
		return raised, report, err
	}
	if _, _, err := process(); !errors.Is(err, cache.ErrNoReference) {
		t.Fatalf("with no reference: %v", err)
	}
	ref, err := subtract.Prepare(pair.Reference.Exposure)
	if err == nil {
		_, err = store.AddReference(t.Context(), ref, "")
	}
	if err != nil {
		t.Fatal(err)
	}

	first, report, err := process()
	if err != nil {
		t.Fatal(err)
	}
	for _, change := range pair.Changes {
		if !slices.ContainsFunc(first, func(a *alerts.Alert) bool { return math.Hypot(a.X-change.X, a.Y-change.Y) < 1 }) {
			t.Errorf("no alert at %+v", change)
		}
	}
	if want := pair.ScaleAt(160, 160); report.Alerts != len(first) || report.View == nil || math.Abs(float64(report.Scale)/want-1) > 0.02 {
		t.Errorf("%d alerts at a scale of %g, but the status says %d and %g", len(first), want, report.Alerts, report.Scale)
	}

	// This time the planes are recycled ones, and the store knows the exposure.
	again, _, err := process()
	same := func(a, b *alerts.Alert) bool {
		return a.AlertID == b.AlertID && a.ObjectID == b.ObjectID && a.Flux == b.Flux && len(a.History) == len(b.History)
	}
	if err != nil || !slices.EqualFunc(first, again, same) {
		t.Errorf("a replay gave other alerts: %v", err)
	}
}
