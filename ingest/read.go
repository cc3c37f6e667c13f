package ingest

import (
	"errors"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"time"
	"unsafe"

	"github.com/zeebo/xxh3"

	"github.com/diastream/diastream/internal/fits"
	"github.com/diastream/diastream/internal/header"
	"github.com/diastream/diastream/internal/parallel"
	"github.com/diastream/diastream/sky"
)

// ReadFile reads the exposure in a FITS file, with the mask and the variance that go with it.
// The path may end in [2], [SCI] or [SCI,2] to choose an HDU.
//
// The exposure's ID is a digest of its header and pixels, so renaming the file does not change it.
func ReadFile(path string, o ReadOptions) (*sky.Exposure, error) {
	r := &reading{options: o}
	return r.readFile(path)
}

// Decode is [ReadFile] for bytes from anywhere. The name may end in [2] or [SCI].
func Decode(content io.ReaderAt, size int64, name string, o ReadOptions) (*sky.Exposure, error) {
	r := &reading{options: o}
	file, err := decodeFITS(content, size, name, r.limits())
	if err != nil {
		return nil, err
	}
	return r.read(file)
}

// ReadHeader is [ReadFile] without the pixels: the exposure has no ID and no planes. It fails with
// [ErrTruncated] while a file is still being written.
func ReadHeader(path string, o ReadOptions) (*sky.Exposure, error) {
	r := &reading{options: o, headerOnly: true}
	return r.readFile(path)
}

// reading is the work on one file.
type reading struct {
	options    ReadOptions
	headerOnly bool
	// onPixels, unless nil, sees the image as the file holds it.
	onPixels func(*sky.Image)

	file      *fitsFile
	hdu       *fits.HDU
	cards     fits.Header // the image's, then those that it inherits
	overrides header.Overrides
	facts     header.Facts
	exposure  *sky.Exposure

	maskSource, varianceSource string
}

func (r *reading) limits() fits.Limits {
	return fits.Limits{MaxPixels: r.options.MaxPixels, MaxBytes: r.options.MaxBytes}
}

func (r *reading) warnf(format string, args ...any) {
	r.exposure.Warnings = append(r.exposure.Warnings, fmt.Sprintf(format, args...))
}

func (r *reading) readFile(path string) (*sky.Exposure, error) {
	file, err := openFITS(path, r.limits())
	if err != nil {
		return nil, err
	}
	defer file.close()
	return r.read(file)
}

func (r *reading) read(file *fitsFile) (*sky.Exposure, error) {
	e := &sky.Exposure{Name: filepath.Base(file.name())}
	r.file, r.exposure = file, e
	steps := []func() error{r.chooseHDU, r.readCards}
	if !r.headerOnly {
		steps = append(steps, r.readPixels, r.readMask, r.readVariance)
	}
	for _, step := range steps {
		if err := step(); err != nil {
			r.options.Pool.ReleaseImage(e.Image)
			r.options.Pool.ReleaseMask(e.Mask)
			return nil, fmt.Errorf("%s: %w", file.name(), err)
		}
	}
	return e, nil
}

func (r *reading) chooseHDU() (err error) {
	damage := r.file.Damage
	if r.hdu, err = r.file.image(); err != nil {
		return err
	}
	if _, _, err := r.hdu.Size(); err != nil {
		return err
	}
	// What is cut off may be the mask, so only an HDU that was asked for is read from part of a file.
	if errors.Is(damage, ErrTruncated) && r.file.selector == "" {
		return damage
	}
	if damage != nil {
		r.warnf("the end of the file is ignored: %v", damage)
	}
	if n := len(r.file.images()); n > 1 && r.file.selector == "" {
		r.warnf("the file holds %d images, and HDU %d is read; choose another as %s[N]", n, r.hdu.Index, filepath.Base(r.file.path))
	}
	r.cards = r.file.cards(r.hdu)
	return nil
}

func (r *reading) readPixels() (err error) {
	e := r.exposure
	if admit := r.options.Admit; admit != nil {
		if err := admit(int(r.hdu.Axes[0]), int(r.hdu.Axes[1])); err != nil {
			return err
		}
	}
	if e.Image, err = r.hdu.ReadImage(r.options.Pool, r.options.Threads); err != nil {
		return err
	}
	if r.onPixels != nil {
		r.onPixels(e.Image)
	}
	e.ID = digest(r.cards, e.Image, r.options.Threads)
	unsoften(r.hdu.Header, e.Image, r.options.Threads)
	return nil
}

// bandRows is the height of one piece of parallel work. Digests depend on it.
const bandRows = 64

func digest(cards fits.Header, image *sky.Image, threads int) string {
	bands := make([]uint64, (image.Height+bandRows-1)/bandRows)
	parallel.Bands(threads, image.Height, bandRows, func(_, y0, y1 int) {
		bands[y0/bandRows] = xxh3.Hash(unsafe.Slice((*byte)(unsafe.Pointer(&image.Row(y0)[0])), 4*(y1-y0)*image.Width))
	})
	var text []byte
	for _, card := range cards {
		text = fmt.Appendln(text, card.Key, card.Value)
	}
	return fmt.Sprintf("%016x", xxh3.Hash(fmt.Append(text, bands)))
}

// unsoften undoes the asinh scaling in which Pan-STARRS stores its stacks.
func unsoften(cards fits.Header, image *sky.Image, threads int) {
	soften, softened := cards.Float("BSOFTEN")
	offset, shifted := cards.Float("BOFFSET")
	if !softened || !shifted {
		return
	}
	parallel.For(threads, image.Height, func(_, y int) {
		row := image.Row(y)
		for x, value := range row {
			row[x] = float32(offset + 2*soften*math.Sinh(0.4*math.Ln10*float64(value)))
		}
	})
}

func (r *reading) readCards() error {
	all := make(map[string]header.Overrides, len(r.options.Instruments))
	for name, instrument := range r.options.Instruments {
		all[name] = header.Overrides(instrument)
	}
	r.overrides = header.Choose(r.cards, all)
	r.facts = header.Read(r.cards, r.overrides)
	e, f := r.exposure, &r.facts
	if f.Detector.Source == "" && r.overrides.Detector == "" && len(r.file.images()) > 1 {
		f.Detector = header.Sourced[string]{Value: fmt.Sprint(r.hdu.Index), Source: "the HDU's number"}
	}
	e.Key = sky.Key{Field: f.Field.Value, Detector: f.Detector.Value, Filter: f.Filter.Value}
	e.Instrument, e.Start, e.Duration = f.Instrument.Value, f.Start.Value, time.Duration(math.Round(f.Seconds.Value*1e9))
	e.Gain, e.ReadNoise, e.Saturation, e.ZeroPoint = f.Gain.Value, f.ReadNoise.Value, f.Saturation.Value, f.ZeroPoint.Value
	e.Warnings = append(e.Warnings, f.Warnings...)
	r.readWCS()
	return nil
}

// readWCS takes all the geometry from one header: a mixture of two would describe neither.
func (r *reading) readWCS() {
	cards := r.cards
	if own := r.hdu.Header; own.Value("CTYPE1") != nil {
		frame := slices.DeleteFunc(slices.Clone(cards[len(own):]), func(c fits.Card) bool {
			return !strings.HasPrefix(c.Key, "RADE") && c.Key != "EQUINOX"
		})
		cards = slices.Concat(own, frame)
	}
	wcs, err := cards.WCS()
	if err == nil {
		if ra, _ := wcs.ToSky(float64(r.hdu.Axes[0]-1)/2, float64(r.hdu.Axes[1]-1)/2); math.IsNaN(ra) {
			err = errors.New("the middle of the frame is not on the sky")
		}
	}
	if err == nil {
		r.exposure.WCS = wcs
	} else if !errors.Is(err, sky.ErrNoWCS) {
		r.warnf("the WCS is ignored: %v", err)
	}
}
