package main

import (
	"strings"
	"testing"
)

func TestDemoFindsWhatItPlanted(t *testing.T) {
	t.Chdir(t.TempDir())
	got := parseJSONLines(t, succeed(t, "demo", "--size", "320", "--exposures", "20", "--json"))[0]
	planted, latency := got.number("planted"), jsonLine(got["latency"].(map[string]any))
	if planted < 20 || got.number("found") < 0.9*planted || got.number("false") > got.number("megapixels")+1 {
		t.Errorf("the score is %v", got)
	}
	if len(got["triggers"].([]any)) == 0 || !(latency.number("median") > 0) {
		t.Errorf("no trigger or no latency in %v", got)
	}
	if !strings.Contains(contentOf(t, "diastream-demo/report.html"), "exposure-0020.fits") {
		t.Error("the report lacks the last exposure")
	}
}
