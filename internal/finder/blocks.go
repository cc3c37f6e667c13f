package finder

import (
	"math"
	"slices"

	"github.com/diastream/diastream/internal/parallel"
	"github.com/diastream/diastream/internal/robust"
	"github.com/diastream/diastream/internal/simd"
	"github.com/diastream/diastream/sky"
)

const (
	noiseBlock     = 32 // the side of the blocks that are sampled
	noiseBlocksRow = 16 // the most along each axis
)

// block is one patch of the frame, from which its noise is measured.
type block struct {
	side     int
	z        []float32 // the difference over its stated standard deviation
	use      []float32 // 1 for a pixel of empty sky, else 0
	smoothed []float32 // z summed over about a PSF
	variance float64   // of the sky, as stated

	lags    []float32 // z's autocovariance, (2·reach+1)² values
	matched float64   // the variance of the matched filter that they imply
}

// autocovariance returns Σ v(x, y)·v(x+dx, y+dy) over a square, for lags up to reach.
func autocovariance(values []float32, side, reach int) []float32 {
	size, stride := 2*reach+1, side+reach
	padded, lags := make([]float32, (stride+1)*stride), make([]float32, size*size)
	for y := range side {
		copy(padded[y*stride:], values[y*side:][:side])
	}
	for i := len(lags) / 2; i < len(lags); i++ {
		lags[i] = simd.Dot(padded[:side*stride], padded[(i/size-reach)*stride+i%size-reach:])
		lags[len(lags)-1-i] = lags[i]
	}
	return lags
}

// box sets dst, which may be src, to the sums of a square stamp over boxes of 2·half+1 pixels a side.
func (c *convolver) box(dst, src []float32, side, half int) {
	across, down := make(filter, 2*half+1), make(filter, 2*half+1)
	for i := range across {
		across[i], down[i] = tap{i - half, 0, 1}, tap{0, i - half, 1}
	}
	c.apply(dst, src, side, across)
	c.apply(dst, dst, side, down)
}

// sampleBlocks measures the empty sky in blocks spread evenly over the frame.
func (f *Frame) sampleBlocks(reach int, psfLags []float32) []block {
	side := min(noiseBlock, max(min(f.width, f.height)/2, 2*reach+2))
	columns, rows := min(f.width/side, noiseBlocksRow), min(f.height/side, noiseBlocksRow)
	blocks := make([]block, columns*rows)
	convolvers := make([]convolver, parallel.Workers(f.options.Threads))
	parallel.For(f.options.Threads, len(blocks), func(worker, i int) {
		b := &blocks[i]
		f.readBlock(b, (2*(i%columns)+1)*f.width/(2*columns)-side/2, (2*(i/columns)+1)*f.height/(2*rows)-side/2, side)
		convolvers[worker].box(b.smoothed, b.z, side, round(f.fwhm/2))
	})
	var sizes, smoothedSizes []float32
	for _, b := range blocks {
		for i := 5*side + 5; i < len(b.z)-5*side; i += 1 + len(blocks)/16*2 {
			if b.use[i] > 0 {
				sizes, smoothedSizes = append(sizes, max(b.z[i], -b.z[i])), append(smoothedSizes, max(b.smoothed[i], -b.smoothed[i]))
			}
		}
	}
	sigma, smoothedSigma := robust.SigmaPerMAD*robust.Median(sizes), robust.SigmaPerMAD*robust.Median(smoothedSizes)
	parallel.For(f.options.Threads, len(blocks), func(worker, i int) {
		b := &blocks[i]
		b.leaveOutSources(&convolvers[worker], sigma, smoothedSigma, ceil(1.3*f.fwhm))
		b.measure(reach, psfLags)
	})
	return slices.DeleteFunc(blocks, func(b block) bool { return !(b.matched > 0) })
}

func (f *Frame) readBlock(b *block, left, top, side int) {
	r, n := f.result, side*side
	storage := make([]float32, 3*n)
	b.side, b.z, b.use, b.smoothed = side, storage[:n], storage[n:2*n], storage[2*n:]
	least := float32(math.Inf(1))
	for y := range side {
		variances := r.Variance.Row(top + y)[left:]
		simd.Standardise(b.z[y*side:][:side], r.Difference.Row(top + y)[left:], variances)
		for x, bits := range r.Mask.Row(top + y)[left:][:side] {
			if bits&sky.MaskUnusable == 0 {
				if b.use[y*side+x] = 1; variances[x] < least {
					least = variances[x]
				}
			}
		}
	}
	b.variance = float64(least)
}

// leaveOutSources drops the pixels within margin of anything that stands out from the noise.
func (b *block) leaveOutSources(c *convolver, sigma, smoothedSigma float32, margin int) {
	const pixelLimit, smoothedLimit = 5, 3.8 // σ
	if simd.Largest(b.z) < pixelLimit*sigma && simd.Largest(b.smoothed) < smoothedLimit*smoothedSigma {
		return
	}
	marks := b.smoothed
	for i, z := range b.z {
		outstanding := square(z/sigma) > pixelLimit*pixelLimit || square(marks[i]/smoothedSigma) > smoothedLimit*smoothedLimit
		if marks[i] = 0; outstanding {
			marks[i] = 1
		}
	}
	c.box(marks, marks, b.side, margin)
	for i, mark := range marks {
		if mark > 0 {
			b.z[i], b.use[i] = 0, 0
		}
	}
}

// measure sets the block's autocovariance, if enough of it is left.
func (b *block) measure(reach int, psfLags []float32) {
	if 2*int(simd.Dot(b.use, b.use)) < len(b.use) {
		return
	}
	b.lags = autocovariance(b.z, b.side, reach)
	for i, pairs := range autocovariance(b.use, b.side, reach) {
		b.lags[i] /= max(pairs, 1)
	}
	b.matched = float64(simd.Dot(b.lags, psfLags))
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
