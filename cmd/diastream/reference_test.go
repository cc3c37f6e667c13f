package main

import (
	"encoding/json"
	"strings"
	"testing"
)

func TestReferencesAreBuiltAddedListedAndRemoved(t *testing.T) {
	enterNight(t, 4)
	keys := func() (found string) {
		var listed []struct{ Key, File string }
		if err := json.Unmarshal([]byte(succeed(t, "reference", "list", "--json")), &listed); err != nil {
			t.Fatal(err)
		}
		for _, r := range listed {
			found += r.Key + "=" + r.File + " "
		}
		return strings.TrimSpace(found)
	}
	refuse(t, exitFailure, "no data folder", "reference", "list")
	refuse(t, exitUsage, "would be overwritten", "reference", "build", "frames", "--out", "frames/99.fits")
	if built := parseJSONLines(t, succeed(t, "reference", "build", "frames", "--out", "deep/stack.fits", "--json"))[0]; built.number("stacked") < 2 {
		t.Errorf("built %v", built)
	}

	succeed(t, "reference", "add", "reference.fits", "--field", "a/b", "--detector", "1", "--filter", "r")
	succeed(t, "reference", "add", "reference.fits", "--field", "c", "--detector", "1", "--filter", "r")
	refuse(t, exitFailure, "name one by its key", "reference", "remove", "reference.fits")
	if got := invoke(t, "reference", "add", "deep/stack.fits", "--field", "c", "--detector", "1", "--filter", "r"); !strings.Contains(got.stderr, "replaces reference.fits") {
		t.Errorf("a replacement was not told of: %+v", got)
	}
	refuse(t, exitFailure, `did you mean "stack.fits"`, "reference", "remove", "a/b/1/r", "stak.fits")
	if got := keys(); got != "a/b/1/r=reference.fits c/1/r=stack.fits" {
		t.Errorf("stored: %s", got)
	}
	succeed(t, "reference", "remove", "a/b/1/r", "stack.fits")
	if got := keys(); got != "" {
		t.Errorf("left: %s", got)
	}
	refuse(t, exitFailure, "same key", "reference", "add", "frames/99.fits", "frames/98.fits")
}
