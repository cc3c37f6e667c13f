package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"testing"

	"github.com/diastream/diastream/ingest"
)

func TestSimulateWritesFramesAndTheirTruth(t *testing.T) {
	folder := filepath.Join(t.TempDir(), "new", "night")
	succeed(t, "simulate", "crowded", "--width", "200", "--height", "160", "--exposures", "2", "--changes", "3", "--out", folder)
	last, err := ingest.ReadFile(filepath.Join(folder, "exposure-0002.fits"), ingest.ReadOptions{})
	if err != nil {
		t.Fatal(err)
	}
	if last.Image.Width != 200 || last.Image.Height != 160 || last.WCS == nil || last.Gain != 3.5 || last.Start.Hour() != 15 {
		t.Errorf("read back %+v", last)
	}
	var truth struct{ Events []struct{ Kind string } }
	content, _ := os.ReadFile(filepath.Join(folder, "truth.json"))
	if err := json.Unmarshal(content, &truth); err != nil || len(truth.Events) != 3 || truth.Events[0].Kind != "microlensing" {
		t.Errorf("the truth is %s (%v)", content, err)
	}
	refuse(t, exitUsage, "--width", "simulate", "--width", "3", "--out", folder)
	refuse(t, exitUsage, "sparse", "simulate", "dense", "--out", folder)
}
