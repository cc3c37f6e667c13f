// Package finder is the pixel work of package detect: it finds the peaks of a difference, fits a
// point source to each, and measures what tells a real one from an artefact.
//
// Nothing about the noise is taken on trust. The correlation between pixels, the scatter of the
// matched filter and the residuals that stars leave are all measured on the frame itself.
package finder

import (
	"context"
	"math"
	"slices"
	"sync"

	"github.com/diastream/diastream/internal/backend"
	"github.com/diastream/diastream/sky"
	"github.com/diastream/diastream/subtract"
)

// Options says how to search a frame.
type Options struct {
	Threshold float64 // the least |signal-to-noise| of a source
	Threads   int
	Device    backend.Device // nil for the CPU
	Pool      *sky.Pool
}

// Frame is a searched difference. Its methods are safe for concurrent use.
type Frame struct {
	Sources []Source // strongest first
	// Unmeasured counts the weakest peaks that were dropped because there were far too many.
	Unmeasured int
	// NoiseFactor is the matched filter's scatter over what independent pixels of the stated variance give.
	NoiseFactor float64
	// SkyNoise and SkyError are those of one pixel and of a point source's flux, on typical empty sky.
	SkyNoise, SkyError float64

	result        *subtract.Result
	options       Options
	width, height int
	fwhm          float64 // of the difference, at the centre
	perCount      float64 // the variance that a count of science light brings

	noise      noise
	tiles      tiles
	floors     floors
	science    sharpness
	reference  sharpness
	filter     filter // the science's, at the centre; nil for none
	kernelSums []float64
	bright     []point // the brightest sources, in the science's pixels and counts, by y
	fitted     []point // the sources that forced measurements must allow for, by y

	stamps sync.Pool
}

// Search finds and measures the sources of a subtraction.
func Search(ctx context.Context, r *subtract.Result, o Options) (*Frame, error) {
	f := &Frame{result: r, options: o, width: r.Difference.Width, height: r.Difference.Height}
	x, y := f.centre()
	f.fwhm = r.PSF.FWHM(x, y)
	if gain := r.Analysis.Gain; gain > 0 {
		f.perCount = 1 / gain
	}
	if r.Filter != nil {
		f.filter = squareFilter(r.Filter.At(nil, x, y), r.Filter.Size)
	}
	for _, term := range r.Kernel.Terms {
		f.kernelSums = append(f.kernelSums, float64(sum(term)))
	}
	f.science = newSharpness(r.Science.Image, r.Analysis)
	f.reference = newSharpness(r.Reference.Image, r.Reference.Analysis)
	f.measureNoise()
	peaks, err := f.findPeaks(ctx)
	if err != nil {
		return nil, err
	}
	f.measureFloors()
	f.listBright()
	f.measurePeaks(ctx, peaks)
	return f, ctx.Err()
}

func (f *Frame) centre() (x, y float64) { return float64(f.width-1) / 2, float64(f.height-1) / 2 }

// fwhmAt bounds the PSF's polynomial, which a few stars can send astray in a corner.
func (f *Frame) fwhmAt(x, y float64) float64 {
	return max(clamp(f.result.PSF.FWHM(x, y), 0.6*f.fwhm, 1.6*f.fwhm), 1)
}

// ScaleAt returns the science counts per reference count at a pixel.
func (f *Frame) ScaleAt(x, y float64) (scale float64) {
	var storage [15]float64
	k := f.result.Kernel
	for t, monomial := range sky.Monomials(storage[:0], k.Degree, x, y, k.Width, k.Height) {
		scale += monomial * f.kernelSums[t]
	}
	return scale
}

// usable reports whether a pixel is in the frame and may be measured.
func (f *Frame) usable(x, y int) bool {
	return uint(x) < uint(f.width) && uint(y) < uint(f.height) && f.result.Mask.Bits[y*f.width+x]&sky.MaskUnusable == 0
}

// point is a point source: a peak of the matched filter, or a fit.
type point struct {
	x, y, flux float64
	snr        float64 // signed
}

func (p point) distance(o point) float64 { return math.Sqrt(square(p.x-o.x) + square(p.y-o.y)) }

// within appends those of points, which are sorted by y, that lie within radius of p.
func within(dst, points []point, p point, radius float64) []point {
	first, _ := slices.BinarySearchFunc(points, p.y-radius, func(o point, y float64) int {
		if o.y < y {
			return -1
		}
		return 1
	})
	for _, o := range points[first:] {
		if o.y > p.y+radius {
			break
		}
		if math.Abs(o.x-p.x) <= radius && o.distance(p) <= radius {
			dst = append(dst, o)
		}
	}
	return dst
}

// fwhmPerSigma holds for a Gaussian.
const fwhmPerSigma = 2.354820045

func square[T float32 | float64](v T) T { return v * v }

func root(v float32) float32 { return float32(math.Sqrt(float64(v))) }

func round(v float64) int { return int(math.Round(v)) }

func ceil(v float64) int { return int(math.Ceil(v)) }

// clamp bounds v, and turns NaN into low.
func clamp[T float32 | float64](v, low, high T) T {
	if v > high {
		return high
	}
	if v >= low {
		return v
	}
	return low
}

func sum(values []float32) (total float32) {
	for _, value := range values {
		total += value
	}
	return total
}

// beyondNoise shrinks an estimate towards zero, all the way unless it exceeds three times its error.
func beyondNoise(estimate, sigma float64) float64 {
	if !(math.Abs(estimate) > 3*sigma) {
		return 0
	}
	return estimate * (1 - square(3*sigma/estimate))
}
