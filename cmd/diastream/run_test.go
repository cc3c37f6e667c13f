package main

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/diastream/diastream/internal/sim"
)

// enterNight makes a folder with reference.fits and frames/ the current one. The frames' names
// sort against their times.
func enterNight(t *testing.T, exposures int) *sim.Night {
	t.Helper()
	scene := sim.Sparse(256, 256, 2).Clean()
	scene.Changes = 2
	night := scene.Night(exposures, 24*time.Hour)
	t.Chdir(t.TempDir())
	err := errors.Join(os.Mkdir("frames", 0o777), night.Reference.WriteFile("reference.fits"))
	for i := range exposures {
		err = errors.Join(err, night.Exposure(i).WriteFile(fmt.Sprintf("frames/%02d.fits", 99-i)))
	}
	if err != nil {
		t.Fatal(err)
	}
	return night
}

func near(e sim.Event) func(jsonLine) bool {
	return func(l jsonLine) bool { return math.Hypot(l.number("ref_x")-e.X, l.number("ref_y")-e.Y) < 1.5 }
}

func TestRunFollowsALensInTimeOrder(t *testing.T) {
	lens := enterNight(t, 24).Events[0]
	writeContent(t, "targets.csv", "name,x,y\n=quiet sky,100,120\n")
	summary := parseJSONLines(t, succeed(t, "run", "--reference", "reference.fits", "frames", "reference.fits", "--out", "out", "--json", "--watch-list", "targets.csv"))[0]

	alerts, triggers := parseJSONLines(t, contentOf(t, "out/alerts.jsonl")), parseJSONLines(t, contentOf(t, "out/triggers.jsonl"))
	if summary.number("exposures") != 24 || int(summary.number("alerts")) != len(alerts) || int(summary.number("triggers")) != len(triggers) {
		t.Errorf("the summary %v, for %d alerts and %d triggers", summary, len(alerts), len(triggers))
	}
	if !slices.IsSortedFunc(alerts, func(a, b jsonLine) int { return cmp.Compare(a.number("mjd"), b.number("mjd")) }) {
		t.Error("the alerts are not in time order")
	}
	first := slices.IndexFunc(triggers, near(lens))
	if first < 0 {
		t.Fatalf("no trigger on %+v among %d", lens, len(triggers))
	}
	triggers[first].require(t, "object_id", "file", "mjd", "ref_x", "ref_y", "kind")
	name := triggers[first]["object_id"].(string)
	for _, alert := range alerts {
		if alert.require(t, "object_id", "file", "mjd", "ref_x", "ref_y"); near(lens)(alert) != (alert["object_id"] == name) {
			t.Errorf("the lens is %s, but %s has an alert at (%v, %v)", name, alert["object_id"], alert["ref_x"], alert["ref_y"])
		}
	}
	if rows := strings.Count(contentOf(t, "out/lightcurves", name+".csv"), "\n"); rows != 1+24 {
		t.Errorf("the lens's light curve has %d lines, want a header and 24", rows)
	}
	if objects := contentOf(t, "out/objects.csv"); !strings.Contains(objects, ",'=quiet sky,") {
		t.Errorf("objects.csv lacks the target, as text:\n%s", objects)
	}
	if report := contentOf(t, "out/report.html"); !strings.Contains(report, "objects/"+name) || !strings.Contains(report, "data:image/png;base64,") {
		t.Error("the report lacks the lens or the cutouts")
	}
}

func TestRunAgreesWithSubtract(t *testing.T) {
	enterPair(t, nil)
	succeed(t, "subtract", "science.fits", "reference.fits", "--out", "one")
	succeed(t, "run", "--reference", "reference.fits", "science.fits", "--out", "many")
	candidates := slices.DeleteFunc(parseJSONLines(t, contentOf(t, "one/candidates.jsonl")), func(c jsonLine) bool { return c["alert"] != true })
	alerts := parseJSONLines(t, contentOf(t, "many/alerts.jsonl"))
	if len(alerts) == 0 || !slices.EqualFunc(candidates, alerts, func(c, a jsonLine) bool { return c["x"] == a["x"] && c["flux"] == a["flux"] }) {
		t.Errorf("subtract found %v, and run %v", candidates, alerts)
	}
}

func TestRunBuildsItsReferenceAndOutlastsBadFiles(t *testing.T) {
	enterNight(t, 6)
	writeContent(t, "frames/cut.fits", contentOf(t, "frames/99.fits")[:30000])
	writeContent(t, "frames/copy.fits", contentOf(t, "frames/98.fits"))
	refuse(t, exitFailure, "cut.fits", "run", "frames/*.fits", "--out", "out")

	exposures, failed := parseJSONLines(t, contentOf(t, "out/exposures.jsonl")), parseJSONLines(t, contentOf(t, "out/failed.jsonl"))
	if len(exposures) != 6 || exposures[0]["reference"] != "reference.fits" || len(failed) != 1 || failed[0]["cause"] != "bad_file" {
		t.Errorf("%d exposures, want 6; failed: %v", len(exposures), failed)
	}
	before := contentOf(t, "out/alerts.jsonl")
	if before == "" {
		t.Error("no alerts")
	}
	refuse(t, exitFailure, "cut.fits", "run", "--reference", "out/reference.fits", "frames/cut.fits", "--out", "out")
	if hidden, _ := filepath.Glob("out/.*"); contentOf(t, "out/alerts.jsonl") != before || len(hidden) > 0 {
		t.Errorf("a run that did nothing changed the earlier results, or left %v", hidden)
	}
	refuse(t, exitFailure, "--reference", "run", "frames/99.fits", "--out", "out")
	refuse(t, exitFailure, "no file matches", "run", "frames/*.fz", "--out", "out")
}
