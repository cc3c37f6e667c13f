//go:build integration

package detect_test

import (
	"math"
	"os"
	"path/filepath"
	"testing"

	"github.com/diastream/diastream/detect"
	"github.com/diastream/diastream/ingest"
	"github.com/diastream/diastream/internal/inject"
	"github.com/diastream/diastream/sky"
	"github.com/diastream/diastream/subtract"
)

// realPair takes two public frames, named by patterns, through subtraction and detection.
func realPair(t *testing.T, folder, science, reference string) *detect.Catalog {
	data := os.Getenv("DIASTREAM_TESTDATA")
	if data == "" {
		t.Skip("DIASTREAM_TESTDATA is not set")
	}
	read := func(pattern string) *sky.Exposure {
		paths, _ := filepath.Glob(filepath.Join(data, "pairs", folder, pattern))
		if len(paths) != 1 {
			t.Fatalf("%s matches %v", pattern, paths)
		}
		e, err := ingest.ReadFile(paths[0], ingest.ReadOptions{})
		if err != nil {
			t.Fatal(err)
		}
		return e
	}
	prepared, err := subtract.Prepare(read(reference))
	if err != nil {
		t.Fatal(err)
	}
	result, err := subtract.Subtract(t.Context(), read(science), prepared, subtract.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return run(t, result, detect.Options{})
}

func TestRealPairs(t *testing.T) {
	for _, c := range []struct {
		name, folder, science, reference string
		known                            []float64 // the transient's position
	}{
		{"supernova", "decam-sfft", "Stack*04.fits", "Stack*18.fits", []float64{128.7, 127.6}},
		{"microlensing", "saao-kb13475", "*0094.fits", "*0007.fits", []float64{270.3, 215.3}},
		{"microlensing with a jump in tracking", "saao-kb13475", "*0098.fits", "*0007.fits", []float64{287.6, 215}},
		{"DECam r", "decam-legacy", "*170522*ooi*", "*180128*ooi*", nil},
		{"DECam z", "decam-legacy", "*170316*ooi*", "*180212*ooi*", nil},
		{"Apogee", "apogee-eso085-030", "*005.fit", "*004.fit", nil},
		{"FLI", "fli-j17490840", "*003.fit", "*001.fit", nil},
		{"NIRCam", "jwst-nircam", "jw02561*stamp.fits", "jw01324*stamp.fits", nil},
		{"Pan-STARRS less DES", "des-ps1-sdss-galaxy", "PS1_r.fits", "DES_r.fits", nil},
	} {
		t.Run(c.name, func(t *testing.T) {
			catalog := realPair(t, c.folder, c.science, c.reference)
			alerts := catalog.Alerts()
			t.Logf("%d alerts among %d candidates", len(alerts), len(catalog.Candidates))
			if c.known != nil {
				if len(alerts) == 0 || math.Hypot(alerts[0].X-c.known[0], alerts[0].Y-c.known[1]) > 1 {
					t.Errorf("the strongest alert is not at %v: %+v", c.known, alerts)
				}
				return
			}
			report, err := inject.Run(t.Context(), catalog, inject.Options{Count: 200})
			if err != nil {
				t.Fatal(err)
			}
			t.Logf("%d of %d planted above S/N 10 are found", report.Above10.Found, report.Above10.Planted)
			checkWithin(t, "alerts", float64(len(alerts)), 0, 3)
			checkWithin(t, "completeness", *report.Above10.Completeness, 0.9, 1)
		})
	}
}

// This pair aligns on its two brightest sources, which a planted one can outshine.
func TestPlantedSourcesThatSpoilTheAlignmentCountAsMissed(t *testing.T) {
	report, err := inject.Run(t.Context(), realPair(t, "des-ps1-sdss-galaxy", "SDSS_r.fits", "DES_r.fits"), inject.Options{Count: 60})
	if err != nil {
		t.Fatal(err)
	}
	if len(report.Sources) != 60 || report.Above10.Found == report.Above10.Planted {
		t.Errorf("of %d sources, %d above S/N 10 were planted and %d found", len(report.Sources), report.Above10.Planted, report.Above10.Found)
	}
}
