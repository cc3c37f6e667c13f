package main

import (
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/diastream/diastream/internal/fits"
	"github.com/diastream/diastream/sky"
)

func TestInspectShowsValuesAndTheirSources(t *testing.T) {
	path := filepath.Join(t.TempDir(), "frame.fits")
	wcs, _ := sky.TangentWCS(10, 0, 0, 0, [2][2]float64{{-1e-3, 0}, {0, 1e-3}})
	image := &sky.Image{Width: 3, Height: 2, Pix: []float32{1, 2, 3, 4, 5, float32(math.NaN())}}
	if err := fits.WriteExposure(path, &sky.Exposure{Image: image, WCS: wcs}, fits.Card{Key: "READNOIS", Value: 7}); err != nil {
		t.Fatal(err)
	}
	var got inspection
	if err := json.Unmarshal([]byte(succeed(t, "inspect", path, "--json", "--instruments", `{"*": {duration: 12}}`)), &got); err != nil {
		t.Fatal(err)
	}
	if got.Width != 3 || got.Height != 2 || *got.Mean != 3 || math.Hypot(got.Corners[1][0]-9.998, got.Corners[1][1]) > 1e-9 || math.Abs(got.Corners[2][1]-0.001) > 1e-9 {
		t.Errorf("%+v", got)
	}
	if v := got.Values; *v["read_noise"].Source != "READNOIS" || v["duration"].Value != 12.0 || v["zero_point"].Value != nil {
		t.Errorf("%+v", v)
	}
	if text := succeed(t, "inspect", path); !strings.Contains(text, "READNOIS") {
		t.Errorf("the summary is\n%s", text)
	}
	refuse(t, exitFailure, "no HDU [SCI]", "inspect", path+"[SCI]")
	if err := os.Truncate(path, 2890); err != nil {
		t.Fatal(err)
	}
	refuse(t, exitFailure, "truncated", "inspect", path)
}
