package fits

import (
	"bytes"
	"io"
	"slices"
	"testing"

	"github.com/diastream/diastream/sky"
)

func FuzzFile(f *testing.F) {
	f.Add(append(primary(16, 2, 2, "BZERO   = 32768", "CTYPE1  = 'RA---ZPN'", "CTYPE2  = 'DEC--ZPN'", "CRVAL1  = 1", "CRVAL2  = 2",
		"CDELT1  = 0.1", "CDELT2  = 0.1", "PV2_1   = 1", "A_ORDER = 2", "B_ORDER = 2", "LONG    = 'a&'", "CONTINUE  'b'"), make([]byte, 8)...))
	f.Add(gzipped(append(primary(8, 1, 1), 0)))
	hdus := open(f, readFile(f, "testdata/tiles.fits.gz")).HDUs
	for i := 1; i < len(hdus)/2; i += 3 {
		start := hdus[i-1].offset + hdus[i-1].size + padding(hdus[i-1].size)
		hdu, _ := io.ReadAll(io.NewSectionReader(hdus[i].file, start, hdus[i].offset+hdus[i].size-start))
		f.Add(slices.Concat(headerOf("SIMPLE  = T", "BITPIX  = 8", "NAXIS   = 0"), hdu))
	}
	f.Fuzz(func(t *testing.T, content []byte) {
		file, err := Open(bytes.NewReader(content), int64(len(content)), Limits{MaxPixels: 1 << 16, MaxBytes: 1 << 20})
		if err != nil {
			return
		}
		for _, h := range file.HDUs {
			if wcs, err := h.Header.WCS(); err == nil {
				wcs.ToPixel(wcs.ToSky(1, 2))
			}
			image, err := h.ReadImage(nil, 1)
			if err != nil {
				continue
			}
			if err := h.ReadFlags(sky.NewMask(image.Width, image.Height), 1, func(uint64) sky.MaskBits { return 1 }); err != nil {
				t.Errorf("readable as pixels, but not as flags: %v", err)
			}
		}
	})
}

// fuzzTiles seeds a target with the first tile of each sample in a compression.
func fuzzTiles(f *testing.F, compression string, decode func(t *testing.T, dst []int32, data []byte, width int)) {
	for _, h := range open(f, readFile(f, "testdata/tiles.fits.gz")).HDUs {
		if h.Compression != compression {
			continue
		}
		t, err := newTiling(h)
		if err != nil {
			f.Fatal(err)
		}
		_, s, _ := t.locate(0)
		data, _ := io.ReadAll(io.NewSectionReader(h.file, s.offset, s.size))
		f.Add(data, uint8(t.tileWidth-1), uint8(t.tileHeight-1))
	}
	f.Fuzz(func(t *testing.T, data []byte, width, height uint8) {
		decode(t, make([]int32, (int(width)+1)*(int(height)+1)), data, int(width)+1)
	})
}

// FuzzRice also holds the fast reader to the plain one.
func FuzzRice(f *testing.F) {
	fuzzTiles(f, "RICE_1", func(t *testing.T, dst []int32, data []byte, width int) {
		for _, size := range []int{1, 2, 4} {
			_ = decodeRice(dst, data, 32, size)
		}
		fast, plain, low := bitReader{data: data}, bitReader{data: data}, uint(width%31)
		fast.riceBlock(dst, 0, low)
		var last uint32
		for i, got := range dst {
			if last += unfold(plain.riceCode(low)); got != int32(last) {
				t.Fatalf("pixel %d is %d, want %d", i, got, int32(last))
			}
		}
	})
}

func FuzzHCompress(f *testing.F) {
	fuzzTiles(f, "HCOMPRESS_1", func(_ *testing.T, dst []int32, data []byte, width int) {
		_ = new(hcompress).decode(dst, data, width, 32, true)
	})
}

func FuzzPLIO(f *testing.F) {
	fuzzTiles(f, "PLIO_1", func(_ *testing.T, dst []int32, data []byte, _ int) { _ = decodePLIO(dst, data, 0) })
}

func FuzzGzip(f *testing.F) {
	fuzzTiles(f, "GZIP_2", func(t *testing.T, dst []int32, data []byte, width int) {
		v, err := new(workspace).gunzip(data, len(dst), width%2 == 0, true)
		if n := len(v.ints) + len(v.floats) + len(v.reals); err == nil && n != len(dst) {
			t.Errorf("%d pixels, want %d", n, len(dst))
		}
	})
}
