package main

import (
	"strings"
	"testing"
	"time"

	"github.com/diastream/diastream/alerts"
	"github.com/diastream/diastream/cache"
	"github.com/diastream/diastream/internal/pipeline"
	"github.com/diastream/diastream/internal/sim"
	"github.com/diastream/diastream/subtract"
)

// enterStore makes the current folder one whose store has two exposures of a target called OB 1.
func enterStore(t *testing.T) (object string) {
	t.Chdir(t.TempDir())
	scene := sim.Sparse(256, 256, 2).Clean()
	scene.Changes = 1
	night := scene.Night(2, 24*time.Hour)
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	store, err := cache.Open(dataFlags{"diastream-data"}.storeDir(), cache.Options{NoSync: true})
	check(err)
	defer store.Close()
	reference, err := subtract.Prepare(night.Reference.Exposure)
	check(err)
	_, err = store.AddReference(t.Context(), reference, "")
	check(err)
	target := alerts.Target{Name: "OB 1", X: night.Events[0].X, Y: night.Events[0].Y}
	p, err := pipeline.New(pipeline.Config{Store: store, Alerts: alerts.Options{Targets: []alerts.Target{target}}})
	check(err)
	for i := range night.Exposures {
		_, err := p.Process(t.Context(), night.Exposure(i).Exposure, func(alerts.Batch) error { return nil })
		check(err)
	}
	for o, err := range store.Objects(t.Context()) {
		if check(err); o.Watch != "" {
			object = o.ID.Name("DIA")
		}
	}
	return object
}

func TestLightcurveExportsAnObjectOrATarget(t *testing.T) {
	object := enterStore(t)
	table := succeed(t, "lightcurve", object)
	if strings.Count(table, "\n") != 3 || !strings.Contains(table, "exposure-0002.fits") || table != succeed(t, "lightcurve", "ob 1") {
		t.Errorf("the table is\n%s", table)
	}
	if own := succeed(t, "lightcurve", object, "--format", "dat"); !strings.Contains(own, "HJD") ||
		own == succeed(t, "lightcurve", object, "--format", "dat", "--ra", "18:15:29", "--dec", "-25:17:06") {
		t.Errorf("the three columns are\n%s", own)
	}
	if succeed(t, "lightcurve", object, "--out", "curve.png"); !strings.HasPrefix(contentOf(t, "curve.png"), "\x89PNG") {
		t.Error("the plot is no PNG")
	}
	if got := parseJSONLines(t, succeed(t, "lightcurve", object, "--json"))[0]; got["target"] != "OB 1" {
		t.Errorf("as JSON it is %v", got)
	}
	refuse(t, exitFailure, "no object and no watched target", "lightcurve", "OB 2")
	refuse(t, exitFailure, "no points in filter", "lightcurve", object, "--filter", "K")
	refuse(t, exitFailure, "no data folder", "lightcurve", object, "--data", "elsewhere")
	refuse(t, exitUsage, "give --format", "lightcurve", object, "--out", "curve.pdf")
	refuse(t, exitUsage, "not a declination", "lightcurve", object, "--ra", "10")
}
