package finder

import (
	"math"

	"github.com/diastream/diastream/internal/robust"
	"github.com/diastream/diastream/internal/simd"
)

// noise is how the difference, in units of its stated standard deviation, really behaves.
type noise struct {
	power       float64 // the variance of one pixel
	correlation filter  // between pixels, 1 at no lag; nil if there is none
	metric      filter  // nearly the inverse of correlation; nil where that would gain nothing
	// penalty is the error of a flux over that from independent pixels of the same power.
	penalty float64
	// apertureGain is the same for the variance of a plain sum.
	apertureGain float64
	linePenalty  float64 // the same for the scatter of a narrow strip
}

// measureNoise finds the correlation between pixels, and the best way to weight them given that.
func (f *Frame) measureNoise() {
	reach := min(max(ceil(1.4*f.fwhm), 3), 9)
	radius := ceil(2.2 * f.fwhm)
	x, y := f.centre()
	psf := f.result.PSF.Stamp(nil, math.Round(x), math.Round(y), radius)
	blocks := quietBlocks(f.sampleBlocks(reach, autocovariance(psf, 2*radius+1, reach)))

	f.noise = noise{power: 1, penalty: 1}
	f.SkyNoise = math.Sqrt(float64(f.result.Variance.At(int(x), int(y))))
	if len(blocks) > 0 {
		f.noise.power, f.noise.correlation = averageBlocks(blocks, reach)
		variances := make([]float64, len(blocks))
		for i, b := range blocks {
			variances[i] = b.variance
		}
		f.SkyNoise = math.Sqrt(f.noise.power * robust.Median(variances))
	}
	f.noise.chooseMetric(psf, 2*radius+1, f.fwhm)
	f.noise.apertureGain = f.noise.correlation.circleGain(apertureRadius)
	f.noise.linePenalty = math.Sqrt(max(f.noise.correlation.circleGain(2), 1))
	f.SkyError = f.noise.penalty * f.SkyNoise / math.Sqrt(float64(simd.Dot(psf, psf)))
}

// chooseMetric picks, from a family of unsharp masks, the weighting that gives a flux the least
// variance. That wins back most of what a plain matched filter loses to correlated noise.
func (n *noise) chooseMetric(psf []float32, side int, fwhm float64) {
	const worthwhile = 0.97 // a smaller gain does not pay for leaning harder on the PSF's core
	var c convolver
	weights, spread := make([]float32, len(psf)), make([]float32, len(psf))
	variance := func(metric filter) float64 {
		c.apply(weights, psf, side, metric)
		c.apply(spread, weights, side, n.correlation)
		return float64(simd.Dot(weights, spread) * simd.Dot(psf, psf) / square(simd.Dot(weights, psf)))
	}
	best := max(variance(nil), 0.05)
	for _, amount := range [...]float64{0.5, 0.7, 0.85, 0.93} {
		toBeat := best * worthwhile
		for _, width := range [...]float64{0.25, 0.4, 0.6} {
			metric := unsharpFilter(min(width*fwhm, 3.2), amount)
			if v := variance(metric); v < toBeat && v > 0.05 {
				best, toBeat, n.metric = v, v, metric
			}
		}
	}
	n.penalty = math.Sqrt(best)
}
