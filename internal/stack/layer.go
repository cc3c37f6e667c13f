package stack

import (
	"fmt"
	"slices"

	"github.com/diastream/diastream/internal/align"
	"github.com/diastream/diastream/internal/parallel"
	"github.com/diastream/diastream/internal/simd"
	"github.com/diastream/diastream/internal/stars"
	"github.com/diastream/diastream/sky"
)

const (
	bandRows = 32
	// missing marks the pixels of a layer that have no value.
	missing = sky.MaskReferenceBad | sky.MaskNoReference
)

// layer is a frame on the anchor's grid, in its counts and with its sky.
type layer struct {
	*candidate
	image *sky.Image
	mask  *sky.Mask
	noise *sky.Mesh // in the frame's own counts
	// photons is the variance that a count of a source adds.
	photons float32
}

// newLayer loads and aligns a frame. The anchor's own layer is made first, with a nil anchor.
func (b *builder) newLayer(c *candidate, anchor *layer) (*layer, error) {
	e, err := b.load(c.index)
	if err != nil {
		return nil, err
	}
	analysis, mask, err := stars.Analyse(e, stars.Options{Threads: b.Threads, Pool: &b.pool, Quick: true})
	if err != nil {
		return nil, fmt.Errorf("%s: %w", c.Name, err)
	}
	defer b.pool.ReleaseMask(mask)
	filled := b.pool.Image(e.Image.Width, e.Image.Height)
	copy(filled.Pix, e.Image.Pix)
	stars.Fill(filled, mask, analysis.Background, b.Threads)
	grid := filled
	if anchor != nil {
		grid = anchor.image
	}
	ref := &sky.Reference{Exposure: sky.Exposure{Image: filled, Mask: mask}, Analysis: analysis}
	aligned, err := align.Resample(b.Device, ref, c.reg, grid.Width, grid.Height, &b.pool, b.Threads)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", c.Name, err)
	}
	if aligned.Image != filled {
		b.pool.ReleaseImage(filled)
	}
	l := &layer{candidate: c, image: aligned.Image, mask: aligned.Mask, noise: aligned.Noise}
	if aligned.Gain > 0 {
		l.photons = float32(1 / (aligned.Gain * aligned.Correlation * c.Scale))
	}
	if anchor != nil {
		simd.Scale(l.image.Pix, float32(1/c.Scale))
		b.matchSky(l, anchor)
	}
	return l, nil
}

func (b *builder) release(l *layer) {
	b.pool.ReleaseImage(l.image)
	b.pool.ReleaseMask(l.mask)
}

// matchSky gives a layer the anchor's sky. It works on their difference, in which galaxies and
// nebulae cancel, so that these stay in the stack.
func (b *builder) matchSky(l, anchor *layer) {
	const cell = 96
	width, height := l.image.Width, l.image.Height
	difference, mask := b.pool.Image(width, height), b.pool.Mask(width, height)
	defer b.pool.ReleaseImage(difference)
	defer b.pool.ReleaseMask(mask)
	parallel.Bands(b.Threads, height, bandRows, func(_, y0, y1 int) {
		for i := y0 * width; i < y1*width; i++ {
			difference.Pix[i], mask.Bits[i] = l.image.Pix[i]-anchor.image.Pix[i], l.mask.Bits[i]|anchor.mask.Bits[i]
		}
	})
	level, _ := stars.Background(difference, mask, cell, b.Threads)
	parallel.Bands(b.Threads, height, bandRows, func(_, y0, y1 int) {
		row := make([]float32, width)
		for y := y0; y < y1; y++ {
			level.Row(row, y)
			simd.Axpy(l.image.Row(y), row, -1)
		}
	})
}

// median returns the median of some layers, or NaN where all are missing. Of an even number it is
// the lower middle one, since outliers are mostly bright.
func (b *builder) median(layers []*layer) *sky.Image {
	out := b.pool.Image(layers[0].image.Width, layers[0].image.Height)
	parallel.Bands(b.Threads, out.Height, bandRows, func(_, y0, y1 int) {
		values := make([]float32, 0, len(layers))
		for i := y0 * out.Width; i < y1*out.Width; i++ {
			values = values[:0]
			for _, l := range layers {
				if l.mask.Bits[i]&missing == 0 {
					values = append(values, l.image.Pix[i])
				}
			}
			if out.Pix[i] = nan(); len(values) > 0 {
				slices.Sort(values)
				out.Pix[i] = values[(len(values)-1)/2]
			}
		}
	})
	return out
}
