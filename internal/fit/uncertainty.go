package fit

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/diastream/diastream/internal/backend"
	"github.com/diastream/diastream/internal/optimize"
	"github.com/diastream/diastream/internal/simd"
	"github.com/diastream/diastream/sky"
)

// estimateErrors finds the covariance: the inverse of the expected Hessian, times the dispersion
// of the residuals. That is the sandwich estimate, given a noise model that is right but for a factor.
func (f *fitter) estimateErrors(r residuals) error {
	f.result.ScaleErr, f.result.BackgroundErr = math.NaN(), math.NaN()
	if !(r.curvature > 0) {
		f.warn("the loss does not curve upwards at this fit, so it has no errors: is the noise model right?")
		return nil
	}
	weight := func(i int) float64 { return r.curvature / float64(f.variance(i, f.result.Model.Pix[i])) }
	exact := f.ExactErrors || f.ReferenceVariance != nil
	if err := f.checkInformation(weight, exact); err != nil {
		return err
	}
	scale, background := make([]float64, f.n), make([]float64, f.n)
	for i := range f.area {
		scale[i], background[i] = 1, -f.ReferenceSky
	}
	background[f.area] = 1
	if exact {
		return f.exactErrors(r, weight, [][]float64{scale, background})
	}
	hessian := f.hessianProblem(r.curvature)
	scaleVariance, backgroundVariance, err := f.refinedVariances(hessian, scale, background)
	f.result.ScaleErr, f.result.BackgroundErr = math.Sqrt(r.dispersion()*scaleVariance), math.Sqrt(r.dispersion()*backgroundVariance)
	f.result.Covariance = f.laterCovariance(hessian, r.dispersion(), background)
	return err
}

// laterCovariance returns a function that sums the exact information when asked. The sampled matrix
// will not do: it can be out by half in the error of a single kernel pixel.
func (f *fitter) laterCovariance(hessian *backend.Problem, dispersion float64, background []float64) func() []float64 {
	kept := fitter{
		Task: Task{Problem: *hessian, Pixels: f.Pixels, Smoothing: f.Smoothing, Threads: f.Threads},
		ctx:  context.WithoutCancel(f.ctx), patch: f.patch, area: f.area, n: f.n,
	}
	return func() []float64 {
		g := kept
		if g.exactFactor(g.allPixels(func(i int) float64 { return 1 / float64(g.Floor.Pix[i]) }), exactDamping) != nil {
			return nil
		}
		return g.covariance(dispersion, nil, background)()
	}
}

// checkInformation is the paper's check that the Fisher information is positive definite. It
// leaves a factor of the information, over every pixel if that is to be exact.
func (f *fitter) checkInformation(weight weighting, exact bool) error {
	var samples []backend.Sample
	switch {
	case exact:
		samples = f.allPixels(weight)
	case !f.factor.Singular():
		return nil
	default:
		samples = f.weighted(func(i int) float64 { return max(weight(i), 0) })
	}
	if err := f.exactFactor(samples, exactDamping); err != nil {
		return err
	}
	if f.factor.Singular() {
		f.warn("the Fisher information is not positive definite: the reference does not determine every " +
			"kernel pixel, so the kernel's covariance is not valid; a smaller kernel or smoothing may help")
	}
	if !exact {
		return f.factorize() // damped again, for a device's float32
	}
	return nil
}

func (f *fitter) exactErrors(r residuals, weight weighting, combinations [][]float64) error {
	var correction *correction
	dispersion := r.dispersion()
	if f.ReferenceVariance != nil {
		var err error
		if correction, err = f.undoReferenceNoise(weight); err != nil {
			return err
		}
		dispersion *= correction.correlation
	}
	errs, solved := make([]float64, len(combinations)), make([]float64, f.n)
	for k, u := range combinations {
		u = correction.transposed(u)
		f.factor.Solve(solved, u)
		errs[k] = math.Sqrt(dispersion * simd.Dot64(u, solved))
	}
	f.result.ScaleErr, f.result.BackgroundErr = errs[0], errs[1]
	f.result.Covariance = f.covariance(dispersion, correction, combinations[1])
	return nil
}

// refinedVariances returns uᵀH⁻¹u for two combinations u of the parameters. That is minus twice the
// minimum of ½xᵀHx − uᵀx, in which the device applies the whole H, so the sampling of the
// preconditioner only enters at second order.
func (f *fitter) refinedVariances(hessian *backend.Problem, scale, background []float64) (ofScale, ofBackground float64, err error) {
	session, err := f.Device.Load(hessian)
	if err != nil {
		return 0, 0, err
	}
	defer func() { err = errors.Join(err, session.Close()) }()
	rough, x := make([]float64, f.n), make([]float64, f.n)
	f.factor.Solve(rough, scale)
	refined := slices.Clone(rough)
	if ofScale, err = f.refine(session, scale, refined); err != nil {
		return 0, 0, err
	}
	// Most of the background's error is the scale's, so it starts from what was just learnt.
	shared := simd.Dot64(background, rough) / simd.Dot64(scale, rough)
	f.factor.Solve(x, background)
	simd.Axpy64(x, refined, shared)
	simd.Axpy64(x, rough, -shared)
	ofBackground, err = f.refine(session, background, x)
	return ofScale, ofBackground, err
}

// refine moves x from a guess of H⁻¹u nearer to it, and returns uᵀH⁻¹u.
func (f *fitter) refine(session backend.Session, u, x []float64) (float64, error) {
	const nearEnough = 0.03 // of the minimum's ½: what is left is then estimated well, and added
	size := math.Sqrt(math.Abs(simd.Dot64(u, x)))
	scaled := make([]float64, f.n) // which keeps the pixels' arithmetic near 1, whatever the units
	simd.Axpy64(scaled, x, 1/size)
	result, err := optimize.Minimize(func(x, gradient []float64) (float64, error) {
		loss, err := f.evaluate(session, x, gradient)
		simd.Axpy64(gradient, u, -1/size)
		return loss - simd.Dot64(u, x)/size, err
	}, scaled, optimize.Options{Precondition: f.precondition, Tolerance: nearEnough, MaxEvaluations: 20})
	clear(x)
	simd.Axpy64(x, scaled, size)
	return 2 * (result.Decrement - result.Loss) * size * size, err
}

// hessianProblem returns a problem whose loss is ½xᵀHx.
func (f *fitter) hessianProblem(curvature float64) *backend.Problem {
	p := f.Problem
	p.Target, p.Floor, p.Slope = sky.NewImage(p.Target.Width, p.Target.Height), sky.NewImage(p.Target.Width, p.Target.Height), nil
	p.Loss = backend.Loss{Kind: backend.GaussianLoss}
	eachBand(f, func(y0, y1 int) bool {
		factor := float32(1 / curvature)
		for i := y0 * p.Floor.Width; i < y1*p.Floor.Width; i++ {
			p.Floor.Pix[i] = factor * f.variance(i, f.result.Model.Pix[i])
		}
		return true
	})
	return &p
}

// covariance returns a function that inverts the information when asked, and moves from the
// parameters that were fitted to those that are reported. Of these, background is the constant term.
func (f *fitter) covariance(dispersion float64, c *correction, background []float64) func() []float64 {
	n, constant := len(background), f.area
	information := f.factor
	return func() []float64 {
		matrix := information.Inverse()
		for range 2 { // T·C·Tᵀ, a side at a time
			transposed := make([]float64, n*n)
			for i := range n {
				row := c.applied(matrix[i*n:][:n])
				row[constant] = simd.Dot64(background, row)
				for j, value := range row {
					transposed[j*n+i] = math.Sqrt(dispersion) * value
				}
			}
			matrix = transposed
		}
		return matrix
	}
}
