package finder

import (
	"math"
	"slices"

	"github.com/diastream/diastream/internal/parallel"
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

const (
	noiseBlock     = 32  // the side of the blocks that are sampled
	noiseBlocksRow = 18  // the most along each axis
	noiseClip      = 4.5 // times a block's scatter, so that one hot pixel does not count
)

// block is the autocovariance of one patch of the frame.
type block struct {
	lags     []float32 // (2·reach+1)² values
	matched  float64   // the variance of the matched filter that they imply
	variance float64   // as stated
}

// measureNoise finds the correlation between pixels, and the best way to weight them given that.
func (f *Frame) measureNoise() {
	reach := min(max(ceil(1.4*f.fwhm), 3), 9)
	radius := ceil(2.2 * f.fwhm)
	x, y := f.centre()
	psf := f.result.PSF.Stamp(nil, math.Round(x), math.Round(y), radius)
	blocks := quietBlocks(f.sampleBlocks(reach, autocovariance(nil, padRows(psf, 2*radius+1, reach), 2*radius+1, reach)))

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

// padRows returns a square of values with zeros after each row and below the last.
func padRows(values []float32, side, reach int) []float32 {
	padded := make([]float32, (side+reach+1)*(side+reach))
	for y := range side {
		copy(padded[y*(side+reach):], values[y*side:][:side])
	}
	return padded
}

// autocovariance returns Σ v(x, y)·v(x+dx, y+dy) for lags up to reach, of a square from [padRows].
func autocovariance(dst, padded []float32, side, reach int) []float32 {
	size, stride := 2*reach+1, side+reach
	dst = resized(dst, size*size)
	for i := len(dst) / 2; i < len(dst); i++ {
		dst[i] = simd.Dot(padded[:side*stride], padded[(i/size-reach)*stride+i%size-reach:])
		dst[len(dst)-1-i] = dst[i]
	}
	return dst
}

// sampleBlocks measures blocks spread evenly over the usable part of the frame.
func (f *Frame) sampleBlocks(reach int, psfLags []float32) []block {
	side := min(noiseBlock, max(min(f.width, f.height)/4, 2*reach+2))
	columns, rows := min(f.width/side, noiseBlocksRow), min(f.height/side, noiseBlocksRow)
	blocks := make([]block, columns*rows)
	parallel.For(f.options.Threads, rows, func(_, row int) {
		padded := padRows(make([]float32, side*side), side, reach)
		for column := range columns {
			left, top := (2*column+1)*f.width/(2*columns)-side/2, (2*row+1)*f.height/(2*rows)-side/2
			if b, ok := f.measureBlock(padded, left, top, side, reach); ok {
				b.matched = float64(simd.Dot(b.lags, psfLags))
				blocks[row*columns+column] = b
			}
		}
	})
	return slices.DeleteFunc(blocks, func(b block) bool { return b.lags == nil })
}

func (f *Frame) measureBlock(padded []float32, left, top, side, reach int) (block, bool) {
	r, usable := f.result, 0
	var absolute float64
	for y := range side {
		row := padded[y*(side+reach):][:side]
		simd.Standardise(row, r.Difference.Row(top + y)[left:], r.Variance.Row(top + y)[left:])
		for x, z := range row {
			if f.usable(left+x, top+y) {
				usable++
				absolute += math.Abs(float64(z))
			}
		}
	}
	if usable < side*side*4/5 || !(absolute > 0) {
		return block{}, false
	}
	if limit := float32(noiseClip * absolute / float64(usable) * math.Sqrt(math.Pi/2)); simd.Largest(padded) > limit {
		for i, z := range padded {
			padded[i] = clamp(z, -limit, limit)
		}
	}
	b := block{lags: autocovariance(nil, padded, side, reach), variance: math.Inf(1)}
	size := 2*reach + 1
	for i := range b.lags {
		dx, dy := i%size-reach, i/size-reach
		b.lags[i] *= float32(side*side) / float32(usable*(side-max(dx, -dx))*(side-max(dy, -dy)))
	}
	for y := 0; y < side; y += 4 {
		if f.usable(left+y, top+y) {
			b.variance = min(b.variance, float64(r.Variance.At(left+y, top+y)))
		}
	}
	return b, !math.IsInf(b.variance, 1)
}

// quietBlocks drops the blocks in which a source or an artefact raises the matched filter's power.
func quietBlocks(blocks []block) []block {
	for range 2 {
		if len(blocks) < 3 {
			break
		}
		powers := make([]float64, len(blocks))
		for i, b := range blocks {
			powers[i] = b.matched
		}
		slices.Sort(powers)
		// The lower side is free of sources, so it gives the width.
		median := powers[len(powers)/2]
		limit := median + max(3.5*(median-powers[len(powers)/6]), 0.3*median)
		blocks = slices.DeleteFunc(blocks, func(b block) bool { return b.matched > limit })
	}
	return blocks
}

// averageBlocks returns the variance of a pixel, and those of its correlations that are significant.
func averageBlocks(blocks []block, reach int) (power float64, correlation filter) {
	size, n := 2*reach+1, float64(len(blocks))
	mean := make([]float32, size*size)
	for _, b := range blocks {
		simd.Axpy(mean, b.lags, float32(1/n))
	}
	centre := mean[len(mean)/2]
	for i, value := range mean {
		var squares float64
		for _, b := range blocks {
			squares += float64(square(b.lags[i] - value))
		}
		sigma := max(math.Sqrt(squares)/n, float64(centre)/noiseBlock/math.Sqrt(n))
		if i == len(mean)/2 || math.Abs(float64(value)) > 2.5*sigma {
			correlation = append(correlation, tap{i%size - reach, i/size - reach, value / centre})
		}
	}
	if len(correlation) == 1 {
		correlation = nil
	}
	return float64(centre), correlation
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
