//go:build integration

package fits

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"io/fs"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/diastream/diastream/sky"
)

func astropy(t *testing.T, args ...string) []byte {
	t.Helper()
	command := exec.Command(cmp.Or(os.Getenv("DIASTREAM_PYTHON"), "python3"), append([]string{"testdata/truth.py"}, args...)...)
	command.Stderr = os.Stderr
	out, err := command.Output()
	if err != nil {
		t.Fatal(err)
	}
	return out
}

func TestAgreesWithAstropyOnFilesFromItAndFpack(t *testing.T) {
	dir := t.TempDir()
	astropy(t, "variety", dir)
	compareWithAstropy(t, dir)
}

func TestAgreesWithAstropyOnPublicFiles(t *testing.T) {
	dir := os.Getenv("DIASTREAM_TESTDATA")
	if dir == "" {
		t.Skip("DIASTREAM_TESTDATA is not set")
	}
	compareWithAstropy(t, dir)
}

// astropyImage is one line from truth.py.
type astropyImage struct {
	Path, Pixels       string
	HDU, Width, Height int
	Positions          [][4]float64 // x, y, ra, dec
}

func compareWithAstropy(t *testing.T, dir string) {
	args := []string{"read", t.TempDir()}
	err := filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() && strings.Contains(entry.Name(), ".fit") {
			args = append(args, path)
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	var images, systems int
	var worst float64
	for lines := json.NewDecoder(bytes.NewReader(astropy(t, args...))); lines.More(); images++ {
		var want astropyImage
		if err := lines.Decode(&want); err != nil {
			t.Fatal(err)
		}
		h := open(t, readFile(t, want.Path)).HDUs[want.HDU]
		name := fmt.Sprintf("%s[%d] %s", filepath.Base(want.Path), want.HDU, h.Name())
		pixels := sky.NewImage(want.Width, want.Height)
		copy(bytesOf(pixels.Pix), readFile(t, want.Pixels))
		comparePixels(t, name, h, pixels)
		if len(want.Positions) > 0 {
			systems, worst = systems+1, max(worst, comparePositions(t, name, h, want.Positions))
		}
	}
	if images == 0 || systems == 0 {
		t.Error("nothing was compared")
	}
	t.Logf("%d images; %d coordinate systems, at worst %.2g pixel apart", images, systems, worst)
}

func comparePositions(t *testing.T, name string, h *HDU, positions [][4]float64) (worst float64) {
	wcs, err := h.Header.WCS()
	if err != nil {
		t.Errorf("%s: %v", name, err)
		return 0
	}
	again, err := Header(WCSCards(wcs)).WCS()
	if err != nil {
		t.Fatalf("%s, from its own cards: %v", name, err)
	}
	for _, p := range positions {
		ra, dec := wcs.ToSky(p[0], p[1])
		x, y, ok := again.ToPixel(p[2], p[3])
		miss := max(sky.Separation(ra, dec, p[2], p[3])/wcs.PixelScale(p[0], p[1]), math.Hypot(x-p[0], y-p[1]))
		if !ok || !(miss < 0.01) {
			t.Errorf("%s: (%g, %g) is %.3g pixels from astropy's", name, p[0], p[1], miss)
			return 0
		}
		worst = max(worst, miss)
	}
	return worst
}

func TestWrittenFilesPassFitsverify(t *testing.T) {
	path := filepath.Join(t.TempDir(), "out.fits")
	wcs, _ := sky.TangentWCS(10, 20, 3, 4, [2][2]float64{{-1e-4, 0}, {0, 1e-4}})
	e := &sky.Exposure{Image: ramp(31, 17), Variance: ramp(31, 17), Mask: sky.NewMask(31, 17), WCS: wcs, Start: sky.FromMJD(60000.25), Gain: 2}
	if err := WriteExposure(path, e, awkwardCards()...); err != nil {
		t.Fatal(err)
	}
	if out, err := exec.Command("fitsverify", path).CombinedOutput(); err != nil {
		t.Errorf("%v\n%s", err, out)
	}
}
