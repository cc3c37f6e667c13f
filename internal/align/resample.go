package align

import (
	"fmt"
	"math"

	"github.com/diastream/diastream/internal/backend"
	"github.com/diastream/diastream/internal/parallel"
	"github.com/diastream/diastream/internal/simd"
	"github.com/diastream/diastream/sky"
)

// Aligned is a reference on a science image's grid. A star has the same counts in all as it has
// in the reference, whatever the size of the pixels. Image and Variance are read-only, since they
// are the reference's own if it was aligned already.
type Aligned struct {
	Image    *sky.Image // with its sky; finite everywhere
	Variance *sky.Image // of each pixel; nil unless the reference has such a plane
	Mask     *sky.Mask  // of the bits that a difference uses for its reference

	// These mean what they do in a [sky.Analysis].
	Background, Noise *sky.Mesh
	Correlation, Gain float64
	PSF               *sky.PSF

	Resampled bool // false if the pixels are the reference's, merely shifted
	borrowed  bool
}

// Release gives the planes back to the pool. Set to nil first any that is to be kept.
func (a *Aligned) Release(pool *sky.Pool) {
	if !a.borrowed {
		pool.ReleaseImage(a.Image)
		pool.ReleaseImage(a.Variance)
	}
	pool.ReleaseMask(a.Mask)
	a.Image, a.Variance, a.Mask = nil, nil, nil
}

// Resample puts a reference on the grid, width by height, of the science image that reg is for.
func Resample(dev backend.Device, ref *sky.Reference, reg *sky.Registration, width, height int, pool *sky.Pool, threads int) (*Aligned, error) {
	r := resampler{ref: ref, reg: reg, width: width, height: height, pool: pool, threads: threads}
	a := &Aligned{Mask: pool.Mask(width, height)}
	if dx, dy, ok := r.wholeShift(); ok {
		r.shift(a, dx, dy)
	} else if err := r.interpolate(dev, a); err != nil {
		a.Release(pool)
		return nil, fmt.Errorf("resampling the reference: %w", err)
	}
	r.describe(a)
	return a, nil
}

type resampler struct {
	ref           *sky.Reference
	reg           *sky.Registration
	width, height int
	pool          *sky.Pool
	threads       int
}

// wholeShift reports whether the registration is a shift by whole pixels.
func (r *resampler) wholeShift() (dx, dy int, ok bool) {
	origin := place(r.reg, 0)
	shift := complex(math.Round(real(origin)), math.Round(imag(origin)))
	for _, p := range grid(r.width, r.height, 5) {
		if !(norm(place(r.reg, p)-p-shift) < 1e-8) {
			return 0, 0, false
		}
	}
	return int(real(shift)), int(imag(shift)), true
}

// shift copies the reference. Beyond its edge, it repeats its nearest pixel.
func (r *resampler) shift(a *Aligned, dx, dy int) {
	src := r.ref.Image
	x0 := min(max(-dx, 0), r.width)
	x1 := max(min(src.Width-dx, r.width), x0)
	move := func(plane *sky.Image) *sky.Image {
		if a.borrowed || plane == nil {
			return plane
		}
		out := r.pool.Image(r.width, r.height)
		parallel.Bands(r.threads, r.height, backend.WarpStep, func(_, y0, y1 int) {
			for y := y0; y < y1; y++ {
				from, to := plane.Row(min(max(y+dy, 0), src.Height-1)), out.Row(y)
				fill(to[:x0], from[0])
				copy(to[x0:x1], from[min(max(dx, 0), src.Width):])
				fill(to[x1:], from[src.Width-1])
			}
		})
		return out
	}
	a.borrowed = dx == 0 && dy == 0 && src.Width == r.width && src.Height == r.height
	a.Image, a.Variance = move(src), move(r.ref.Variance)
	parallel.Bands(r.threads, r.height, backend.WarpStep, func(_, y0, y1 int) {
		for y := y0; y < y1; y++ {
			to := a.Mask.Row(y)
			if y+dy < 0 || y+dy >= src.Height || x0 == x1 {
				fill(to, sky.MaskNoReference)
				continue
			}
			fill(to[:x0], sky.MaskNoReference)
			fill(to[x1:], sky.MaskNoReference)
			if r.ref.Mask != nil {
				translateRun(to[x0:x1], r.ref.Mask.Row(y + dy)[x0+dx:x1+dx])
			}
		}
	})
}

func fill[T any](run []T, value T) {
	for i := range run {
		run[i] = value
	}
}

// interpolate resamples the reference, after smoothing away any detail finer than the new pixels.
func (r *resampler) interpolate(dev backend.Device, a *Aligned) error {
	a.Resampled = true
	src, key, warp := r.ref.Image, r.ref.ID, r.warp(1)
	r.carryMask(a.Mask, warp)
	areas := r.mesh(backend.WarpStep*4, r.reg.AreaRatio)
	if r.ref.Variance != nil {
		a.Variance = r.carryVariance(warp)
	}
	if scale := r.scale(); scale > aliasingScale {
		step := int(scale)
		src, key, warp = r.lowPass(scale, step), "", r.warp(step)
		defer r.pool.ReleaseImage(src)
	}
	if key != "" {
		key = fmt.Sprintf("%s %p", key, src)
	}
	a.Image = r.pool.Image(r.width, r.height)
	if err := dev.Resample(a.Image, src, key, warp); err != nil {
		return err
	}
	r.multiply(a.Image, areas)
	return nil
}

// scale returns the reference pixels per science pixel, at the centre.
func (r *resampler) scale() float64 {
	return math.Sqrt(r.reg.AreaRatio(float64(r.width)/2, float64(r.height)/2))
}

// warp tabulates the registration, for a copy of the reference that keeps every step-th pixel.
func (r *resampler) warp(step int) *backend.Warp {
	w := &backend.Warp{Columns: (r.width-1)/backend.WarpStep + 2, Rows: (r.height-1)/backend.WarpStep + 2}
	w.X, w.Y = make([]float64, w.Columns*w.Rows), make([]float64, w.Columns*w.Rows)
	for i := range w.X {
		u, v := r.reg.ToReference(float64(i%w.Columns*backend.WarpStep), float64(i/w.Columns*backend.WarpStep))
		w.X[i], w.Y[i] = u/float64(step), v/float64(step)
	}
	return w
}

// mesh tabulates a function of the science position, in cells of about the given side.
func (r *resampler) mesh(side int, at func(x, y float64) float64) *sky.Mesh {
	m := &sky.Mesh{Width: r.width, Height: r.height, Columns: max((r.width+side/2)/side, 2), Rows: max((r.height+side/2)/side, 2)}
	m.Values = make([]float32, m.Columns*m.Rows)
	for i := range m.Values {
		x := (float64(i%m.Columns)+0.5)*float64(r.width)/float64(m.Columns) - 0.5
		y := (float64(i/m.Columns)+0.5)*float64(r.height)/float64(m.Rows) - 0.5
		m.Values[i] = float32(at(x, y))
	}
	return m
}

// multiply scales an image by a mesh, unless that is too near 1 to matter.
func (r *resampler) multiply(img *sky.Image, by *sky.Mesh) {
	const negligible, run = 3e-4, 64
	var most float64
	for _, value := range by.Values {
		most = max(most, math.Abs(float64(value-1)))
	}
	if most < negligible {
		return
	}
	// Distortion is so smooth that one factor does for a short run of pixels.
	parallel.Bands(r.threads, r.height, backend.WarpStep, func(_, y0, y1 int) {
		for y := y0; y < y1; y++ {
			for x := 0; x < r.width; x += run {
				part := img.Row(y)[x:min(x+run, r.width)]
				simd.Axpy(part, part, float32(by.At(float64(x+len(part)/2), float64(y))-1))
			}
		}
	})
}
