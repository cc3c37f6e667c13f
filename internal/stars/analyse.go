// Package stars learns from the pixels of one exposure what its header does not say or gets
// wrong: bad pixels, sky, noise, saturation, gain, stars and the PSF.
package stars

import (
	"errors"
	"fmt"

	"github.com/diastream/diastream/sky"
)

// Why an exposure cannot be analysed.
var (
	ErrEmptyImage   = errors.New("empty image")
	ErrFlatImage    = errors.New("flat image")
	ErrAllMasked    = errors.New("every pixel is masked")
	ErrSizeMismatch = errors.New("sizes differ")
)

// Options tunes [Analyse]. The zero value works.
type Options struct {
	Threads int       // 0 uses every core
	Pool    *sky.Pool // where the mask and scratch planes come from; nil allocates them
	// Quick lists only the brighter stars of each part of the frame, as many as registration and
	// the PSF need. Otherwise every source above 5σ is listed.
	Quick bool
}

// frame is an exposure under analysis.
type frame struct {
	*sky.Exposure
	Options
	mask    *sky.Mask
	scatter *sky.Mesh // of the sky, faint stars included
	// leastNoise stands in for the noise of an image that has none. It is 0 for any other.
	leastNoise float32
	// noisePerGrain is a pixel's noise over what [checkerboard] makes of it.
	noisePerGrain float64
	// confusion is how much faint neighbours multiply the error of a star's flux.
	confusion float64
	found     sky.Analysis
}

// Analyse measures an exposure, which it does not modify. The mask that it returns is the
// exposure's own together with the bad and saturated pixels that it found.
func Analyse(e *sky.Exposure, o Options) (*sky.Analysis, *sky.Mask, error) {
	if err := checkPlanes(e); err != nil {
		return nil, nil, err
	}
	f := &frame{Exposure: e, Options: o, mask: o.Pool.Mask(e.Image.Width, e.Image.Height)}
	if e.Mask != nil {
		copy(f.mask.Bits, e.Mask.Bits)
	}
	f.maskPadding()
	if err := f.measureSky(); err != nil {
		o.Pool.ReleaseMask(f.mask)
		return nil, nil, err
	}
	bright := f.maskBadValues()
	sources := f.findBrightSources()
	f.maskSaturation(sources, bright)
	sources = f.addUnsaturated(sources)
	model := f.measurePSF(sources)
	f.checkGain(model)
	if o.Quick {
		f.listBrightStars(sources)
	} else {
		f.listAllStars(sources)
	}
	found := f.found // a copy, so that the frame is not kept alive
	return &found, f.mask, nil
}

func checkPlanes(e *sky.Exposure) error {
	if e == nil || e.Image == nil || e.Image.Width <= 0 || e.Image.Height <= 0 {
		return ErrEmptyImage
	}
	width, height := e.Image.Width, e.Image.Height
	if len(e.Image.Pix) != width*height {
		return fmt.Errorf("%w: a %d×%d image has %d pixels", ErrSizeMismatch, width, height, len(e.Image.Pix))
	}
	if m := e.Mask; m != nil && (m.Width != width || m.Height != height || len(m.Bits) != width*height) {
		return fmt.Errorf("%w: the image is %d×%d and its mask %d×%d", ErrSizeMismatch, width, height, m.Width, m.Height)
	}
	if v := e.Variance; v != nil && (v.Width != width || v.Height != height || len(v.Pix) != width*height) {
		return fmt.Errorf("%w: the image is %d×%d and its variance %d×%d", ErrSizeMismatch, width, height, v.Width, v.Height)
	}
	return nil
}

func (f *frame) warn(format string, values ...any) {
	f.found.Warnings = append(f.found.Warnings, fmt.Sprintf(format, values...))
}

// usable reports whether a pixel is inside the frame and has a value, saturated or not.
func (f *frame) usable(x, y int) bool {
	return f.Image.Contains(x, y) && f.mask.At(x, y)&sky.MaskBad == 0
}
