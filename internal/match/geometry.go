package match

import (
	"math"

	"github.com/diastream/diastream/sky"
)

const fwhmPerSigma = 2.354820045

// ellipse is the covariance of a Gaussian, in pixels².
type ellipse struct{ xx, yy, xy float64 }

func (e ellipse) minus(o ellipse, factor float64) ellipse {
	return ellipse{e.xx - factor*o.xx, e.yy - factor*o.yy, e.xy - factor*o.xy}
}

func (e ellipse) determinant() float64 { return e.xx*e.yy - e.xy*e.xy }

// along is the quadratic form at (x, y).
func (e ellipse) along(x, y float64) float64 { return e.xx*x*x + 2*e.xy*x*y + e.yy*y*y }

// axes returns the eigenvalues.
func (e ellipse) axes() (least, greatest float64) {
	mean, spread := (e.xx+e.yy)/2, math.Hypot((e.xx-e.yy)/2, e.xy)
	return mean - spread, mean + spread
}

// coreOf returns the Gaussian that has the FWHM of a PSF at (x, y), and the shape of its core.
func coreOf(psf *sky.PSF, x, y float64) ellipse {
	fwhm := psf.FWHM(x, y)
	variance, radius := fwhm*fwhm/(fwhmPerSigma*fwhmPerSigma), int(math.Ceil(2.5*fwhm))
	stamp, side := psf.Stamp(nil, math.Round(x), math.Round(y), radius), 2*radius+1
	core := ellipse{xx: variance, yy: variance}
	// Moments under a Gaussian weight settle at the PSF's own shape.
	for range 8 {
		inverse := ellipse{core.yy, core.xx, -core.xy}
		var moments ellipse
		for i, value := range stamp {
			dx, dy := float64(i%side-radius), float64(i/side-radius)
			weight := float64(value) * math.Exp(-inverse.along(dx, dy)/(2*variance*variance))
			moments = moments.minus(ellipse{dx * dx, dy * dy, dx * dy}, -weight)
		}
		if !(moments.determinant() > 0 && moments.xx > 0) {
			break
		}
		core = ellipse{}.minus(moments, -variance/math.Sqrt(moments.determinant()))
	}
	return core
}

// Seeing is the core of each image's PSF, in science pixels.
type Seeing struct{ science, reference ellipse }

// SeeingAt compares two PSFs on the science's grid at a position.
func SeeingAt(science, reference *sky.PSF, x, y float64) Seeing {
	return Seeing{coreOf(science, x, y), coreOf(reference, x, y)}
}

// Worse is the larger FWHM.
func (s Seeing) Worse() float64 {
	return fwhmPerSigma * math.Pow(max(s.science.determinant(), s.reference.determinant()), 0.25)
}

// blur is the Gaussian that turns the reference's PSF into the science's. It is negative along any
// direction in which the science is sharper.
func (s Seeing) blur() ellipse { return s.science.minus(s.reference, 1) }

// blurWidth is the standard deviation of the blurring, or of the sharpening, along its longer axis.
func (s Seeing) blurWidth() float64 {
	least, greatest := s.blur().axes()
	return math.Sqrt(max(greatest, -least))
}

// sharperThan reports whether the science's PSF is narrower than ratio times the reference's in
// any direction.
func (s Seeing) sharperThan(ratio float64) bool {
	least, _ := s.science.minus(s.reference, ratio*ratio).axes()
	return least < 0
}

// KernelSize is the side of a kernel that reaches the wings of both PSFs. A shorter one
// loses their flux from the scale.
func (s Seeing) KernelSize() int {
	return 2*min(max(int(math.Ceil(3.8*s.Worse())), 7), 23) + 1
}

// CoreRadius is the distance within which a kernel holds nearly all its weight.
func (s Seeing) CoreRadius() int { return int(math.Ceil(1 + 2*s.blurWidth())) }

// patchSize leaves a rim of sky around a source seen through the kernel, which tells the
// kernel's wings from the background. It is a whole number of vector registers wide.
func (s Seeing) patchSize(kernelSize int) int {
	return 16 * min(int(math.Ceil((float64(kernelSize)+4*s.Worse())/16)), 8)
}

// wings is the profile, of unit flux, of a PSF with wings as strong as real ones get: a Moffat.
type wings struct{ alpha2 float64 }

const wingsBeta = 2.5

func wingsOf(fwhm float64) wings { return wings{fwhm * fwhm / (4 * (math.Pow(2, 1/wingsBeta) - 1))} }

func (w wings) at(radius float64) float64 {
	return (wingsBeta - 1) / (math.Pi * w.alpha2) * math.Pow(1+radius*radius/w.alpha2, -wingsBeta)
}
