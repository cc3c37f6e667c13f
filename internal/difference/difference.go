// Package difference subtracts a model from a science image, and works out the result's sky,
// variance and mask.
package difference

import (
	"math"

	"github.com/diastream/diastream/internal/backend"
	"github.com/diastream/diastream/internal/parallel"
	"github.com/diastream/diastream/internal/robust"
	"github.com/diastream/diastream/internal/simd"
	"github.com/diastream/diastream/internal/stars"
	"github.com/diastream/diastream/sky"
)

// Input is a science image and its model, on one grid.
type Input struct {
	Science *sky.Image
	// Model is the reference, with its sky, filtered by Kernel.
	Model  *sky.Image
	Kernel *sky.Kernel
	Mask   *sky.Mask

	ReferenceSky *sky.Mesh // in the reference's counts
	// ScienceNoise and ReferenceNoise are each image's part in the noise of the difference.
	ScienceNoise, ReferenceNoise Noise

	FWHM    float64
	Threads int
}

// Summary is what forming a difference showed.
type Summary struct {
	// Background is the science minus the model on empty sky, at the centre. Its error leaves the
	// model's out.
	Background, BackgroundErr float64
	// NoiseExcess is the scatter of the difference over what the noise of the two images predicts.
	NoiseExcess float64
}

// Form writes the difference, less its sky, into dst, which may be the science image.
// It overwrites the model with the difference's variance.
func Form(dst *sky.Image, in *Input) Summary {
	referenceSky := float64(robust.Median(append([]float32(nil), in.ReferenceSky.Values...)))
	subtractModel(dst, in, referenceSky)

	// Smaller cells would bend around sources, and add noise of their own.
	cell := min(max(int(24*in.FWHM), 64), 128)
	level, scatter := stars.Background(dst, in.Mask, cell, in.Threads)
	variance := newVarianceModel(in, scatter)
	variance.calibrate(dst, level)

	scratch := make([]rowScratch, parallel.Workers(in.Threads))
	parallel.Bands(in.Threads, dst.Height, backend.KernelBlock, func(worker, y0, y1 int) {
		s := scratch[worker].sized(dst.Width)
		for y := y0; y < y1; y++ {
			level.Row(s.level, y)
			simd.Axpy(dst.Row(y), s.level, -1)
			zeroUnusable(dst.Row(y), in.Mask.Row(y))
			variance.convert(in.Model.Row(y), y, s)
		}
	})

	x, y := float64(dst.Width-1)/2, float64(dst.Height-1)/2
	return Summary{
		Background:    level.At(x, y) - in.Kernel.Sum(x, y)*referenceSky,
		BackgroundErr: scatter.At(x, y) * math.Sqrt(float64(len(level.Values))/float64(len(dst.Pix))),
		NoiseExcess:   variance.excess,
	}
}

// subtractModel leaves the reference's typical sky out of the model. The kernel's sum steps from
// block to block, and a bright sky would show the steps as seams.
func subtractModel(dst *sky.Image, in *Input, referenceSky float64) {
	const block, centre = backend.KernelBlock, (backend.KernelBlock - 1) / 2.0
	sums := sumOnly(in.Kernel)
	parallel.Bands(in.Threads, dst.Height, block, func(_, y0, y1 int) {
		skyRow := make([]float32, dst.Width)
		for x0 := 0; x0 < dst.Width; x0 += block {
			value := float32(referenceSky * sums.Sum(float64(x0)+centre, float64(y0)+centre))
			for x := x0; x < min(x0+block, dst.Width); x++ {
				skyRow[x] = value
			}
		}
		for y := y0; y < y1; y++ {
			row := dst.Row(y)
			if dst != in.Science {
				copy(row, in.Science.Row(y))
			}
			simd.Axpy(row, in.Model.Row(y), -1)
			simd.Axpy(row, skyRow, 1)
		}
	})
}

// sumOnly returns the one-pixel kernel that has k's sum everywhere.
func sumOnly(k *sky.Kernel) *sky.Kernel {
	sums := &sky.Kernel{Size: 1, Degree: k.Degree, Width: k.Width, Height: k.Height}
	for _, term := range k.Terms {
		var sum float64
		for _, value := range term {
			sum += float64(value)
		}
		sums.Terms = append(sums.Terms, []float32{float32(sum)})
	}
	return sums
}

func zeroUnusable(row []float32, bits []sky.MaskBits) {
	for x := nextSet(bits, 0, sky.MaskUnusable); x < len(bits); {
		end := nextDifferent(bits, x)
		clear(row[x:end])
		x = nextSet(bits, end, sky.MaskUnusable)
	}
}

// rowScratch is one worker's rows.
type rowScratch struct{ level, base, weight []float32 }

func (s *rowScratch) sized(width int) *rowScratch {
	if s.level == nil {
		s.level, s.base, s.weight = make([]float32, width), make([]float32, width), make([]float32, width)
	}
	return s
}
