package align

import (
	"math"

	"github.com/diastream/diastream/internal/backend"
	"github.com/diastream/diastream/internal/parallel"
	"github.com/diastream/diastream/internal/simd"
	"github.com/diastream/diastream/internal/stars"
	"github.com/diastream/diastream/sky"
)

// maskTile is the side of the squares in which a reference's mask is summarised.
const maskTile = 32

// translate turns an exposure's mask bits into those that a difference has for its reference.
func translate(bits sky.MaskBits) sky.MaskBits {
	const own = sky.MaskBad | sky.MaskSaturated
	return bits&^own | bits&own*(sky.MaskReferenceBad/sky.MaskBad)
}

func translateRun(dst, src []sky.MaskBits) {
	const part = 128
	for start := 0; start < len(src); start += part {
		if run := src[start:min(start+part, len(src))]; stars.Union(run) != 0 {
			for i, bits := range run {
				dst[start+i] = translate(bits)
			}
		}
	}
}

// block is the science pixels between four nodes of a warp.
type block struct {
	x0, y0, x1, y1 int
	corners        [4]complex128
}

// eachBlock calls do for every block, for several rows of them at once.
func (r *resampler) eachBlock(w *backend.Warp, do func(b *block)) {
	const step = backend.WarpStep
	parallel.For(r.threads, w.Rows-1, func(_, row int) {
		var b block
		for column := range w.Columns - 1 {
			b = block{x0: column * step, y0: row * step, x1: min((column+1)*step, r.width), y1: min((row+1)*step, r.height)}
			for k := range b.corners {
				node := (row+k/2)*w.Columns + column + k%2
				b.corners[k] = complex(w.X[node], w.Y[node])
			}
			do(&b)
		}
	})
}

// row returns the reference position of a row's first pixel, and the step from one to the next.
func (b *block) row(y int) (start, step complex128) {
	up := complex(float64(y-b.y0)/backend.WarpStep, 0)
	start = b.corners[0] + (b.corners[2]-b.corners[0])*up
	return start, (b.corners[1] + (b.corners[3]-b.corners[1])*up - start) * (1.0 / backend.WarpStep)
}

// bounds returns the reference rectangle that holds the given positions, with a margin.
func bounds(points []complex128, margin float64) (left, bottom, right, top float64) {
	left, bottom, right, top = real(points[0]), imag(points[0]), real(points[0]), imag(points[0])
	for _, p := range points[1:] {
		left, bottom, right, top = min(left, real(p)), min(bottom, imag(p)), max(right, real(p)), max(top, imag(p))
	}
	return left - margin, bottom - margin, right + margin, top + margin
}

// summarise returns the mask that has, for each tile of another, all the bits set in it.
func (r *resampler) summarise(mask *sky.Mask) *sky.Mask {
	tiles := sky.NewMask((r.ref.Image.Width-1)/maskTile+1, (r.ref.Image.Height-1)/maskTile+1)
	if mask == nil {
		return tiles
	}
	parallel.Bands(r.threads, mask.Height, maskTile, func(_, y0, y1 int) {
		summary := tiles.Row(y0 / maskTile)
		for y := y0; y < y1; y++ {
			const stretch = 16 * maskTile
			for start := 0; start < mask.Width; start += stretch {
				run := mask.Row(y)[start:min(start+stretch, mask.Width)]
				if stars.Union(run) == 0 {
					continue
				}
				for x := 0; x < len(run); x += maskTile {
					summary[(start+x)/maskTile] |= stars.Union(run[x:min(x+maskTile, len(run))])
				}
			}
		}
	})
	return tiles
}

// unionOf returns the bits set in a mask from (x0, y0) to (x1, y1), as far as it has those pixels.
func unionOf(mask *sky.Mask, x0, y0, x1, y1 int) (bits sky.MaskBits) {
	x0, x1 = max(x0, 0), min(x1+1, mask.Width)
	for y := max(y0, 0); y <= min(y1, mask.Height-1) && x0 < x1; y++ {
		for _, b := range mask.Row(y)[x0:x1] {
			bits |= b
		}
	}
	return bits
}

// carryMask marks the science pixels that owe much to a masked reference pixel, that lie outside
// the reference, or whose interpolation reaches over its edge.
func (r *resampler) carryMask(dst *sky.Mask, w *backend.Warp) {
	scale := max(r.scale(), 1)
	reach, rim := 0.85*scale, 1.5*scale // how far a masked pixel and the edge matter
	tiles := r.summarise(r.ref.Mask)
	width, height := float64(r.ref.Image.Width), float64(r.ref.Image.Height)
	interior := func(left, bottom, right, top float64) bool {
		return left >= rim && bottom >= rim && right <= width-1-rim && top <= height-1-rim
	}
	r.eachBlock(w, func(b *block) {
		left, bottom, right, top := bounds(b.corners[:], reach)
		masked := unionOf(tiles, int(left)/maskTile, int(bottom)/maskTile, int(right)/maskTile, int(top)/maskTile) != 0
		if !masked && interior(left, bottom, right, top) {
			return
		}
		for y := b.y0; y < b.y1; y++ {
			p, step := b.row(y)
			left, bottom, right, top := bounds([]complex128{p, p + step*backend.WarpStep}, reach)
			touched := masked && unionOf(r.ref.Mask, int(left), int(bottom), int(right), int(top)) != 0
			if !touched && interior(left, bottom, right, top) {
				continue
			}
			out := dst.Row(y)[b.x0:b.x1]
			for i := range out {
				u, v := real(p), imag(p)
				if !inside(p, r.ref.Image.Width, r.ref.Image.Height) {
					out[i] = sky.MaskNoReference
				} else if !interior(u, v, u, v) {
					out[i] = sky.MaskSuspect
				}
				if touched && out[i] != sky.MaskNoReference {
					out[i] |= translate(unionOf(r.ref.Mask, int(math.Ceil(u-reach)), int(math.Ceil(v-reach)), int(u+reach), int(v+reach)))
				}
				p += step
			}
		}
	})
}

// carryVariance interpolates the reference's variance bilinearly, which keeps it positive.
func (r *resampler) carryVariance(w *backend.Warp) *sky.Image {
	src, out := r.ref.Variance, r.pool.Image(r.width, r.height)
	lastX, lastY := float64(src.Width-1)-1e-6, float64(src.Height-1)-1e-6
	right, down := min(1, src.Width-1), min(1, src.Height-1)*src.Width
	r.eachBlock(w, func(b *block) {
		factor := float32(r.varianceFactor(r.reg.AreaRatio(float64(b.x0+b.x1)/2, float64(b.y0+b.y1)/2)))
		left, bottom, far, top := bounds(b.corners[:], 0)
		clamp := !(left >= 0 && bottom >= 0 && far <= lastX && top <= lastY)
		for y := b.y0; y < b.y1; y++ {
			p, step := b.row(y)
			row := out.Row(y)[b.x0:b.x1]
			if !clamp && slide(row, src, p, step, factor) {
				continue
			}
			for i := range row {
				u, v := real(p), imag(p)
				if clamp {
					u, v = max(min(u, lastX), 0), max(min(v, lastY), 0)
				}
				k := int(v)*src.Width + int(u)
				across, up := float32(u-float64(int(u))), float32(v-float64(int(v)))
				low := src.Pix[k] + (src.Pix[k+right]-src.Pix[k])*across
				high := src.Pix[k+down] + (src.Pix[k+down+right]-src.Pix[k+down])*across
				row[i] = factor * (low + (high-low)*up)
				p += step
			}
		}
	})
	return out
}

// slide interpolates a row with one set of weights, if it runs so nearly along the rows of src
// that no pixel is a fifth of one out of place. It reports whether it did.
func slide(row []float32, src *sky.Image, start, step complex128, factor float32) bool {
	const tolerance = 0.2
	drift := (step - 1) * complex(float64(len(row))/2, 0)
	start += drift
	x, y := int(real(start)), int(imag(start))
	if norm(drift) > tolerance*tolerance || real(start) < 0 || imag(start) < 0 || !src.Contains(x+len(row), y+1) {
		return false
	}
	across, up := float32(real(start)-float64(x)), float32(imag(start)-float64(y))
	low, high := factor*(1-up), factor*up
	simd.Combine(row, src.Pix[y*src.Width+x:], []int{0, 1, src.Width, src.Width + 1},
		[]float32{low * (1 - across), low * across, high * (1 - across), high * across})
	return true
}
