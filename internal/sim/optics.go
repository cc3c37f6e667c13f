package sim

import "math"

// Optics is the shape of a camera's PSF: a Moffat profile, with optional flaws.
type Optics struct {
	FWHM        float64 // pixels, at the centre, as the pixels record it and before Coma and Drift
	Beta        float64 // Moffat's index, above 1.5; 0 gives a Gaussian
	Ellipticity float64 // 1 − minor/major
	Angle       float64 // of the major axis, in radians from +x
	Variation   float64 // the fractional change of the FWHM across the frame; the ellipse turns too
	Coma        float64 // the share of the light in a lobe to one side
	Drift       float64 // the length of a tracking error, in FWHM
	Spikes      float64 // the share of the light in diffraction spikes
}

// blob is a Gaussian. Every profile is a sum of them, so that convolutions are exact.
type blob struct {
	share, dx, dy float64
	ellipse
}

// ellipse is a covariance matrix.
type ellipse struct{ xx, yy, xy float64 }

// newEllipse returns the covariance of the given geometric mean, axis ratio and direction.
func newEllipse(variance, ratio, angle float64) ellipse {
	sin, cos := math.Sincos(angle)
	major, minor := variance/ratio, variance*ratio
	return ellipse{major*cos*cos + minor*sin*sin, major*sin*sin + minor*cos*cos, (major - minor) * sin * cos}
}

func (e ellipse) times(k float64) ellipse { return ellipse{k * e.xx, k * e.yy, k * e.xy} }

func (e ellipse) plus(o ellipse) ellipse { return ellipse{e.xx + o.xx, e.yy + o.yy, e.xy + o.xy} }

func (e ellipse) determinant() float64 { return e.xx*e.yy - e.xy*e.xy }

// pixelVariance is that of a square pixel's response along one axis.
const pixelVariance = 1.0 / 12

// ring is one round Gaussian of a radial profile.
type ring struct{ share, variance float64 }

// rings returns the radial profile, before the pixels blur it. A Moffat profile is a mixture of
// Gaussians whose precisions have a gamma distribution, which this samples.
func (o Optics) rings() []ring {
	rings := []ring{{1, 1}}
	if o.Beta > 0 {
		rings = rings[:0]
		var total float64
		for step := 1.0; step >= -4; step-- {
			if share := math.Exp((o.Beta - 1) * (step - math.Exp(step) + 1)); share > 0.004 {
				rings = append(rings, ring{share, math.Exp(-step)})
				total += share
			}
		}
		for i := range rings {
			rings[i].share /= total
		}
	}
	height := func(scale, radius float64) (sum float64) {
		for _, r := range rings {
			variance := scale*r.variance + pixelVariance
			sum += r.share / variance * math.Exp(-radius*radius/(2*variance))
		}
		return sum
	}
	low, high := 0.0, 4*o.FWHM*o.FWHM
	for range 40 {
		if middle := (low + high) / 2; height(middle, o.FWHM/2) < height(middle, 0)/2 {
			low = middle
		} else {
			high = middle
		}
	}
	for i := range rings {
		rings[i].variance *= high
	}
	return rings
}

// blobs returns the PSF, centred on its centroid, at (u, v), which run from −½ to ½ over the frame.
func (o Optics) blobs(dst []blob, rings []ring, u, v, widening float64) []blob {
	width := widening * (1 + o.Variation*(0.5*v-0.4*u+1.2*(u*u+v*v)))
	angle := o.Angle + 6*o.Variation*u
	shape := newEllipse(width*width, 1-o.Ellipticity*(1+5*o.Variation*v), angle)
	pixel := ellipse{xx: pixelVariance, yy: pixelVariance}
	core := 1 - o.Coma - o.Spikes
	sigma := o.FWHM / 2.355
	sin, cos := math.Sincos(angle + 1)
	lobe := 0.7 * o.FWHM

	dst = dst[:0]
	for _, r := range rings {
		dst = append(dst, blob{core * r.share, -o.Coma * lobe * cos, -o.Coma * lobe * sin, shape.times(r.variance).plus(pixel)})
	}
	if o.Coma > 0 {
		dst = append(dst, blob{o.Coma, (1 - o.Coma) * lobe * cos, (1 - o.Coma) * lobe * sin, shape.times(sigma * sigma)})
	}
	if o.Drift > 0 {
		sin, cos := math.Sincos(o.Angle)
		step, still := o.Drift*o.FWHM/3, len(dst)
		for i := range still {
			dst[i].share /= 3
			for _, side := range [...]float64{-step, step} {
				dst = append(dst, blob{dst[i].share, dst[i].dx + side*cos, dst[i].dy + side*sin, dst[i].ellipse})
			}
		}
	}
	if o.Spikes > 0 {
		for _, turn := range [...]float64{0, math.Pi / 2} {
			dst = append(dst, blob{share: o.Spikes / 2, ellipse: newEllipse(12*sigma*sigma, 1.0/12, o.Angle+turn)})
		}
	}
	return dst
}

// at returns the blob's brightness at an offset from the source.
func (b blob) at(dx, dy float64) float64 {
	dx, dy = dx-b.dx, dy-b.dy
	det := b.determinant()
	return b.share / (2 * math.Pi * math.Sqrt(det)) * math.Exp(-(b.yy*dx*dx-2*b.xy*dx*dy+b.xx*dy*dy)/(2*det))
}

// canvas is the rows from top up to bottom of an image.
type canvas struct {
	pix                []float32
	width, top, bottom int
}

// depth returns the blob's peak for a given flux, and by how many e-folds it is followed down.
func (b blob) depth(flux float64) (peak, folds float64) {
	const negligible = 0.01 // counts
	peak = flux * b.share / (2 * math.Pi * math.Sqrt(b.determinant()))
	return peak, math.Log(max(math.Abs(peak)/negligible, 400))
}

// draw adds a blob of a source at (x, y).
func (c canvas) draw(b blob, x, y, flux float64) {
	peak, folds := b.depth(flux)
	x, y = x+b.dx, y+b.dy
	reach := math.Sqrt(2 * folds * b.yy)
	across := b.determinant() / b.yy // the variance along one row
	bend := math.Exp(-1 / across)
	for row := max(int(math.Ceil(y-reach)), c.top); row < c.bottom && float64(row) <= y+reach; row++ {
		dy := float64(row) - y
		drop := dy * dy / (2 * b.yy)
		centre, half := x+dy*b.xy/b.yy, math.Sqrt(2*across*max(folds-drop, 0))
		first, last := max(int(math.Ceil(centre-half)), 0), min(int(math.Floor(centre+half)), c.width-1)
		if first > last {
			continue
		}
		// Along a row the ratio of neighbours is itself geometric, which spares an exponential a pixel.
		dx := float64(first) - centre
		value, ratio := peak*math.Exp(-drop-dx*dx/(2*across)), math.Exp(-(dx+0.5)/across)
		pixels := c.pix[row*c.width+first : row*c.width+last+1]
		for i := range pixels {
			pixels[i] += float32(value)
			value, ratio = value*ratio, ratio*bend
		}
	}
}
