//go:build integration

package main

import (
	"math"
	"os"
	"path/filepath"
	"testing"
)

// The event's place and the frame at its caustic exit are those of the public frames' description.
func TestARealEventIsOneObjectAndTriggersInTime(t *testing.T) {
	data := os.Getenv("DIASTREAM_TESTDATA")
	if data == "" {
		t.Skip("DIASTREAM_TESTDATA is not set")
	}
	frames, out := filepath.Join(data, "pairs", "saao-kb13475"), t.TempDir()
	succeed(t, "run", "--reference", filepath.Join(frames, "AKB13475I0007.fits"), frames, "--out", out)
	isEvent := func(l jsonLine) bool { return math.Hypot(l.number("ref_x")-256.6, l.number("ref_y")-251) < 3 }
	names, others, inTime := map[any]bool{}, map[any]bool{}, false
	for _, alert := range parseJSONLines(t, contentOf(t, filepath.Join(out, "alerts.jsonl"))) {
		if isEvent(alert) {
			names[alert["object_id"]] = true
		}
	}
	for _, trigger := range parseJSONLines(t, contentOf(t, filepath.Join(out, "triggers.jsonl"))) {
		if !isEvent(trigger) {
			others[trigger["object_id"]] = true
		} else if trigger["file"].(string) <= "AKB13475I0094.fits" {
			inTime = true
		}
	}
	if len(names) != 1 || !inTime || len(others) > 3 {
		t.Errorf("the event is %d objects, in time is %v, and %d other objects trigger", len(names), inTime, len(others))
	}
}
