package stars

import (
	"math"

	"gonum.org/v1/gonum/stat"

	"github.com/diastream/diastream/internal/robust"
)

// wellSampled is the FWHM, in pixels, above which stars have little detail as fine as the noise.
const wellSampled = 2.4

// checkGain settles the gain: the header's, unless the photon noise of the stars contradicts it.
func (f *frame) checkGain(model *psfModel) {
	stated := f.Gain
	if !(stated > 0) || math.IsInf(stated, 0) {
		stated = 0
	}
	measured, spread := f.measureGain(model)
	// Whatever the PSF misses passes for noise, so a low measurement is the less trustworthy, and
	// not at all where stars have detail as fine as the pixels, or resampling has smoothed the noise.
	tooLow := stated*1.6*spread*spread < measured
	tooHigh := stated > measured*3*spread*spread && f.found.FWHM > wellSampled && f.found.Correlation == 1 && len(model.stars) >= 5
	switch level, noise := typical(f.found.Background), typical(f.found.Noise); {
	case stated > 0 && (measured == 0 || !tooLow && !tooHigh):
		f.found.Gain = stated
	case stated > 0:
		f.found.Gain = measured
		f.warn("the stars' noise gives a gain of %.3g electrons per count, not the header's %.3g", measured, stated)
	case measured > 0 && (f.found.FWHM > wellSampled || level <= 3*noise):
		f.found.Gain = measured
		f.warn("no gain in the header: %.3g electrons per count is estimated from the stars' noise", measured)
	case level > 3*noise:
		f.found.Gain = level / (noise * noise * f.found.Correlation)
		f.warn("no gain in the header: %.3g electrons per count is estimated from the sky's noise", f.found.Gain)
	default:
		f.warn("no gain in the header, and none can be told from the pixels: errors leave out a source's own photons")
	}
}

// octaves is how many factors of two in brightness, from the sky's noise up, are compared.
const octaves = 14

// octave holds the fine-scale noise of pixels of about one brightness, in units of the sky's noise.
type octave struct {
	sizes []float32 // of the noise
	light float64   // summed over the pixels
}

// measureGain returns the gain from how noise grows with brightness, and the factor by which it
// may be off. It returns 0 if the stars do not show it.
func (f *frame) measureGain(model *psfModel) (gain, spread float64) {
	const fewest = 30
	noise := typical(f.found.Noise)
	var estimates []float64
	var samples float64
	for _, o := range f.sortNoiseByLight(model) {
		if len(o.sizes) < fewest {
			continue
		}
		sigma := robust.SigmaPerMAD * float64(robust.Median(o.sizes))
		excess, count := sigma*sigma-1, float64(len(o.sizes))
		if excess > 12 && len(estimates) != 1 {
			break
		}
		if excess > max(0.4, 8/math.Sqrt(count)) {
			estimates = append(estimates, math.Log(o.light/count/(excess*noise*f.found.Correlation)))
			samples += count
		}
	}
	if len(estimates) < 2 {
		return 0, 1
	}
	// Photon noise gives one gain at every brightness. A pattern in the pixels' response, or a
	// fault of the PSF, halves it with each octave.
	if last := len(estimates) - 1; (estimates[0]-estimates[last])/float64(last) > math.Ln2/2 {
		return 0, 1
	}
	return math.Exp(robust.Quantile(estimates, 0.6)), math.Exp(math.Hypot(stat.StdDev(estimates, nil), 5/math.Sqrt(samples)))
}

// sortNoiseByLight takes the PSF out of its stars, and collects the noise that is left where
// the light is theirs.
func (f *frame) sortNoiseByLight(model *psfModel) (all [octaves]octave) {
	budget := 30_000 // pixels
	if f.Gain > 0 {
		budget /= 2 // a check needs less than an estimate
	}
	t := f.newFitter(f.Image, min(int(2*f.found.FWHM)+3, f.found.PSF.Reach))
	side := 2*t.radius + 1
	inner := side*side - 2*side - 2
	plane := func() []float32 { return make([]float32, inner) }
	rough, light, stray, whole := plane(), plane(), plane(), plane()
	for _, s := range model.stars[:min(len(model.stars), budget/inner+1)] {
		star := t.measure(s.x, s.y, 1)
		smooth(light, t.data, side)
		smooth(whole, t.good, side)
		t.takeOutModel(star.Flux)
		smooth(stray, t.data, side)
		checkerboard(rough, t.data, side)
		for k, level := range light {
			if level < 1 || k%side >= side-2 || whole[k] < 0.999 || stray[k] > 2+level/4 {
				continue
			}
			if _, n := math.Frexp(float64(level)); n >= 1 && n <= octaves {
				all[n-1].sizes = append(all[n-1].sizes, float32(math.Abs(float64(rough[k]))*f.noisePerGrain))
				all[n-1].light += float64(level)
			}
		}
	}
	return all
}
