package fit

import (
	"math"
	"slices"

	"github.com/diastream/diastream/internal/backend"
	"github.com/diastream/diastream/internal/parallel"
	"github.com/diastream/diastream/internal/simd"
	"github.com/diastream/diastream/sky"
)

// start keeps the shape of the starting kernel, and sets its scale and the background from a robust
// straight line through some of the samples. So the images' units make no difference.
func (f *fitter) start() {
	const mostPoints, rounds, outlier = 1500, 8, 2.0
	type point struct{ blurred, target, precision float64 }
	kernel := narrowed(f.Start)
	var points []point
	for k := 0; k < len(f.samples); k += 1 + len(f.samples)/mostPoints {
		i := f.index(f.samples[k])
		points = append(points, point{f.filtered(kernel, i), float64(f.Target.Pix[i]), f.targetPrecision(i)})
	}
	var scale, background float64
	for round := range rounds {
		var w, x, y, xx, xy float64
		for _, p := range points {
			weight := p.precision * p.precision
			if round > 0 {
				weight /= max(1, math.Abs(p.target-scale*p.blurred-background)*p.precision/outlier)
			}
			w, x, y = w+weight, x+weight*p.blurred, y+weight*p.target
			xx, xy = xx+weight*p.blurred*p.blurred, xy+weight*p.blurred*p.target
		}
		if spread := xx - x*x/w; spread > 1e-12*xx {
			scale = (xy - x*y/w) / spread
		}
		background = (y - scale*x) / w
	}
	f.x = make([]float64, f.n)
	simd.Axpy64(f.x[:f.area], f.Start, scale)
	f.x[f.area] = background
}

// leap takes a least-squares step on the samples alone, if it gains far more than their noise could.
// From a poor start a robust loss is nearly linear at the bright stars, and descent would crawl.
func (f *fitter) leap() {
	const margin = 3
	step := make([]float64, f.n)
	before := f.sampledLoss(f.x, step)
	pull, curvature := slices.Clone(step), NormalMoment(f.Loss.Custom)
	for i := range step {
		step[i] *= curvature // as the matrix has been
	}
	f.penalty(f.x, step)
	f.factor.Solve(step, step)
	var chance float64 // what fitting the samples' noise gains
	for _, s := range f.samples {
		chance += float64(s.Weight) * float64(f.n) / float64(2*len(f.samples))
	}
	if simd.Dot64(pull, step)/2 < margin*chance {
		return
	}
	x := slices.Clone(f.x)
	simd.Axpy64(x, step, -1)
	if f.sampledLoss(x, pull) < before-margin*chance {
		f.x = x
	}
}

// sampledLoss estimates the loss at x from the samples, with the target's variances. It sets pull
// to the gradient of ½χ².
func (f *fitter) sampledLoss(x, pull []float64) float64 {
	const shares = 4
	var losses [shares]float64
	pulls := make([]float64, shares*f.n)
	parallel.For(f.Threads, shares, func(_, k int) {
		losses[k] = f.lossOfSamples(f.samples[k*len(f.samples)/shares:(k+1)*len(f.samples)/shares], x, pulls[k*f.n:][:f.n])
	})
	loss := f.penalty(x, pull)
	clear(pull)
	for k, share := range losses {
		loss += share
		simd.Axpy64(pull, pulls[k*f.n:], 1)
	}
	return loss
}

func (f *fitter) lossOfSamples(samples []backend.Sample, x, pull []float64) (loss float64) {
	kernel, sums, size := narrowed(x[:f.area]), make([]float32, f.area), f.KernelSize
	var monomials []float64
	for _, s := range samples {
		i := f.index(s)
		monomials = sky.Monomials(monomials[:0], f.Degree, float64(s.X), float64(s.Y), f.Target.Width, f.Target.Height)
		precision := f.targetPrecision(i)
		z := (float64(f.Target.Pix[i]) - f.filtered(kernel, i) - simd.Dot64(monomials, x[f.area:])) * precision
		rho, _ := f.Loss.Custom(z)
		loss += float64(s.Weight) * rho
		slope := -float64(s.Weight) * z * precision
		simd.Axpy64(pull[f.area:], monomials, slope)
		for row := range size {
			simd.Axpy(sums[row*size:][:size], f.windowRow(i, row), float32(slope))
		}
	}
	for i, sum := range sums {
		pull[i] = float64(sum)
	}
	return loss
}

func (f *fitter) targetPrecision(i int) float64 {
	return 1 / math.Sqrt(float64(f.variance(i, f.Target.Pix[i])))
}

// windowRow returns the reference from the first pixel under a row of the kernel at pixel i.
func (f *fitter) windowRow(i, row int) []float32 {
	return f.Reference.Pix[i+(row-f.KernelSize/2)*f.Target.Width-f.KernelSize/2:]
}

func (f *fitter) filtered(kernel []float32, i int) (sum float64) {
	for row := range f.KernelSize {
		sum += float64(simd.Dot(kernel[row*f.KernelSize:][:f.KernelSize], f.windowRow(i, row)))
	}
	return sum
}

func narrowed(values []float64) []float32 {
	narrow := make([]float32, len(values))
	for i, value := range values {
		narrow[i] = float32(value)
	}
	return narrow
}

// Gaussian returns a kernel of the given standard deviation that sums to 1. At 0 it is one pixel.
func Gaussian(size int, sigma float64) []float64 {
	kernel, sum := make([]float64, size*size), 0.0
	for i := range kernel {
		d := math.Hypot(float64(i%size-size/2), float64(i/size-size/2)) / max(sigma, 0.01)
		kernel[i] = math.Exp(-d * d / 2)
		sum += kernel[i]
	}
	for i, value := range kernel {
		if kernel[i] = value / sum; kernel[i] < 1e-12 {
			kernel[i] = 0 // or float32 would hold it as a subnormal, which is slow
		}
	}
	return kernel
}
