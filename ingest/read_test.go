package ingest

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/diastream/diastream/internal/fits"
	"github.com/diastream/diastream/sky"
)

// noiseImage returns 60×50 pixels around a level.
func noiseImage(level, sigma float64) *sky.Image {
	image, random := sky.NewImage(60, 50), rand.New(rand.NewPCG(1, 1))
	for i := range image.Pix {
		image.Pix[i] = float32(level + sigma*random.NormFloat64())
	}
	return image
}

// spotImage is a level everywhere but at one pixel.
func spotImage(level float64, index int, value float32) *sky.Image {
	image := noiseImage(level, 0)
	image.Pix[index] = value
	return image
}

func writePlanes(t *testing.T, dir, name string, planes ...fits.Plane) string {
	t.Helper()
	path := filepath.Join(dir, name)
	if err := fits.WriteFile(path, planes...); err != nil {
		t.Fatal(err)
	}
	return path
}

func mustRead(t *testing.T, path string, o ReadOptions) *sky.Exposure {
	t.Helper()
	e, err := ReadFile(path, o)
	if err != nil {
		t.Fatal(err)
	}
	return e
}

func TestAWrittenExposureIsReadBackWhole(t *testing.T) {
	wcs, _ := sky.TangentWCS(10, 20, 3, 4, [2][2]float64{{-1e-4, 0}, {0, 1e-4}})
	want := &sky.Exposure{
		Name: "a.fits", Key: sky.Key{Field: "f 1", Detector: "3", Filter: "r"}, Instrument: "cam", WCS: wcs,
		Image: noiseImage(100, 3), Variance: noiseImage(9, 0), Mask: sky.NewMask(60, 50),
		Start: sky.FromMJD(60000.25), Duration: 1500 * time.Millisecond, Gain: 40, ReadNoise: 5, Saturation: 6e4, ZeroPoint: 26.5,
	}
	want.Mask.Bits[3], want.Mask.Bits[9] = sky.MaskBad, sky.MaskSaturated
	path := writePlanes(t, t.TempDir(), want.Name, fits.ExposurePlanes(want)...)
	got := mustRead(t, path, ReadOptions{})
	if want.ID = got.ID; !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
	want.ID, want.Image, want.Mask, want.Variance = "", nil, nil, nil
	if got, err := ReadHeader(path, ReadOptions{}); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("the header alone is %+v, %v", got, err)
	}
}

func TestIDFollowsContentAndNotName(t *testing.T) {
	dir := t.TempDir()
	id := func(name string, spot float32, mjd float64, threads int) string {
		path := writePlanes(t, dir, name, fits.Image("", spotImage(1, 2999, spot), fits.Card{Key: "MJD-OBS", Value: mjd}))
		return mustRead(t, path, ReadOptions{Threads: threads}).ID
	}
	if first := id("a", 0, 6e4, 1); first != id("b", 0, 6e4, 3) || first == id("a", 2, 6e4, 1) || first == id("a", 0, 5e4, 1) {
		t.Error("the ID must change with a pixel or a card, and with nothing else")
	}
}

func TestEachImageOfAMosaicGetsItsOwnPlanes(t *testing.T) {
	version := func(n int) fits.Card { return fits.Card{Key: "EXTVER", Value: n} }
	path := writePlanes(t, t.TempDir(), "m.fits",
		fits.Image("", sky.NewImage(4, 4), fits.Card{Key: "GAIN", Value: 2.5}),
		fits.Image("SCI", noiseImage(10, 2), version(1)), fits.Image("SCI", noiseImage(20, 3), version(2)),
		fits.Image("ERR", noiseImage(2, 0), version(1)), fits.Image("ERR", noiseImage(3, 0), version(2)),
		fits.Image("DQ", spotImage(0, 1, 8), version(1)), fits.Image("DQ", spotImage(0, 2, 8), version(2)))
	for selector, n := range map[string]int{"": 1, "[SCI]": 1, "[2]": 2, "[sci, 2]": 2} {
		e := mustRead(t, path+selector, ReadOptions{})
		if e.Gain != 2.5 || e.Variance.Pix[0] != float32((n+1)*(n+1)) || e.Mask.Bits[n] != sky.MaskBad || e.Mask.Bits[3-n] != 0 ||
			e.Key.Detector != fmt.Sprint(n) || (len(e.Warnings) > 0) != (selector == "") {
			t.Errorf("%q: %+v", selector, e)
		}
	}
	if _, err := ReadFile(path+"[WHT]", ReadOptions{}); err == nil || !strings.Contains(err.Error(), "[3] ERR (60×50)") {
		t.Errorf("a missing HDU gave %v", err)
	}
}

func TestCompanionFiles(t *testing.T) {
	dir := t.TempDir()
	paths := []string{
		writePlanes(t, dir, "c_ooi_r.fits", fits.Image("", noiseImage(100, 4))),
		writePlanes(t, dir, "c_ood_r.fits", fits.Image("", spotImage(0, 7, 1))),
		writePlanes(t, dir, "c_oow_r.fits", fits.Image("", spotImage(1.0/16, 8, 0))),
		writePlanes(t, dir, "j.fits", fits.Image("", noiseImage(0, 0.005))),
		writePlanes(t, dir, "j.noise.fits", fits.Image("", noiseImage(0.005, 0))),
	}
	e := mustRead(t, paths[0], ReadOptions{})
	if !slices.Equal(e.Mask.Bits[6:10], []sky.MaskBits{0, 1, 1, 0}) || !slices.Equal(e.Variance.Pix, noiseImage(16, 0).Pix) || e.Warnings != nil {
		t.Errorf("mask %v, variance %v, %q", e.Mask.Bits[6:10], e.Variance.Pix[6:10], e.Warnings)
	}
	if v := mustRead(t, paths[3], ReadOptions{}).Variance.Pix[0]; math.Abs(float64(v)-25e-6) > 1e-10 {
		t.Errorf("a noise of 0.005 became a variance of %v", v)
	}
	if e := mustRead(t, paths[0], ReadOptions{Mask: "none", Weight: "none"}); e.Mask != nil || e.Variance != nil {
		t.Error("none still reads a plane")
	}
	if got := WithoutCompanions(paths); !slices.Equal(got, []string{paths[0], paths[3]}) {
		t.Errorf("the exposures are %q", got)
	}
	if mask, variance, noise, weight := Companions(paths[0]); mask != paths[1] || variance+noise != "" || weight != paths[2] {
		t.Errorf("the companions are %q, %q, %q, %q", mask, variance, noise, weight)
	}
}

func TestPlanesThatThePixelsContradict(t *testing.T) {
	read := func(plane fits.Plane, warning string) *sky.Exposure {
		e := mustRead(t, writePlanes(t, t.TempDir(), "a.fits", fits.Image("", noiseImage(100, 30)), plane), ReadOptions{})
		if len(e.Warnings) != 1 || !strings.Contains(e.Warnings[0], warning) {
			t.Errorf("%q, want %q", e.Warnings, warning)
		}
		return e
	}
	if v := read(fits.Image("WHT", noiseImage(1, 0)), "rescaled").Variance.Pix[0]; v < 800 || v > 1000 {
		t.Errorf("relative weights became a variance of %v, want 900", v)
	}
	for warning, plane := range map[string]fits.Plane{
		"no positive values": fits.Image("ERR", noiseImage(0, 0)),
		"over 90%":           fits.Image("MASK", spotImage(1, 0, 0)),
		"the image 60×50":    fits.Image("VAR", sky.NewImage(5, 5)),
	} {
		if e := read(plane, warning); e.Mask != nil || e.Variance != nil {
			t.Errorf("%s: the plane was kept", warning)
		}
	}
}

func TestACrowdOfStarsIsNotTakenForNoise(t *testing.T) {
	image, random := noiseImage(100, 1), rand.New(rand.NewPCG(2, 2))
	for range 150 {
		x, y := 60*random.Float64(), 50*random.Float64()
		for i := range image.Pix {
			dx, dy := float64(i%60)-x, float64(i/60)-y
			image.Pix[i] += float32(60 * math.Exp(-(dx*dx+dy*dy)/8))
		}
	}
	e := mustRead(t, writePlanes(t, t.TempDir(), "a.fits", fits.Image("", image), fits.Image("VAR", noiseImage(1, 0))), ReadOptions{})
	if e.Variance.Pix[0] != 1 || e.Warnings != nil {
		t.Errorf("a true variance of 1 became %v: %q", e.Variance.Pix[0], e.Warnings)
	}
}

func TestDecodeUsesItsHooksAndRefusesPartOfAFile(t *testing.T) {
	var image, mask bytes.Buffer
	err := errors.Join(fits.Write(&image, fits.Image("", noiseImage(1, 1)), fits.Image("VAR", noiseImage(1, 0))), fits.Write(&mask, fits.Image("", spotImage(0, 4, 1))))
	if err != nil {
		t.Fatal(err)
	}
	decode := func(size int, o ReadOptions) (*sky.Exposure, error) {
		return Decode(bytes.NewReader(image.Bytes()), int64(size), "a.fits", o)
	}
	e, err := decode(image.Len(), ReadOptions{Mask: "m[0]", Open: func(string) (io.ReaderAt, int64, error) {
		return bytes.NewReader(mask.Bytes()), int64(mask.Len()), nil
	}})
	if err != nil || e.Mask.Bits[4] != sky.MaskBad {
		t.Errorf("the mask did not come through Open: %v", err)
	}
	if _, err := decode(image.Len(), ReadOptions{Admit: func(int, int) error { return io.ErrNoProgress }}); !errors.Is(err, io.ErrNoProgress) {
		t.Errorf("a refusal by Admit gave %v", err)
	}
	if _, err := decode(image.Len(), ReadOptions{MaxPixels: 2999}); !errors.Is(err, ErrTooLarge) {
		t.Errorf("a size over the limit gave %v", err)
	}
	for _, size := range []int{100, 2880, 9000, 17280 + 200, image.Len() - 2880} {
		if _, err := decode(size, ReadOptions{}); !errors.Is(err, ErrTruncated) {
			t.Errorf("%d bytes of %d gave %v", size, image.Len(), err)
		}
	}
}

func TestRealHeaders(t *testing.T) {
	data := os.Getenv("DIASTREAM_TESTDATA")
	if data == "" {
		t.Skip("DIASTREAM_TESTDATA is not set")
	}
	for name, want := range map[string]string{
		"saao-kb13475/AKB13475I0007.fits":                  "KB13475//58 2013-06-28 20:47:28 gain 1.9 zero 0 false false",
		"apogee-eso085-030/aligned_eso085-030-004.fit":     "eso085-030//Clear 2015-12-27 06:26:24 gain 0 zero 0 false false",
		"decam-legacy/c4d_170316_062107_ooi_z_ls9.N2.fits": "DECaLS_25440_z/N2/z 2017-03-16 06:18:30 gain 3.88 zero 29.9 true true",
		"des-ps1-sdss-galaxy/DES_r.fits":                   "DES0151+0001//r 2013-11-08 05:35:02 gain 21.1 zero 30 true true",
		"des-ps1-sdss-galaxy/SDSS_r.fits":                  "82 N/4/r 2003-08-21 09:41:42 gain 0 zero 22.5 true false",
	} {
		e := mustRead(t, filepath.Join(data, "pairs", name), ReadOptions{})
		got := fmt.Sprintf("%s %s gain %.3g zero %.3g %v %v", e.Key, e.Start.Format(time.DateTime), e.Gain, e.ZeroPoint, e.WCS != nil, e.Variance != nil)
		if got != want || e.Warnings != nil {
			t.Errorf("%s:\ngot  %s %q\nwant %s", name, got, e.Warnings, want)
		}
	}
}

func ExampleDecode() {
	file := fmt.Sprintf("%-80s%-80s%-80s%-80s%-80s%-80s%-2400s\x07\x09",
		"SIMPLE  = T", "BITPIX  = 8", "NAXIS   = 2", "NAXIS1  = 2", "NAXIS2  = 1", "EGAIN   = 1.4", "END")
	e, err := Decode(strings.NewReader(file), int64(len(file)), "tiny.fits", ReadOptions{})
	if err != nil {
		fmt.Println(err)
		return
	}
	fmt.Println(e.Image.Pix, e.Gain)
	// Output: [7 9] 1.4
}
