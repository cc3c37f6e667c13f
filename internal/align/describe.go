package align

import (
	"math"

	"github.com/diastream/diastream/sky"
)

// describe carries the reference's sky, noise and PSF to the science grid.
func (r *resampler) describe(a *Aligned) {
	found := r.ref.Analysis
	a.Background, a.Noise, a.PSF = found.Background, found.Noise, found.PSF
	a.Correlation, a.Gain = max(found.Correlation, 1), found.Gain
	if a.borrowed {
		return
	}
	const side = 64
	area := r.scale() * r.scale()
	factor := 1.0
	if a.Resampled {
		factor = r.varianceFactor(area)
	}
	a.Background = r.mesh(side, func(x, y float64) float64 {
		return found.Background.At(r.reg.ToReference(x, y)) * r.reg.AreaRatio(x, y)
	})
	a.Noise = r.mesh(side, func(x, y float64) float64 { return found.Noise.At(r.reg.ToReference(x, y)) * math.Sqrt(factor) })
	// The variance of the flux in a patch of sky stays what it was.
	a.Correlation = max(a.Correlation*area/factor, 1)
	a.PSF = r.carryPSF()
}

// varianceFactor returns a resampled pixel's variance over a reference pixel's, when it covers
// area of those.
func (r *resampler) varianceFactor(area float64) float64 {
	// Interpolation loses this share of independent noise, on average over the phase of a pixel.
	const lost = 0.15
	correlation := max(r.ref.Analysis.Correlation, 1)
	kept := 1 - lost/(correlation*correlation)
	if area <= aliasingScale*aliasingScale {
		return area * area * kept
	}
	return area * area * kept * min(correlation/area, 1)
}

// carryPSF returns the reference's PSF as the science grid sees it.
func (r *resampler) carryPSF() *sky.PSF {
	psf := r.ref.Analysis.PSF
	axes := func(p complex128) (across, up complex128) {
		return place(r.reg, p+0.5) - place(r.reg, p-0.5), place(r.reg, p+0.5i) - place(r.reg, p-0.5i)
	}
	centre := complex(float64(r.width)/2, float64(r.height)/2)
	across, up := axes(centre)
	moved := norm(place(r.reg, centre)-centre) + norm(complex(float64(r.width-psf.Width), float64(r.height-psf.Height)))
	if norm(across-1)+norm(up-1i) < 1e-4 && (psf.Degree == 0 || moved < norm(centre)/2500) {
		return psf // the grids are so nearly one that the PSF is too
	}
	scale := r.scale()
	u, v := r.reg.ToReference(real(centre), imag(centre))
	reach := min(max(int(math.Ceil(float64(psf.Reach)/scale)), 4), 96)
	return sky.NewPSF(r.width, r.height, psf.Degree, reach, psf.FWHM(u, v)/scale, func(x, y float64) sky.PSFProfile {
		profile := psf.Profile(r.reg.ToReference(x, y))
		across, up := axes(complex(x, y))
		return func(dx, dy float64) float64 {
			return profile(real(across)*dx+real(up)*dy, imag(across)*dx+imag(up)*dy)
		}
	})
}
