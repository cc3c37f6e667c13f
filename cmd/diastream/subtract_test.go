package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"image/png"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/diastream/diastream/ingest"
	"github.com/diastream/diastream/internal/sim"
)

// jsonLine is an object read with no knowledge of our types, as an outside program would read it.
type jsonLine map[string]any

func (l jsonLine) number(key string) float64 {
	if value, ok := l[key].(float64); ok {
		return value
	}
	return math.NaN()
}

func (l jsonLine) require(t *testing.T, keys ...string) {
	t.Helper()
	for _, key := range keys {
		if _, ok := l[key]; !ok {
			t.Errorf("no key %q in %v", key, l)
		}
	}
}

func parseJSONLines(t *testing.T, content string) (lines []jsonLine) {
	t.Helper()
	for decoder := json.NewDecoder(strings.NewReader(content)); decoder.More(); {
		var line jsonLine
		if err := decoder.Decode(&line); err != nil {
			t.Fatal(err)
		}
		lines = append(lines, line)
	}
	return lines
}

func contentOf(t *testing.T, path ...string) string {
	t.Helper()
	content, err := os.ReadFile(filepath.Join(path...))
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}

func writeContent(t *testing.T, path, content string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(content), 0o666); err != nil {
		t.Fatal(err)
	}
}

// enterPair makes a folder with science.fits and reference.fits the current one.
func enterPair(t *testing.T, edit func(*sim.Scene)) *sim.Pair {
	t.Helper()
	scene := sim.Sparse(320, 256, 3).Clean()
	scene.Changes, scene.MinSNR = 6, 20
	if edit != nil {
		edit(&scene)
	}
	t.Chdir(t.TempDir())
	pair := scene.Pair()
	if err := pair.Write("."); err != nil {
		t.Fatal(err)
	}
	return pair
}

func TestSubtractWritesTheDocumentedFiles(t *testing.T) {
	pair := enterPair(t, nil)
	printed := succeed(t, "subtract", "science.fits", "reference.fits", "--out", "a/b", "--png", "--json", "--inject", "10")

	fit := parseJSONLines(t, contentOf(t, "a/b/fit.json"))[0]
	fit.require(t, "scale", "scale_err", "background", "background_err", "loss", "evaluations", "converged", "warnings", "seconds")
	jsonLine(fit["seconds"].(map[string]any)).require(t, "fit")
	if want := pair.ScaleAt(160, 128); math.Abs(fit.number("scale")/want-1) > 0.02 || parseJSONLines(t, printed)[0]["scale"] != fit["scale"] {
		t.Errorf("scale %v, printed as %s; want %.3f", fit["scale"], printed, want)
	}
	candidates := parseJSONLines(t, contentOf(t, "a/b/candidates.jsonl"))
	for _, planted := range pair.Changes {
		if !planted.Spoilt && !slices.ContainsFunc(candidates, func(c jsonLine) bool {
			return c["alert"] == true && math.Hypot(c.number("x")-planted.X, c.number("y")-planted.Y) < 1 &&
				math.Abs(c.number("flux")-planted.Flux) < 5*c.number("flux_err")
		}) {
			t.Errorf("no alert for %+v", planted)
		}
	}
	candidates[0].require(t, "x", "y", "x_err", "y_err", "ra", "dec", "flux", "flux_err", "snr", "reliability", "alert", "forced", "flags")
	if alerts := int(fit.number("alerts")); alerts > len(pair.Changes)+1 {
		t.Errorf("%d alerts for %d changes: injected sources must not be among them", alerts, len(pair.Changes))
	}
	if planted := parseJSONLines(t, contentOf(t, "a/b/injection.json"))[0]["sources"].([]any); len(planted) != 10 {
		t.Errorf("%d sources injected, want 10", len(planted))
	}
	if _, err := png.Decode(strings.NewReader(contentOf(t, "a/b/preview.png"))); err != nil {
		t.Error(err)
	}
	checkDifference(t, "a/b/difference.fits", pair)

	succeed(t, "subtract", "science.fits", "reference.fits", "--out", "a/b")
	if left, _ := filepath.Glob("a/b/*"); len(left) != 3 {
		t.Errorf("a second subtraction left %v", left)
	}
}

func checkDifference(t *testing.T, path string, pair *sim.Pair) {
	t.Helper()
	difference, err := ingest.ReadFile(path, ingest.ReadOptions{})
	if err != nil {
		t.Fatal(err)
	}
	if difference.Image.Width != 320 || difference.Variance == nil || difference.WCS == nil {
		t.Errorf("the difference lacks the science's grid, its variance or its WCS: %+v", difference)
	}
	for _, c := range pair.Changes {
		if value := difference.Image.At(int(c.X+0.5), int(c.Y+0.5)); !c.Spoilt && float64(value)*c.Flux <= 0 {
			t.Errorf("the difference is %g at %+v", value, c)
		}
	}
	for _, name := range []string{"MASK", "KERNEL"} {
		if _, err := ingest.ReadHeader(path+"["+name+"]", ingest.ReadOptions{}); err != nil {
			t.Error(err)
		}
	}
	if _, err := exec.LookPath("fitsverify"); err != nil {
		t.Log("fitsverify is not installed, so the file is not checked against the standard")
	} else if out, err := exec.Command("fitsverify", path).CombinedOutput(); err != nil || !bytes.Contains(out, []byte("0 warning(s) and 0 error(s)")) {
		t.Errorf("fitsverify: %v\n%s", err, out)
	}
}

func TestSubtractMeasuresEveryPositionInOrder(t *testing.T) {
	pair := enterPair(t, nil)
	c := pair.Changes[slices.IndexFunc(pair.Changes, func(c sim.Change) bool { return !c.Spoilt })]
	ra, dec := pair.Reference.WCS.ToSky(pair.ToReference(c.X, c.Y))
	got := invoke(t, "subtract", "science.fits", "reference.fits", "--out", "out",
		"--at", fmt.Sprintf("%f,%f", c.X, c.Y), "--at=-50,10", "--at", fmt.Sprintf("%.7fd,%.7fd", ra, dec))
	forced := slices.DeleteFunc(parseJSONLines(t, contentOf(t, "out/candidates.jsonl")), func(l jsonLine) bool { return l["forced"] != true })
	if len(forced) != 3 || forced[1]["flux"] != nil || !strings.Contains(got.stderr, "outside the frame") {
		t.Fatalf("forced %v, with %q", forced, got.stderr)
	}
	for _, f := range []jsonLine{forced[0], forced[2]} {
		if !(math.Abs(f.number("flux")-c.Flux) < 5*f.number("flux_err")) || f["alert"] != false {
			t.Errorf("forced %v; planted %+v", f, c)
		}
	}
}

func TestSubtractNamesWhatIsWrong(t *testing.T) {
	enterPair(t, func(s *sim.Scene) { s.Science.NoWCS, s.Reference.NoWCS = true, true })
	writeContent(t, "notes.fits", "clear until midnight")
	writeContent(t, "short.fits", contentOf(t, "science.fits")[:20000])
	refuse(t, exitFailure, "missing.fits", "subtract", "missing.fits", "reference.fits", "--out", "out")
	refuse(t, exitFailure, "notes.fits", "subtract", "science.fits", "notes.fits", "--out", "out")
	refuse(t, exitFailure, "short.fits", "subtract", "short.fits", "reference.fits", "--out", "out")
	refuse(t, exitFailure, "usable WCS", "subtract", "science.fits", "reference.fits", "--out", "out", "--at", "10d,20d")
	refuse(t, exitUsage, "not a position", "subtract", "science.fits", "reference.fits", "--out", "out", "--at", "10")
	refuse(t, exitUsage, "kernel-size is 8", "subtract", "science.fits", "reference.fits", "--out", "out", "--kernel-size", "8")
	refuse(t, exitUsage, "--out", "subtract", "science.fits", "reference.fits")
	refuse(t, exitFailure, "notes.fits", "subtract", "science.fits", "reference.fits", "--out", "notes.fits")
	if _, err := os.Stat("out"); err == nil {
		t.Error("a refusal made the output folder")
	}
}
