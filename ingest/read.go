package ingest

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/diastream/diastream/internal/fits"
	"github.com/diastream/diastream/sky"
	"github.com/zeebo/xxh3"
)

// ReadFile reads the exposure in a FITS file. The path may end in [2] or [SCI] to choose an HDU.
func ReadFile(path string, o ReadOptions) (*sky.Exposure, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	return Decode(file, info.Size(), path, o)
}

// Decode is [ReadFile] for bytes from anywhere. The name may end in [2] or [SCI].
func Decode(r io.ReaderAt, size int64, name string, o ReadOptions) (*sky.Exposure, error) {
	f, err := fits.Open(r, size, fits.Limits{MaxPixels: o.MaxPixels, MaxBytes: o.MaxBytes})
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	for _, h := range f.HDUs {
		if !h.IsImage() {
			continue
		}
		e := &sky.Exposure{Name: filepath.Base(name)}
		if e.Image, err = h.ReadImage(o.Pool, o.Threads); err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
		hash := xxh3.New()
		if _, err := io.Copy(hash, f.Content); err != nil {
			return nil, err
		}
		e.ID = fmt.Sprintf("%016x", hash.Sum64())
		header := append(h.Header, f.HDUs[0].Header...)
		e.WCS, _ = header.WCS()
		e.Gain, _ = header.Float("GAIN")
		e.ReadNoise, _ = header.Float("RDNOISE")
		e.Saturation, _ = header.Float("SATURATE")
		e.ZeroPoint, _ = header.Float("MAGZP")
		seconds, _ := header.Float("EXPTIME")
		e.Duration = time.Duration(seconds * 1e9)
		if mjd, ok := header.Float("MJD-OBS"); ok {
			e.Start = sky.FromMJD(mjd)
		}
		e.Key = sky.Key{Field: header.Text("FIELD"), Filter: header.Text("FILTER")}
		return e, nil
	}
	return nil, fmt.Errorf("%s holds no image", name)
}
