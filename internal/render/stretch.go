// Package render turns images into pictures that an astronomer can judge by eye.
//
// Pictures have pixel (0, 0) at the lower left, as FITS viewers do.
package render

import (
	"image"
	"math"
	"slices"

	"github.com/diastream/diastream/internal/simd"
	"github.com/diastream/diastream/sky"
)

// direct pictures a science image and its reference: linear through the noise and logarithmic above
// it, so that faint and bright stars both show. Given the science counts per reference count, they
// share one stretch, so that a star which changed looks changed.
func direct(science, reference *sky.Image, scale float64) (*image.Gray, *image.Gray) {
	s, r := measure(science), measure(reference)
	if !(scale > 0) {
		scale = s.noise / r.noise
	}
	noise := max(s.noise, scale*r.noise)
	low := math.Asinh(-1.2)
	span := math.Asinh(min(max(max(s.high, scale*r.high)/noise/2, 8), 200)) - low
	picture := func(m *sky.Image, level, unit float64) *image.Gray {
		return paint(m, 0, func(v float64) float64 { return (math.Asinh((v-level)*unit/noise/2) - low) / span })
	}
	return picture(science, s.level, 1), picture(reference, r.level, scale)
}

// signed pictures a difference: zero is mid grey, what brightened is lighter and what faded is darker.
func signed(m *sky.Image) *image.Gray {
	s := measure(m)
	limit := min(max(max(s.high, s.low)/s.noise/3, 2.5), 12)
	// Every exposure of the stream is painted, and Asinh is slow.
	const steps = 1024
	var table [steps + 1]float64
	for i := range table {
		table[i] = math.Asinh(limit*float64(i)/steps) / math.Asinh(limit) / 2
	}
	perCount := steps / (3 * s.noise * limit)
	return paint(m, 128, func(v float64) float64 {
		return 0.5 + math.Copysign(table[int(min(math.Abs(v)*perCount+0.5, steps))], v)
	})
}

// spread describes the values of an image. noise is always positive.
type spread struct {
	level, noise float64
	low, high    float64 // how far the extremes lie from level
}

func measure(m *sky.Image) spread {
	const samples = 8192
	values := make([]float64, 0, samples)
	// An odd stride does not keep to a few columns of a frame of even width.
	for i, stride := 0, len(m.Pix)/samples|1; i < len(m.Pix); i += stride {
		// Exact zeros are padding or masked, and would shrink the noise.
		if v := m.Pix[i]; usable(v) && v != 0 {
			values = append(values, float64(v))
		}
	}
	if len(values) == 0 {
		return spread{noise: 1}
	}
	slices.Sort(values)
	quantile := func(q float64) float64 { return values[int(q*float64(len(values)-1)+0.5)] }
	s := spread{level: quantile(0.5)}
	s.low, s.high = s.level-quantile(0.0003), quantile(0.9997)-s.level
	// Stars widen only the upper half of the distribution.
	for _, noise := range []float64{s.level - quantile(0.159), max(s.low, s.high) / 100, math.Abs(s.level), 1} {
		if s.noise = noise; noise > 0 {
			break
		}
	}
	return s
}

// usable is false for NaN, infinities and the huge values that some surveys put in their place.
func usable(v float32) bool { return v > -1e30 && v < 1e30 }

func paint(m *sky.Image, blank uint8, brightness func(float64) float64) *image.Gray {
	picture := image.NewGray(image.Rect(0, 0, m.Width, m.Height))
	for y := range m.Height {
		row := picture.Pix[(m.Height-1-y)*picture.Stride:]
		for x, v := range m.Row(y) {
			row[x] = blank
			if usable(v) {
				row[x] = uint8(255*min(max(brightness(float64(v)), 0), 1) + 0.5)
			}
		}
	}
	return picture
}

// shrink averages squares of pixels until neither side exceeds limit, and returns their side too.
// Pixels left over at the far edges are dropped.
func shrink(m *sky.Image, limit int) (*sky.Image, int) {
	bin := min((max(m.Width, m.Height)+limit-1)/limit, m.Width, m.Height)
	if bin <= 1 {
		return m, 1
	}
	small := sky.NewImage(m.Width/bin, m.Height/bin)
	columns := make([]float32, small.Width*bin)
	for y := range small.Height {
		copy(columns, m.Row(y*bin))
		for dy := 1; dy < bin; dy++ {
			simd.Axpy(columns, m.Row(y*bin+dy), 1)
		}
		for x, row := 0, small.Row(y); x < len(row); x++ {
			var sum float32
			for _, v := range columns[x*bin : (x+1)*bin] {
				sum += v
			}
			row[x] = sum / float32(bin*bin)
		}
	}
	return small, bin
}
