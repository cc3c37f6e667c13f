package alerts

import (
	"math"
	"slices"

	"github.com/diastream/diastream/internal/fits"
	"github.com/diastream/diastream/sky"
)

// rubinCutoutSize returns an odd size within Rubin's range of 30 to 102 pixels.
func rubinCutoutSize(fwhm float64) int {
	if !(fwhm > 3.75) {
		return 31
	}
	return 2*int(min(4*fwhm, 50)) + 1
}

// appendRubinCutouts appends the difference, the science and the template as Rubin has them: in nJy with
// no sky, each followed by its variance and its PSF.
func (s *source) appendRubinCutouts(dst []byte) ([]byte, error) {
	e := s.exposure
	size := rubinCutoutSize(e.visit.FWHM)
	c := e.Cutouts(s.X, s.Y, size)
	x, y := math.Round(s.X), math.Round(s.Y)
	science, reference := e.Catalog.Analysis, e.Catalog.Reference.Analysis
	unit := s.own.visit.nanojanskys
	planes := [3]struct {
		image, variance, psf *sky.Image
		unit                 float64
	}{
		{c.Difference, c.Variance, c.PSF, unit},
		{c.Science, removeSky(c.Science, science, x, y), psfStamp(science, x, y, size), unit},
		{c.Reference, removeSky(c.Reference, reference, s.RefX, s.RefY), e.referencePSF(x, y, size), unit * s.own.Scale},
	}
	cards := append(s.localWCS(c.X0, c.Y0),
		fits.Card{Key: "BUNIT", Value: "nJy"}, fits.Card{Key: "CUTMINX", Value: c.X0}, fits.Card{Key: "CUTMINY", Value: c.Y0})
	template, err := fits.NewTemplate(fits.Image("", c.Difference, cards...),
		fits.Image("UNCERT", c.Variance, fits.Card{Key: "UTYPE", Value: "VarianceUncertainty"}), fits.Image("PSFIMAGE", c.PSF))
	if err != nil {
		return nil, err
	}
	dst = slices.Grow(dst, 3*(template.Size()+4))
	for _, p := range planes {
		multiply(p.image, p.unit)
		multiply(p.variance, p.unit*p.unit)
		dst, _ = appendFile(append(dst, branchValue), template, p.image, p.variance, p.psf)
	}
	return dst, nil
}

func multiply(m *sky.Image, factor float64) {
	for i := range m.Pix {
		m.Pix[i] *= float32(factor)
	}
}

// unmeasured returns a stamp of NaN.
func unmeasured(size int) *sky.Image {
	m := sky.NewImage(size, size)
	multiply(m, math.NaN())
	return m
}

// removeSky takes the sky at a place from a stamp, and returns the stamp's variance.
func removeSky(stamp *sky.Image, a *sky.Analysis, x, y float64) *sky.Image {
	if a == nil || a.Background == nil || a.Noise == nil {
		return unmeasured(stamp.Width)
	}
	level, noise := float32(a.Background.At(x, y)), float32(a.Noise.At(x, y))
	var perCount float32
	if a.Gain > 0 {
		perCount = float32(1 / a.Gain)
	}
	variance := sky.NewImage(stamp.Width, stamp.Height)
	for i := range stamp.Pix {
		stamp.Pix[i] -= level
		variance.Pix[i] = noise*noise + max(stamp.Pix[i], 0)*perCount
	}
	return variance
}

func psfStamp(a *sky.Analysis, x, y float64, size int) *sky.Image {
	if a == nil || a.PSF == nil {
		return unmeasured(size)
	}
	return &sky.Image{Width: size, Height: size, Pix: a.PSF.Stamp(nil, x, y, size/2)}
}

// referencePSF returns the reference's PSF turned and scaled onto the science's grid.
func (e *exposure) referencePSF(x, y float64, size int) *sky.Image {
	u, v := e.ToReference(x, y)
	ux, vx := e.ToReference(x+1, y)
	uy, vy := e.ToReference(x, y+1)
	ux, vx, uy, vy = ux-u, vx-v, uy-u, vy-v
	from, to := psfStamp(e.Catalog.Reference.Analysis, math.Round(u), math.Round(v), size), sky.NewImage(size, size)
	half, area := float64(size/2), float32(math.Abs(ux*vy-uy*vx))
	for row := range size {
		for column := range size {
			dx, dy := float64(column)-half, float64(row)-half
			atX, atY := half+ux*dx+uy*dy, half+vx*dx+vy*dy
			if !(atX >= 0 && atY >= 0 && atX < 2*half && atY < 2*half) {
				continue
			}
			i, j := int(atX), int(atY)
			across, up := float32(atX)-float32(i), float32(atY)-float32(j)
			below := from.At(i, j) + across*(from.At(i+1, j)-from.At(i, j))
			above := from.At(i, j+1) + across*(from.At(i+1, j+1)-from.At(i, j+1))
			to.Row(row)[column] = area * (below + up*(above-below))
		}
	}
	return to
}
