package detect

import (
	"math"

	"github.com/diastream/diastream/internal/stars"
	"github.com/diastream/diastream/sky"
)

// Cutouts are square stamps on the science image's grid. They own their pixels, which are NaN
// off the frame and where there is no data.
type Cutouts struct {
	X0, Y0 int // the science pixel at the stamps' (0, 0)

	Science    *sky.Image // science counts, with the sky
	Reference  *sky.Image // resampled but not convolved, in reference counts, with the sky
	Difference *sky.Image
	Variance   *sky.Image // of the difference
	PSF        *sky.Image // of the difference, of unit flux, centred on pixel (size/2, size/2)
}

// Cutouts returns stamps of size×size pixels whose pixel (size/2, size/2) is the one nearest (x, y).
func (c *Catalog) Cutouts(x, y float64, size int) Cutouts {
	size = max(size, 1)
	r := c.result
	cx, cy := math.Round(x), math.Round(y)
	x0, y0 := int(cx)-size/2, int(cy)-size/2
	psf, side := r.PSF.Stamp(nil, cx, cy, size/2), size/2*2+1
	for row := 1; row < size && side > size; row++ {
		copy(psf[row*size:][:size], psf[row*side:])
	}
	return Cutouts{
		X0: x0, Y0: y0,
		Science:    cut(r.Science.Image, r.Mask, 0, x0, y0, size),
		Reference:  cut(r.Aligned, r.Mask, sky.MaskNoReference, x0, y0, size),
		Difference: cut(r.Difference, r.Mask, sky.MaskUnusable, x0, y0, size),
		Variance:   cut(r.Variance, r.Mask, sky.MaskUnusable, x0, y0, size),
		PSF:        &sky.Image{Width: size, Height: size, Pix: psf[:size*size]},
	}
}

// cut copies a square out of src, with NaN off the frame and wherever the mask has a bit of blank.
func cut(src *sky.Image, mask *sky.Mask, blank sky.MaskBits, x0, y0, size int) *sky.Image {
	stamp, nan := sky.NewImage(size, size), float32(math.NaN())
	if !src.Contains(x0, y0) || !src.Contains(x0+size-1, y0+size-1) {
		for i := range stamp.Pix {
			stamp.Pix[i] = nan
		}
	}
	left, right := max(x0, 0), min(x0+size, src.Width)
	for y := max(y0, 0); y < min(y0+size, src.Height) && left < right; y++ {
		dst, bits := stamp.Row(y - y0)[left-x0:], mask.Row(y)[left:right]
		copy(dst, src.Row(y)[left:right])
		if stars.Union(bits)&blank == 0 {
			continue
		}
		for x, here := range bits {
			if here&blank != 0 {
				dst[x] = nan
			}
		}
	}
	return stamp
}
