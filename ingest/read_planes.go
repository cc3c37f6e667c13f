package ingest

import (
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"github.com/diastream/diastream/internal/fits"
	"github.com/diastream/diastream/internal/header"
	"github.com/diastream/diastream/internal/parallel"
	"github.com/diastream/diastream/sky"
)

const noPlane = "none"

// plane is an HDU that goes with the image.
type plane struct {
	hdu   *fits.HDU
	cards fits.Header
	role  role
	name  string
	asked bool // named in the options, not found
}

// errUnsuited marks a plane that is whole, but cannot be what it was taken for.
var errUnsuited = errors.New("it does not suit the image")

// withPlane finds the plane in a role and hands it to use. Trouble with one that was asked for, or
// damage to the image's own file, is an error; a plane that was only found is dropped with a warning.
func (r *reading) withPlane(wanted role, setting string, use func(plane) error) (err error) {
	p := plane{role: wanted, name: setting, asked: setting != ""}
	path, selector := splitSelector(setting)
	switch {
	case strings.EqualFold(setting, noPlane):
		return nil
	case !p.asked:
		if p.hdu = r.file.extension(r.hdu, wanted); p.hdu != nil {
			p.name = "HDU " + describeHDU(p.hdu)
		} else if r.file.handle == nil || r.options.Open != nil {
			return nil
		} else if setting = companion(r.file.path, wanted); setting == "" {
			return nil
		}
	case path == "":
		p.hdu, err = r.file.find(selector)
	}
	file := r.file
	if p.hdu == nil && err == nil {
		p.name = filepath.Base(setting)
		if file, err = r.openPlane(setting); err == nil {
			defer file.close()
			p.hdu, err = file.counterpart(r.file, r.hdu, wanted)
		}
	}
	if err == nil {
		p.cards = slices.Concat(file.cards(p.hdu), r.cards)
		if !p.hdu.IsImage() || !slices.Equal(p.hdu.Axes[:2], r.hdu.Axes[:2]) {
			err = fmt.Errorf("%w: it is %s, and the image %s", errUnsuited, describeHDU(p.hdu), r.hdu.Shape())
		} else {
			err = use(p)
		}
	}
	switch {
	case err == nil:
	case p.asked || file == r.file && !errors.Is(err, errUnsuited):
		return fmt.Errorf("the %s in %s: %w", wanted, p.name, err)
	default:
		r.warnf("the %s in %s is ignored: %v", wanted, p.name, err)
	}
	return nil
}

func (r *reading) openPlane(name string) (*fitsFile, error) {
	if r.options.Open == nil {
		return openFITS(name, r.limits())
	}
	path, _ := splitSelector(name)
	content, size, err := r.options.Open(path)
	if err != nil {
		return nil, err
	}
	return decodeFITS(content, size, name, r.limits())
}

func (r *reading) readMask() error {
	if _, err := header.ReadFlags(nil, r.overrides.BadBits); err != nil {
		return err
	}
	return r.withPlane(roleMask, r.options.Mask, func(p plane) error {
		flags, err := header.ReadFlags(p.cards, r.overrides.BadBits)
		if err != nil {
			return err
		}
		mask := r.options.Pool.Mask(r.exposure.Image.Width, r.exposure.Image.Height)
		if err = p.hdu.ReadFlags(mask, r.options.Threads, flags.Classify); err == nil && flags.Guessed {
			flagged := sample(len(mask.Bits), func(i int) (float64, bool) { return float64(min(mask.Bits[i], 1)), true })
			if flagged[len(flagged)/10] > 0 {
				err = fmt.Errorf("%w: it flags over 90%% of the pixels; say what its values mean with the setting bad-bits", errUnsuited)
			}
		}
		if err != nil {
			r.options.Pool.ReleaseMask(mask)
			return err
		}
		r.exposure.Mask, r.maskSource = mask, p.name+": "+flags.Name
		return nil
	})
}

// readVariance takes the first of a variance, a noise and a weight plane. Naming any of them in
// the options stops the search for the others.
func (r *reading) readVariance() error {
	settings := map[role]string{roleVariance: r.options.Variance, roleNoise: r.options.Noise, roleWeight: r.options.Weight}
	search := r.options.Variance+r.options.Noise+r.options.Weight == ""
	for _, wanted := range []role{roleVariance, roleNoise, roleWeight} {
		if r.exposure.Variance == nil && (search || settings[wanted] != "") {
			if err := r.withPlane(wanted, settings[wanted], r.useVariance); err != nil {
				return err
			}
		}
	}
	return nil
}

func (r *reading) useVariance(p plane) error {
	variance, err := p.hdu.ReadImage(r.options.Pool, r.options.Threads)
	if err != nil {
		return err
	}
	unsoften(p.hdu.Header, variance, r.options.Threads)
	usable := sample(len(variance.Pix), func(i int) (float64, bool) { return toVariance(variance.Pix[i], p.role) })
	if len(usable) == 0 {
		r.options.Pool.ReleaseImage(variance)
		return fmt.Errorf("%w: it has no positive values", errUnsuited)
	}
	// Weights are often only relative.
	scale, tolerance := 1.0, 4.0
	if p.role == roleWeight {
		tolerance = 2
	}
	if least, most := noiseExcess(r.exposure.Image, variance, p.role); least > tolerance || most > 0 && most < 1/tolerance {
		excess := min(most, 2*least) // resampling seldom hides more than half of the noise
		scale = excess * excess
		r.warnf("the pixels are %.3g times as noisy as the %s in %s says; it is rescaled", excess, p.role, p.name)
	}
	r.convertVariance(variance, p.role, scale, usable[len(usable)/2])
	r.exposure.Variance, r.varianceSource = variance, fmt.Sprintf("%s, as %s", p.name, p.role)
	return nil
}

// toVariance also reports whether the value is usable. SWarp and others mark no data with 1e30.
func toVariance(value float32, from role) (float64, bool) {
	v := float64(value)
	switch from {
	case roleNoise:
		v *= math.Abs(v)
	case roleWeight:
		v = 1 / v
	}
	return v, v > 0 && v < 1e29
}

// convertVariance masks the pixels that have no variance, and gives them a typical one so that
// arithmetic on the plane stays finite.
func (r *reading) convertVariance(plane *sky.Image, from role, scale, typical float64) {
	e := r.exposure
	if e.Mask == nil {
		e.Mask = r.options.Pool.Mask(plane.Width, plane.Height)
	}
	parallel.Bands(r.options.Threads, plane.Height, bandRows, func(_, y0, y1 int) {
		values, bits := plane.Pix[y0*plane.Width:y1*plane.Width], e.Mask.Bits[y0*plane.Width:y1*plane.Width]
		for i, value := range values {
			v, ok := toVariance(value, from)
			if !ok {
				v = typical
				if bits[i] == 0 {
					bits[i] = sky.MaskBad
				}
			}
			values[i] = float32(v * scale)
		}
	})
}

// noiseExcess brackets the image's noise over what a plane predicts, or returns zeros if it cannot
// be told. The least is from the finest detail, which stars hardly touch but resampling smooths.
// The most is from pixels two apart, which resampling hardly links but a crowd of stars scatters.
func noiseExcess(image, plane *sky.Image, from role) (least, most float64) {
	const medianOfHalfNormal, fewest = 0.6745, 200
	width := image.Width
	curvature := func(i, step int) float64 {
		return float64(image.Pix[i-step]) - 2*float64(image.Pix[i]) + float64(image.Pix[i+step])
	}
	scatter := func(deviate func(i int) float64) float64 {
		margin := width + 2
		ratios := sample(len(image.Pix)-2*margin, func(i int) (float64, bool) {
			v, ok := toVariance(plane.Pix[i+margin], from)
			size := math.Abs(deviate(i + margin))
			return size / math.Sqrt(v), ok && size > 0 && size < math.MaxFloat32
		})
		if len(ratios) < fewest {
			return 0
		}
		return ratios[len(ratios)/2] / medianOfHalfNormal
	}
	least = scatter(func(i int) float64 { return (curvature(i-width, 1) - 2*curvature(i, 1) + curvature(i+width, 1)) / 6 })
	most = scatter(func(i int) float64 { return curvature(i, 2) / math.Sqrt(6) })
	if least == 0 || most == 0 {
		return 0, 0
	}
	return least, most
}

// sample returns, sorted, the usable values at a few thousand places spread evenly over n.
func sample(n int, at func(i int) (float64, bool)) (values []float64) {
	const places = 4096
	for k := range min(n, places) {
		i := k
		if n > places { // the golden ratio falls in step with no width
			_, fraction := math.Modf(float64(k) * math.Phi)
			i = int(fraction * float64(n))
		}
		if value, ok := at(i); ok {
			values = append(values, value)
		}
	}
	slices.Sort(values)
	return values
}
