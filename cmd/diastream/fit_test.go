package main

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/diastream/diastream/internal/fits"
	"github.com/diastream/diastream/internal/paper"
	"github.com/diastream/diastream/sky"
)

func writeFitImage(t *testing.T, name string, m *sky.Image) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := fits.WriteFile(path, fits.Image("", m)); err != nil {
		t.Fatal(err)
	}
	return path
}

func alignedFitPair(t *testing.T) (science, reference string) {
	scene := paper.SpeedRecipe(120, 90).Make(rand.New(rand.NewPCG(1, 1)))
	return writeFitImage(t, "science.fits", scene.Target), writeFitImage(t, "reference.fits", scene.Reference)
}

func TestFitWritesAKernelAModelAndItsFigures(t *testing.T) {
	science, reference := alignedFitPair(t)
	out := filepath.Join(t.TempDir(), "result")
	for _, flags := range []string{
		"--kernel-size 11 --gain 1 --read-noise 5 --covariance",
		"--start " + filepath.Join(out, "kernel.fits") + " --loss student --smoothing auto",
		"--kernel-size 11 --gain 1 --optimizer bramich --noisy-reference --background-degree 1",
		"--kernel-size 11 --gain 2 --emccd --start boxcar",
	} {
		succeed(t, append([]string{"fit", science, reference, "--out", out}, strings.Fields(flags)...)...)
		var report fitReport
		saved, err := os.ReadFile(filepath.Join(out, "fit.json"))
		if err != nil || json.Unmarshal(saved, &report) != nil {
			t.Fatalf("%s: %v in %s", flags, err, saved)
		}
		if _, timed := report.Seconds["fit"]; !timed || !report.Converged || len(report.Warnings) > 0 || math.Abs(float64(report.Scale-1)) > 4*float64(report.ScaleErr) {
			t.Errorf("%s: %s", flags, saved)
		}
		kernel, err := readPlainImage(filepath.Join(out, "kernel.fits"))
		if err != nil || kernel.Width != 11 {
			t.Fatalf("%s: no kernel of size 11: %v", flags, err)
		}
		model, err := readPlainImage(filepath.Join(out, "model.fits"))
		if err != nil || model.Height != 90 || !math.IsNaN(float64(model.At(4, 40))) || !(model.At(5, 40) > 50) {
			t.Fatalf("%s: the model does not start 5 pixels in: %v", flags, err)
		}
	}
	if covariance, err := readPlainImage(filepath.Join(out, "covariance.fits")); err != nil || covariance.Width != 11*11+1 {
		t.Errorf("no covariance of 122 parameters: %v", err)
	}
}

func TestFitNamesWhatIsWrong(t *testing.T) {
	science, reference := alignedFitPair(t)
	flat := writeFitImage(t, "flat.fits", sky.NewImage(120, 90))
	fit := func(more ...string) []string { return append([]string{"fit", "--out", t.TempDir()}, more...) }
	refuse(t, exitFailure, "flat image", fit(science, flat)...)
	refuse(t, exitFailure, "missing.fits", fit(science, reference, "--start", "missing.fits")...)
	refuse(t, exitUsage, "must be odd", fit(science, reference, "--kernel-size", "8")...)
	refuse(t, exitUsage, "--gain", fit(science, reference, "--gain", "0")...)
	refuse(t, exitUsage, "needs --gain", fit(science, reference, "--read-noise", "3")...)
	refuse(t, exitUsage, "only the Gaussian", fit(science, reference, "--optimizer", "bramich", "--loss", "huber")...)
	refuse(t, exitUsage, "a number or auto", fit(science, reference, "--smoothing", "much")...)
}

func TestValidateDefaultsToThePapersScenes(t *testing.T) {
	var report paper.Report
	if err := json.Unmarshal([]byte(succeed(t, "validate", "--scenes", "1", "--json")), &report); err != nil || len(report.Noiseless) != 4 {
		t.Errorf("%+v: %v", report, err)
	}
	refuse(t, exitUsage, "--scenes", "validate", "--scenes", "0")
	refuse(t, exitUsage, "--side", "validate", "accuracy", "--side", "3")
}
