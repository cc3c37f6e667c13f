package align

import (
	"math"
	"os"
	"path/filepath"
	"testing"

	"github.com/diastream/diastream/ingest"
	"github.com/diastream/diastream/sky"
)

// realFrames reads the files that match a pattern among the public pairs.
func realFrames(t *testing.T, pattern string) (frames []*sky.Exposure) {
	t.Helper()
	data := os.Getenv("DIASTREAM_TESTDATA")
	if data == "" {
		t.Skip("DIASTREAM_TESTDATA is not set")
	}
	paths, _ := filepath.Glob(filepath.Join(data, "pairs", pattern))
	if len(paths) == 0 {
		t.Fatalf("no file matches %s", pattern)
	}
	for _, path := range paths {
		e, err := ingest.ReadFile(path, ingest.ReadOptions{})
		if err != nil {
			t.Fatal(err)
		}
		frames = append(frames, e)
	}
	return frames
}

func TestEveryFrameOfACrowdedSeasonRegisters(t *testing.T) {
	ref := prepare(t, realFrames(t, "saao-kb13475/*0007.fits")[0])
	for _, e := range realFrames(t, "saao-kb13475/*.fits") {
		reg, err := register(t, e, ref)
		if err != nil || reg.Matches < 50 || reg.Error > 0.05 {
			t.Errorf("%s: %+v, %v", e.Name, reg, err)
		} else if e.Name == "AKB13475I0094.fits" { // where the microlensing event is known to lie
			if u, v := reg.ToReference(270.3, 215.3); math.Hypot(u-256.6, v-251.0) > 1 {
				t.Errorf("the event lands at (%.1f, %.1f)", u, v)
			}
		}
	}
}

// The surveys' own astrometry is the truth for an alignment made without it.
func TestStarsAloneAgreeWithSurveyAstrometry(t *testing.T) {
	for _, names := range [][2]string{
		{"decam-legacy/*180212*ooi*", "decam-legacy/*170316*ooi*"},
		{"decam-legacy/*180128*ooi*", "decam-legacy/*170522*ooi*"},
		{"decam-sfft/Stack*18.fits", "decam-sfft/*04a*"},
		{"jwst-nircam/jw01324*stamp.fits", "jwst-nircam/jw02561*stamp.fits"},
	} {
		ref, science := prepare(t, realFrames(t, names[0])[0]), realFrames(t, names[1])[0]
		headers := fromWCS(science, ref)
		science.WCS = nil
		reg, err := register(t, science, ref)
		if err != nil {
			t.Errorf("%s: %v", science.Name, err)
		} else if got := miss(reg, headers.ToReference, ref.Image.Width, ref.Image.Height); got > 0.7 {
			t.Errorf("%s: %.2f pixels from the WCS", science.Name, got)
		}
	}
}
