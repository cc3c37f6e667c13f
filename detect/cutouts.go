package detect

import (
	"math"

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
	cut := func(src *sky.Image, blank sky.MaskBits) *sky.Image {
		stamp := sky.NewImage(size, size)
		for i := range stamp.Pix {
			stamp.Pix[i] = float32(math.NaN())
		}
		left, right := max(x0, 0), min(x0+size, src.Width)
		for row := max(y0, 0); row < min(y0+size, src.Height) && left < right; row++ {
			dst, pixels := stamp.Row(row - y0)[left-x0:], src.Row(row)[left:right]
			for i, bits := range r.Mask.Row(row)[left:right] {
				if bits&blank == 0 {
					dst[i] = pixels[i]
				}
			}
		}
		return stamp
	}

	psf, side := sky.NewImage(size, size), size/2*2+1
	values := r.PSF.Stamp(nil, cx, cy, size/2)
	for row := range size {
		copy(psf.Row(row), values[row*side:])
	}
	return Cutouts{
		X0: x0, Y0: y0,
		Science:    cut(r.Science.Image, 0),
		Reference:  cut(r.Aligned, sky.MaskNoReference),
		Difference: cut(r.Difference, sky.MaskUnusable),
		Variance:   cut(r.Variance, sky.MaskUnusable),
		PSF:        psf,
	}
}
