package tie_test

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/diastream/diastream/alerts"
	"github.com/diastream/diastream/cache"
	"github.com/diastream/diastream/detect"
	"github.com/diastream/diastream/internal/sim"
	"github.com/diastream/diastream/internal/tie"
	"github.com/diastream/diastream/sky"
	"github.com/diastream/diastream/subtract"
)

func must[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

type observatory struct {
	*testing.T
	store     *cache.Store
	processor *alerts.Processor
}

func newObservatory(t *testing.T, targets []alerts.Target) observatory {
	store := must(cache.Open(t.TempDir(), cache.Options{NoSync: true, Tie: tie.Measure}))(t)
	return observatory{t, store, must(alerts.New(store, alerts.Options{Targets: targets}))(t)}
}

func (o observatory) add(e *sky.Exposure) cache.ReferenceInfo {
	return must(o.store.AddReference(o.Context(), must(subtract.Prepare(e))(o.T), ""))(o.T)
}

func (o observatory) observe(e *sky.Exposure) {
	ref, info, err := o.store.Reference(o.Context(), e)
	must(0, err)(o.T)
	result := must(subtract.Subtract(o.Context(), e, ref, subtract.Options{}))(o.T)
	catalog := must(detect.Detect(o.Context(), result, detect.Options{}))(o.T)
	must(o.processor.Process(o.Context(), alerts.Input{Catalog: catalog, Reference: info}, func(alerts.Batch) error { return nil }))(o.T)
}

// The new reference is an exposure of the run: shifted, of another depth and seeing, and with the
// events in it near their peak. The curves must still be the planted ones, and flat on galaxies.
func TestReplacingAReferencePutsNoStepInALightCurve(t *testing.T) {
	for _, hasWCS := range []bool{true, false} {
		t.Run(fmt.Sprint("WCS ", hasWCS), func(t *testing.T) {
			scene := sim.Sparse(384, 384, 5).Clean()
			scene.Changes, scene.Reference.NoWCS, scene.Science.NoWCS = 4, !hasWCS, !hasWCS
			night := scene.Night(10, 12*time.Hour)
			truth := map[string]sim.Event{}
			for _, e := range night.Events {
				truth[fmt.Sprint(e.Kind, len(truth))] = e
			}
			for _, s := range scene.Sources() {
				if s.Size > 0 && s.Flux > 5000 && min(s.X, s.Y) > 50 && max(s.X, s.Y) < 334 {
					truth[fmt.Sprint("galaxy", len(truth))] = sim.Event{X: s.X, Y: s.Y}
				}
			}
			var targets []alerts.Target
			for name, e := range truth {
				targets = append(targets, alerts.Target{Name: name, X: e.X, Y: e.Y})
			}
			o := newObservatory(t, targets)
			first := o.add(night.Reference.Exposure)
			o.observe(night.Exposure(3).Exposure)
			if next := o.add(night.Exposure(5).Exposure); next.Lineage.Name != first.Version || next.Version == first.Version {
				t.Fatalf("not tied: %v", next.Warnings)
			}
			o.observe(night.Exposure(6).Exposure)
			o.observe(night.Exposure(8).Exposure)

			var curves int
			for object, err := range o.store.Objects(t.Context()) {
				if must(0, err)(t); object.Watch != "" {
					curves++
					checkCurve(t, must(o.store.History(t.Context(), object.ID))(t), truth[object.Watch])
				}
			}
			if curves != len(truth) || curves <= len(night.Events) {
				t.Errorf("%d curves of %d targets", curves, len(truth))
			}
		})
	}
}

func checkCurve(t *testing.T, h *cache.History, event sim.Event) {
	samples := alerts.LightCurve(h)
	if len(samples) != 3 {
		t.Fatalf("%s has %d points, want 3", h.Object.Watch, len(samples))
	}
	for _, s := range samples {
		var want float64
		if event.Kind != "" {
			want = event.ChangeAt(s.MJD)
		}
		t.Logf("%s: %.0f ± %.0f, truly %.0f; measured %.0f", h.Object.Watch, s.Change, s.ChangeErr, want, s.Flux)
		if s.Series != samples[0].Series || !(math.Abs(s.Change-want) < 4*s.ChangeErr+0.03*math.Abs(want)) {
			t.Errorf("%s is %.0f ± %.0f in %s, want %.0f", h.Object.Watch, s.Change, s.ChangeErr, s.Visit.File, want)
		}
	}
}

func TestReferenceOfOtherSkyStartsANewSeries(t *testing.T) {
	o := newObservatory(t, nil)
	var info cache.ReferenceInfo
	for seed := range uint64(2) {
		scene := sim.Sparse(256, 256, seed+1)
		scene.Reference.NoWCS = true
		e := scene.Pair().Reference.Exposure
		e.Key = sky.Key{}
		info = o.add(e)
	}
	if info.Lineage != cache.NewLineage(info.Version) || !strings.Contains(fmt.Sprint(info.Warnings), "new series") {
		t.Errorf("lineage %+v, with the warnings %q", info.Lineage, info.Warnings)
	}
}
