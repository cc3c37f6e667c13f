package finder

import (
	"math"

	"github.com/diastream/diastream/internal/simd"
)

// moments are second moments about a source's centre, in pixels².
type moments struct{ xx, yy, xy float64 }

func (m moments) size() float64 { return math.Sqrt((m.xx + m.yy) / 2) }

// ellipticity returns the two components of (a² − b²)/(a² + b²).
func (m moments) ellipticity() (e1, e2 float64) {
	return (m.xx - m.yy) / (m.xx + m.yy), 2 * m.xy / (m.xx + m.yy)
}

// unweighted undoes a round Gaussian weight of the given variance, exactly so for a Gaussian source.
func (m moments) unweighted(weight float64) moments {
	mean, split := (m.xx+m.yy)/2, math.Hypot((m.xx-m.yy)/2, m.xy)
	undo := func(variance float64) float64 { return 1 / (1/clamp(variance, 0.02*weight, 0.92*weight) - 1/weight) }
	major, minor := undo(mean+split), undo(mean-split)
	sin, cos := math.Sincos(math.Atan2(m.xy, (m.xx-m.yy)/2))
	return moments{(major + minor + (major-minor)*cos) / 2, (major + minor - (major-minor)*cos) / 2, (major - minor) * sin / 2}
}

// shape compares the first source of a fit with the PSF.
type shape struct {
	source, psf moments // under a Gaussian weight
	weight      float64 // its variance

	chi2 float64 // per degree of freedom
	// misfit is χ² per pixel with allowance for the errors of the PSF and of the kernel.
	misfit float64
	// unexplained is the residuals' power beyond noise, over the source's, as an amplitude.
	unexplained float64
	opposite    float64 // the same for pixels of the wrong sign
	enclosed    float64 // the flux within 1.5 FWHM over the model's
	peak        float64 // of the model, unsigned
}

func (s *stamp) measureShape() shape {
	f, p := &s.fit, s.fit.points[0]
	flux, psf := float32(p.flux), f.design[0]
	sh := shape{weight: square(1.25 * s.fwhm / fwhmPerSigma), peak: math.Abs(p.flux) * float64(simd.Largest(psf))}

	s.values = resized(s.values, 2*s.side)
	alongX, alongY := s.values[:s.side], s.values[s.side:]
	for i := range s.side {
		alongX[i] = float32(math.Exp(-square(float64(s.cx-s.radius+i)-p.x) / (2 * sh.weight)))
		alongY[i] = float32(math.Exp(-square(float64(s.cy-s.radius+i)-p.y) / (2 * sh.weight)))
	}
	var model, extra [4]float32 // Σw, Σwx², Σwy², Σwxy
	var chi2, tolerant, pixels, power, wrong, enclosed, expected float32
	tolerance := float32(2 * max(s.floors[0], s.floors[1], s.floors[3]))
	s.eachWithin(p, 1.5*max(s.fwhm, 1.5), func(i int, dx, dy float32) {
		weight := alongX[i%s.side] * alongY[i/s.side]
		own, residual := flux*psf[i], f.residual[i]
		for k, term := range [...]float32{weight, weight * dx * dx, weight * dy * dy, weight * dx * dy} {
			model[k] += term * psf[i]
			extra[k] += term * residual / flux
		}
		if s.keep[i] == 0 {
			return
		}
		z := residual * f.precision[i]
		chi2, pixels, power = chi2+z*z, pixels+1, power+square(own*f.precision[i])
		tolerant += z * z / (1 + (square(0.06*f.model[i])+square(0.01*float32(sh.peak))+square(tolerance*s.host[i]))*square(f.precision[i]))
		if seen := (own + residual) * f.precision[i]; seen*flux < 0 {
			wrong += seen * seen
		}
		enclosed, expected = enclosed+own+residual, expected+own
	})
	ratios := func(sums [4]float32) moments {
		total := max(float64(sums[0]), 0.2*float64(model[0]))
		return moments{max(float64(sums[1])/total, 0.01), max(float64(sums[2])/total, 0.01), float64(sums[3]) / total}
	}
	sh.psf = ratios(model)
	sh.source = ratios([4]float32{model[0] + extra[0], model[1] + extra[1], model[2] + extra[2], model[3] + extra[3]})
	freedom := max(pixels-3, 1)
	sh.chi2, sh.misfit = float64(chi2/freedom), float64(tolerant/freedom)
	beyond := func(squares, mean float32) float64 {
		return float64(root(max(squares-mean-2*root(2*mean), 0) / max(power, 1e-9)))
	}
	sh.unexplained, sh.opposite = beyond(chi2, pixels), beyond(wrong, pixels/2)
	sh.enclosed = clamp(float64(enclosed/expected), -1, 3)
	return sh
}

// stretch returns how the source's ellipticity differs from the PSF's, and along which direction.
func (sh shape) stretch() (amount, angle float64) {
	e1, e2 := sh.source.ellipticity()
	p1, p2 := sh.psf.ellipticity()
	return min(math.Hypot(e1-p1, e2-p2), 1), math.Atan2(e2-p2, e1-p1) / 2
}

// apertureRadius is that of ZTF's aperture magnitudes, in pixels.
const apertureRadius = 7

// measureAperture sums the difference in a circle, and corrects it to a point source's total.
func (s *stamp) measureAperture(p point) (flux, fluxErr float64) {
	const side = 2*apertureRadius + 1
	r, cx, cy := s.result, round(p.x), round(p.y)
	s.wide = r.PSF.Stamp(s.wide, p.x, p.y, apertureRadius)
	var total, share, variance, pixels float64
	for i, value := range s.wide {
		x, y := cx-apertureRadius+i%side, cy-apertureRadius+i/side
		if square(float64(x)-p.x)+square(float64(y)-p.y) > apertureRadius*apertureRadius || !s.usable(x, y) {
			continue
		}
		if column, row := x-s.cx+s.radius, y-s.cy+s.radius; uint(column) < uint(s.side) && uint(row) < uint(s.side) && s.keep[row*s.side+column] == 0 {
			continue
		}
		total, share = total+float64(r.Difference.At(x, y)), share+float64(value)
		variance, pixels = variance+float64(r.Variance.At(x, y)), pixels+1
	}
	if share < 0.1 {
		return math.NaN(), math.NaN()
	}
	total -= pixels * s.ring.level * s.unit
	variance *= s.noise.power * square(s.excess) * s.noise.apertureGain
	variance += max(total, 0)*s.perCount + square(pixels*s.ring.levelErr*s.unit)
	return total / share, math.Sqrt(variance) / share
}
