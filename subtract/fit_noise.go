package subtract

import (
	"cmp"
	"fmt"
	"math"

	"github.com/diastream/diastream/sky"
)

// Noise gives the variance of each pixel of an image. It is a [CCD], an [EMCCD], a [VarianceImage]
// or [MeasuredNoise]. Photon noise follows the model, not the pixel, so that it biases nothing.
type Noise interface {
	// planes returns new images for a variance of floor + slope·model. A nil slope is zero, and a
	// floor that is not positive leaves its pixel out.
	planes(m *fitImage) (floor, slope *sky.Image, err error)
}

// CCD is read noise and photon noise, for an image that still has its sky.
type CCD struct {
	Gain      float64    // electrons per count; the default is 1
	ReadNoise float64    // electrons
	Flat      *sky.Image // what the image was divided by; nil is 1 everywhere
}

// EMCCD is photon noise, inflated by the multiplication in an electron-multiplying CCD.
type EMCCD struct {
	Gain   float64    // photoelectrons per count: the CCD's gain over the multiplication's; the default is 1
	Excess float64    // the factor on the variance; the default is 2
	Flat   *sky.Image // what the image was divided by; nil is 1 everywhere
}

// VarianceImage is a known variance for each pixel. A pixel without a positive one is left out.
type VarianceImage struct {
	Variance *sky.Image // counts²
}

// MeasuredNoise is the scatter of the image's own sky, which may have been subtracted.
type MeasuredNoise struct {
	Gain float64 // electrons per count, for the photon noise of stars; the default is to ignore that
}

func (c CCD) planes(m *fitImage) (floor, slope *sky.Image, err error) {
	if err := cmp.Or(checkNotNegative("the gain", c.Gain), checkNotNegative("the read noise", c.ReadNoise)); err != nil {
		return nil, nil, err
	}
	gain := cmp.Or(c.Gain, 1)
	return detectorPlanes(m, c.ReadNoise/gain, 1/gain, c.Flat)
}

func (e EMCCD) planes(m *fitImage) (floor, slope *sky.Image, err error) {
	if err := cmp.Or(checkNotNegative("the gain", e.Gain), checkNotNegative("the excess noise", e.Excess)); err != nil {
		return nil, nil, err
	}
	return detectorPlanes(m, 0, cmp.Or(e.Excess, 2)/cmp.Or(e.Gain, 1), e.Flat)
}

// detectorPlanes is (readNoise/flat)² + perCount·model/flat, all in counts.
func detectorPlanes(m *fitImage, readNoise, perCount float64, flat *sky.Image) (floor, slope *sky.Image, err error) {
	// With no floor at all, the loss would fall without end as the model of a dark pixel nears zero.
	const leastElectrons = 0.1
	readNoise = max(readNoise, leastElectrons*perCount)
	floor, slope = m.uniform(readNoise*readNoise), m.uniform(perCount)
	if flat == nil {
		return floor, slope, nil
	}
	if err := m.checkSize("flat field", flat.Width, flat.Height, len(flat.Pix)); err != nil {
		return nil, nil, err
	}
	for i, response := range flat.Pix {
		if response > 0 && isPixelValue(response) && isPixelValue(1/response) {
			floor.Pix[i], slope.Pix[i] = floor.Pix[i]/(response*response), slope.Pix[i]/response
		} else {
			floor.Pix[i] = 0
		}
	}
	return floor, slope, nil
}

func (v VarianceImage) planes(m *fitImage) (floor, slope *sky.Image, err error) {
	if v.Variance == nil {
		return nil, nil, fmt.Errorf("%w: the %s's variance is missing", ErrEmptyImage, m.name)
	}
	if err := m.checkSize("variance", v.Variance.Width, v.Variance.Height, len(v.Variance.Pix)); err != nil {
		return nil, nil, err
	}
	floor = m.uniform(0)
	for i, variance := range v.Variance.Pix {
		if variance <= math.MaxFloat32 {
			floor.Pix[i] = variance
		}
	}
	return floor, nil, nil
}

func (n MeasuredNoise) planes(m *fitImage) (floor, slope *sky.Image, err error) {
	if err := checkNotNegative("the gain", n.Gain); err != nil {
		return nil, nil, err
	}
	const leastVariance = 1e-30
	sigma := m.skyNoise()
	variance := sigma * sigma
	if variance < leastVariance {
		return nil, nil, fmt.Errorf("%w: the %s's noise of %.2g is too small for float32; scale the image up", ErrFlatImage, m.name, sigma)
	}
	if n.Gain == 0 {
		return m.uniform(variance), nil, nil
	}
	// The sky's photons cannot make more noise than there is: a stack has less than its gain says.
	const mostPhotons = 0.95
	perCount, level := 1/n.Gain, max(m.level, 0)
	if perCount*level > mostPhotons*variance {
		perCount = mostPhotons * variance / level
	}
	return m.uniform(variance - perCount*level), m.uniform(perCount), nil
}
