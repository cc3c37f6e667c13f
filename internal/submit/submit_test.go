package submit

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/diastream/diastream/ingest"
	"github.com/diastream/diastream/internal/fits"
	"github.com/diastream/diastream/sky"
)

// inFolder moves to a new folder that holds a mosaic of two images under each name.
func inFolder(t *testing.T, names ...string) string {
	t.Chdir(t.TempDir())
	for i, name := range names {
		image, cards := sky.NewImage(16, 16), []fits.Card{{Key: "MJD-OBS", Value: 61000.5 - float64(i)}, {Key: "FILTER", Value: "r"}}
		if err := fits.WriteFile(name, fits.Image("N1", image, cards...), fits.Image("N2", image, cards...)); err != nil {
			t.Fatal(err)
		}
	}
	dir, _ := os.Getwd()
	return dir
}

func describe(t *testing.T, name string, o Options) (Exposure, ingest.Message) {
	t.Helper()
	exposures, err := Describe(name, o)
	if err != nil {
		t.Fatal(err)
	}
	last := exposures[len(exposures)-1]
	m, err := last.Message()
	if err != nil {
		t.Fatal(err)
	}
	return last, m
}

func TestASmallFileTravelsInItsMessageUnlessItHasAMask(t *testing.T) {
	dir := inFolder(t, "a.fits", "b.fits", "b.mask.fits")
	small := Options{InlineBytes: 1 << 20}
	if e, m := describe(t, "a.fits", small); m.URI != "" || len(m.FITS) == 0 || m.Name != "a.fits" || len(e.Paths()) > 0 {
		t.Errorf("a small file: URI %q, name %q, paths %q", m.URI, m.Name, e.Paths())
	}
	if _, m := describe(t, "a.fits", Options{InlineBytes: 100}); m.URI != filepath.Join(dir, "a.fits") || m.FITS != nil {
		t.Errorf("a large file: URI %q", m.URI)
	}
	if e, m := describe(t, "b.fits", small); !slices.Equal(e.Paths(), []string{m.URI, m.Mask}) || m.Mask != filepath.Join(dir, "b.mask.fits") {
		t.Errorf("a file with a mask: %+v", m)
	}
	small.MustInline = true
	if _, err := Describe("b.fits", small); err == nil {
		t.Error("a mask was left behind")
	}
	small.Template.Mask = "none"
	if _, m := describe(t, "b.fits", small); m.Mask != "none" || m.FITS == nil {
		t.Errorf("a file without its mask: mask %q", m.Mask)
	}
}

func TestEachImageOfAMosaicHasItsOwnKey(t *testing.T) {
	inFolder(t, "a.fits")
	exposures, err := Describe("a.fits", Options{HDUs: []string{"0", "N2"}, Template: ingest.Message{Field: "712"}})
	if err != nil || len(exposures) != 2 || exposures[0].Key == exposures[1].Key || exposures[1].Key.Field != "712" || exposures[1].Key.Filter != "r" {
		t.Errorf("%+v, %v", exposures, err)
	}
	// What the header says is left to the worker, whose settings may read it otherwise.
	if e, m := describe(t, "a.fits[N2]", Options{}); m.HDU != "N2" || m.Filter != "" || e.Name() != "a.fits[N2]" {
		t.Errorf("%s: %+v", e.Name(), m)
	}
}

func TestWhatNoWorkerCouldUseIsRefused(t *testing.T) {
	inFolder(t, "a.fits", "cut.fits")
	if err := os.Truncate("cut.fits", 3000); err != nil {
		t.Fatal(err)
	}
	if _, err := Describe("cut.fits", Options{}); !errors.Is(err, ingest.ErrTruncated) {
		t.Errorf("a truncated file: %v", err)
	}
	if _, err := Describe("a.fits", Options{Template: ingest.Message{Mask: "typo.fits"}}); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("a missing mask: %v", err)
	}
	if _, err := Describe("ftp://user:hunter2@archive.example/a.fits", Options{}); err == nil || strings.Contains(err.Error(), "hunter2") {
		t.Errorf("an unknown scheme: %v", err)
	}
}

func TestAFolderGoesInTimeOrderWithoutItsMasks(t *testing.T) {
	inFolder(t, "a-late.fits", "b-early.fits", "b-early.mask.fits")
	exposures, refusals := DescribeAll([]string{"missing.fits", "."}, Options{})
	if len(exposures) != 2 || exposures[0].Name() != "b-early.fits" || len(refusals) != 1 {
		t.Errorf("%+v, %v", exposures, refusals)
	}
}
