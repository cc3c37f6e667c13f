package ingest

import (
	"io"

	"github.com/diastream/diastream/internal/fits"
	"github.com/diastream/diastream/sky"
)

// Why a FITS file is refused. Errors wrap these and add the figures.
var (
	ErrNotFITS   = fits.ErrNotFITS
	ErrTruncated = fits.ErrTruncated
	ErrCorrupt   = fits.ErrCorrupt
	ErrTooLarge  = fits.ErrTooLarge
)

// ReadOptions says how to turn a FITS file into an exposure. The zero value works.
type ReadOptions struct {
	Pool    *sky.Pool // where the planes come from; nil allocates them
	Threads int       // 0 uses every core

	MaxPixels int64 // in one image; 2²⁸ (16384 × 16384) if 0
	MaxBytes  int64 // in a gzipped file, once unpacked; 2 GiB if 0

	// Mask, Weight, Variance and Noise name planes that go with the image: a path, which may end in
	// [2] or [DQ], or just [DQ] for an HDU of the same file. "none" does without the plane, and
	// "" looks among the file's extensions and then, in [ReadFile], at the files beside it.
	// Noise is a plane of standard deviations. At most one of Weight, Variance and Noise is used.
	Mask, Weight, Variance, Noise string

	// Open, unless nil, supplies the bytes of the planes named above in place of the file system.
	// The name has lost its [2]. Nothing is closed.
	Open func(name string) (content io.ReaderAt, size int64, err error)
	// Admit, unless nil, is told the image's size before any plane is allocated. It may wait for
	// memory to come free, or refuse.
	Admit func(width, height int) error

	// Instruments overrides headers. Its keys are values of INSTRUME or TELESCOP, in any case,
	// or "*" for every file.
	Instruments map[string]Instrument
}

// Instrument overrides what one instrument's headers say. Each field is the name of the card to
// read, or else the value itself; "none" ignores the header, and "" leaves it to the usual cards.
type Instrument struct {
	Gain       string `yaml:"gain" json:"gain,omitempty"`             // electrons per count
	ReadNoise  string `yaml:"read-noise" json:"read_noise,omitempty"` // electrons
	Saturation string `yaml:"saturation" json:"saturation,omitempty"` // counts
	ZeroPoint  string `yaml:"zero-point" json:"zero_point,omitempty"` // the magnitude of one count
	Time       string `yaml:"time" json:"time,omitempty"`             // the start: a date, an MJD or a JD
	Duration   string `yaml:"duration" json:"duration,omitempty"`     // seconds
	Field      string `yaml:"field" json:"field,omitempty"`
	Detector   string `yaml:"detector" json:"detector,omitempty"`
	Filter     string `yaml:"filter" json:"filter,omitempty"`
	// BadBits is which bits of the mask make a pixel unusable, such as 0x1d, or "zero" for a
	// mask that marks the good pixels. The default is the survey's own meaning, or else every bit.
	BadBits string `yaml:"bad-bits" json:"bad_bits,omitempty"`
}
