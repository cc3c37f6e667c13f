package fits

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/klauspost/compress/gzip"

	"github.com/diastream/diastream/sky"
)

func readFile(t testing.TB, path string) []byte {
	t.Helper()
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return content
}

func open(t testing.TB, content []byte) *File {
	t.Helper()
	f, err := Open(bytes.NewReader(content), int64(len(content)), Limits{})
	if err != nil {
		t.Fatal(err)
	}
	return f
}

// headerOf returns a header block of the given records, as they are.
func headerOf(records ...string) (block []byte) {
	for _, record := range append(records, "END") {
		block = fmt.Appendf(block, "%-80s", record)
	}
	return append(block, bytes.Repeat([]byte{' '}, padding(len(block)))...)
}

func primary(bitpix, width, height int, more ...string) []byte {
	return headerOf(append([]string{
		"SIMPLE  = T", fmt.Sprint("BITPIX  = ", bitpix), "NAXIS   = 2", fmt.Sprint("NAXIS1  = ", width), fmt.Sprint("NAXIS2  = ", height),
	}, more...)...)
}

func gzipped(content []byte) []byte {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, _ = w.Write(content)
	_ = w.Close()
	return packed.Bytes()
}

func ramp(width, height int) *sky.Image {
	image := sky.NewImage(width, height)
	for i := range image.Pix {
		image.Pix[i] = float32(i) - 0.25
	}
	return image
}

// comparePixels wants the same floats, but for the last bits of scaled ones: astropy scales in single precision.
func comparePixels(t *testing.T, name string, h *HDU, want *sky.Image) {
	t.Helper()
	got, err := h.ReadImage(nil, 3)
	if err != nil || got.Width != want.Width || got.Height != want.Height {
		t.Errorf("%s is %s: %v", name, h.Shape(), err)
		return
	}
	for i, x := range want.Pix {
		var tolerance float64
		if s := newScaling(h); s.scale != 1 {
			tolerance = 2e-7 * (math.Abs(float64(x)) + math.Abs(s.zero))
		}
		bothNaN := math.IsNaN(float64(x)) && math.IsNaN(float64(got.Pix[i]))
		if got.Pix[i] != x && !bothNaN && !(math.Abs(float64(got.Pix[i]-x)) <= tolerance) {
			t.Errorf("%s: pixel (%d, %d) is %v, want %v", name, i%want.Width, i/want.Width, got.Pix[i], x)
			return
		}
	}
}

func TestTilesEqualAstropysReading(t *testing.T) {
	hdus := open(t, readFile(t, "testdata/tiles.fits.gz")).HDUs[1:]
	if len(hdus) < 80 {
		t.Fatalf("only %d HDUs", len(hdus))
	}
	for i, h := range hdus[:len(hdus)/2] {
		want, err := hdus[len(hdus)/2+i].ReadImage(nil, 1)
		if err != nil {
			t.Fatal(err)
		}
		comparePixels(t, fmt.Sprint(h.Index, " ", h.Name()), h, want)
	}
}

func TestEveryBitpixScaledAndWithoutPadding(t *testing.T) {
	for bitpix, stored := range map[int]any{
		8: []uint8{1, 7, 100}, 16: []int16{1, 7, 100}, 32: []int32{1, 7, 100}, 64: []int64{1, 7, 100},
		-32: []float32{1, float32(math.NaN()), 100}, -64: []float64{1, math.NaN(), 100},
	} {
		content, _ := binary.Append(primary(bitpix, 3, 1, "BSCALE  = 0.5", "BZERO   = -1.0D1", "BLANK   = 7"), binary.BigEndian, stored)
		want := &sky.Image{Width: 3, Height: 1, Pix: []float32{-9.5, float32(math.NaN()), 40}}
		comparePixels(t, fmt.Sprint("BITPIX ", bitpix), open(t, content).HDUs[0], want)
		comparePixels(t, fmt.Sprint("gzipped BITPIX ", bitpix), open(t, gzipped(content)).HDUs[0], want)
	}
}

func TestSloppyCards(t *testing.T) {
	h := open(t, primary(8, 0, 0,
		"gain    = 1.5 / lower case", "EXPTIME=30", "OBJECT  = M 31 / unquoted", "OBSERVER= 'O'Neil' / apostrophe",
		"NOTE    = 'never closed", "HIERARCH ESO DET OUT1 RON = 4.5", "LONG    = 'one &'", "CONTINUE  'two'",
		"QUOTED  = ' 12.5 '", "EMPTY   =", "TAB     =\t3", "this is no card at all",
	)).HDUs[0].Header
	for key, want := range map[string]any{
		"GAIN": 1.5, "EXPTIME": int64(30), "OBJECT": "M 31", "OBSERVER": "O'Neil", "NOTE": "never closed",
		"ESO DET OUT1 RON": 4.5, "LONG": "one two", "EMPTY": nil, "TAB": int64(3),
	} {
		if got := h.Value(key); got != want {
			t.Errorf("%s is %#v, want %#v", key, got, want)
		}
	}
	if x, _ := h.Float("QUOTED"); x != 12.5 {
		t.Errorf("QUOTED is %v", x)
	}
}

func TestRefusalsAllocateNothingOfWhatIsClaimed(t *testing.T) {
	tiled := func(width, rows int) []byte {
		return slices.Concat(headerOf("SIMPLE  = T", "BITPIX  = 8", "NAXIS   = 0"), headerOf(
			"XTENSION= 'BINTABLE'", "BITPIX  = 8", "NAXIS   = 2", "NAXIS1  = 8", "NAXIS2  = 1", "PCOUNT  = 8", "TFIELDS = 1",
			"TTYPE1  = 'COMPRESSED_DATA'", "TFORM1  = '1PB'", "ZIMAGE  = T", "ZCMPTYPE= 'RICE_1'", "ZBITPIX = 16", "ZNAXIS  = 2",
			fmt.Sprint("ZNAXIS1 = ", width), "ZNAXIS2 = 16000", fmt.Sprint("ZTILE2  = ", rows),
		), []byte{0, 0, 0, 8, 0, 0, 0, 0}, make([]byte, 8))
	}
	whole := gzipped(append(primary(8, 1, 1), 7))
	for name, c := range map[string]struct {
		content []byte
		want    error
	}{
		"empty":            {nil, ErrNotFITS},
		"a web page":       {[]byte("<html>"), ErrNotFITS},
		"half a header":    {primary(8, 1, 1)[:200], ErrTruncated},
		"no pixels":        {primary(-32, 16000, 16000), ErrTruncated},
		"enormous":         {primary(-64, 1<<40, 1<<40), ErrTooLarge},
		"negative size":    {primary(8, -1, 1), ErrCorrupt},
		"unknown BITPIX":   {primary(24, 1, 1), ErrCorrupt},
		"half a gzip":      {gzipped(primary(8, 1, 1))[:40], ErrTruncated},
		"a gzip bomb":      {gzipped(append(primary(8, 4000, 4000), make([]byte, 16e6)...)), ErrTooLarge},
		"a wrong checksum": {slices.Concat(whole[:len(whole)-8], make([]byte, 8)), ErrCorrupt},
		"too few tiles":    {tiled(16000, 1), ErrCorrupt},
		"too small a tile": {tiled(16000, 16000), ErrCorrupt},
		"enormous tiles":   {tiled(1<<30, 16000), ErrTooLarge},
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		f, err := Open(bytes.NewReader(c.content), int64(len(c.content)), Limits{MaxBytes: 10 << 20})
		if err == nil {
			_, err = f.HDUs[len(f.HDUs)-1].ReadImage(nil, 1)
		}
		runtime.ReadMemStats(&after)
		if used := after.TotalAlloc - before.TotalAlloc; !errors.Is(err, c.want) || used > 2<<20 {
			t.Errorf("%s: %v after allocating %d bytes, want %v", name, err, used, c.want)
		}
	}
}

func awkwardCards() []Card {
	return []Card{
		{"LONGTEXT", strings.Repeat("it's long ", 20) + "end", "a comment"}, {"TINY", 1e-300, ""}, {"WHOLE", 3.0, ""},
		{"COUNT", int64(-7), ""}, {"YES", true, ""}, {"A LONGER KEY", 0.1, strings.Repeat("x", 90)},
	}
}

func TestWhatIsWrittenIsReadBack(t *testing.T) {
	image, mask := ramp(403, 331), sky.NewMask(403, 331)
	mask.Bits[5], mask.Bits[len(mask.Bits)-1] = sky.MaskSaturated, sky.MaskSuspect
	planes := []Plane{Image("", image, awkwardCards()...), Mask("MASK", mask)}
	path := filepath.Join(t.TempDir(), "new", "out.fits")
	var streamed bytes.Buffer
	if err := errors.Join(WriteFile(path, planes...), Write(&streamed, planes...)); err != nil {
		t.Fatal(err)
	}
	if !bytes.Equal(readFile(t, path), streamed.Bytes()) || streamed.Len()%blockSize != 0 {
		t.Error("the file and the stream differ, or are not whole blocks")
	}
	hdus := open(t, streamed.Bytes()).HDUs
	comparePixels(t, "image", hdus[0], image)
	for _, card := range awkwardCards() {
		if got := hdus[0].Header.Value(card.Key); got != card.Value {
			t.Errorf("%s is %#v, want %#v", card.Key, got, card.Value)
		}
	}
	got := sky.NewMask(403, 331)
	err := hdus[1].ReadFlags(got, 2, func(value uint64) sky.MaskBits { return sky.MaskBits(value) })
	if err != nil || !slices.Equal(got.Bits, mask.Bits) {
		t.Errorf("the mask differs: %v", err)
	}
}

// BenchmarkReadImage times the last HDU of the file that DIASTREAM_BENCH_FITS names.
func BenchmarkReadImage(b *testing.B) {
	path := os.Getenv("DIASTREAM_BENCH_FITS")
	if path == "" {
		b.Skip("DIASTREAM_BENCH_FITS is not set")
	}
	hdus, pool := open(b, readFile(b, path)).HDUs, new(sky.Pool)
	for b.Loop() {
		image, err := hdus[len(hdus)-1].ReadImage(pool, 0)
		if err != nil {
			b.Fatal(err)
		}
		pool.ReleaseImage(image)
	}
}

func BenchmarkWriteQuadrant(b *testing.B) {
	e := &sky.Exposure{Image: ramp(3072, 3080), Variance: ramp(3072, 3080), Mask: sky.NewMask(3072, 3080)}
	for b.Loop() {
		path := filepath.Join(b.TempDir(), "out.fits")
		if err := errors.Join(WriteExposure(path, e), os.Remove(path)); err != nil {
			b.Fatal(err)
		}
	}
}
