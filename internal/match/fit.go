package match

import (
	"context"
	"math"

	"github.com/diastream/diastream/internal/backend"
	"github.com/diastream/diastream/internal/optimize"
	"github.com/diastream/diastream/internal/parallel"
	"github.com/diastream/diastream/internal/simd"
	"github.com/diastream/diastream/sky"
)

const (
	huber = 1.345
	// firstHuber is wider, since at the start every bright star is an outlier.
	firstHuber = 5
	// maxRounds bounds how often outliers are taken out and the rest fitted again.
	maxRounds      = 4
	maxEvaluations = 60 // in one round
)

// fitter is a fit in progress. Its kernel is start + Σ monomial·expand(coefficients), in the
// mosaic's units.
type fitter struct {
	in      *Input
	patches []*patch
	mosaic  *mosaic
	basis   *basis
	start   []float64
	filter  *sky.Kernel

	degree, terms int
	coefficients  []float64
	gain          noiseGain
	curvature     *curvature
	sampledLevel  float64 // the varianceLevel at which the normal matrices were sampled

	dataLoss    float64
	evaluations int
	converged   bool
}

// newFitter starts a fit on its own copy of the patches.
func newFitter(in *Input, m *mosaic, patches []*patch, start []float64) *fitter {
	f := &fitter{
		in: in, mosaic: m, degree: spatialDegree(patches), basis: newBasis(in.KernelSize, in.Seeing), start: start,
		gain: noiseGain{science: 1, reference: sumOfSquares(start), excess: 1},
	}
	for _, original := range patches {
		p := *original
		p.monomials = sky.Monomials(nil, f.degree, p.X, p.Y, in.Science.Width, in.Science.Height)
		f.patches = append(f.patches, &p)
	}
	f.terms = len(f.patches[0].monomials)
	f.coefficients = make([]float64, f.terms*len(f.basis.functions))
	return f
}

// fit fits the kernel to the science after a square filter, which may be nil.
func (f *fitter) fit(ctx context.Context, filter []float64) (*Solution, error) {
	if filter != nil {
		f.filter = &sky.Kernel{Size: int(math.Sqrt(float64(len(filter)))), Width: 1, Height: 1, Terms: [][]float32{toFloat32(filter, 1)}}
		f.gain.science = sumOfSquares(filter)
	}
	if err := f.mosaic.setTarget(f.in, f.patches, f.filter); err != nil {
		return nil, err
	}
	// The first round only has to come near: it gives the model that weighs the pixels from then on.
	f.weigh(f.mosaic.target, firstHuber)
	if err := f.minimise(ctx, firstHuber, 0.5); err != nil {
		return nil, err
	}
	var left []residuals
	for round := 1; ; round++ {
		parallel.For(f.in.Threads, len(f.patches), func(_, i int) {
			f.mosaic.leaveOutIntruders(f.patches[i], f.in.Seeing.Worse())
		})
		left = f.measureResiduals()
		if round == maxRounds {
			break
		}
		gain := f.recalibrated(left)
		if dropped := f.dropChanged(left); dropped > 0 {
			f.curvature = nil
		} else if round > 1 && gain.excess > f.gain.excess/2 {
			break // or the weights still allow for far more noise than is left
		}
		f.gain = gain
		f.weigh(f.mosaic.model, huber)
		if err := f.minimise(ctx, huber, 0.005); err != nil {
			return nil, err
		}
	}
	return f.solution(left), nil
}

// recalibrated returns the noise gain of the present kernel and the scatter that it leaves.
func (f *fitter) recalibrated(left []residuals) noiseGain {
	const leastExcess = 1e-6 // images that share their noise leave no scatter
	scatter := medianOf(left, func(r residuals) float64 { return r.scatter })
	gain := noiseGain{science: f.gain.science, reference: sumOfSquares(f.kernelTerms()[0])}
	gain.excess = max(scatter*scatter*f.varianceLevel()/f.skyVariance(gain), leastExcess)
	return gain
}

// skyVariance is what a gain, without its excess, predicts for the empty sky of a typical patch.
func (f *fitter) skyVariance(gain noiseGain) float64 {
	return medianOf(f.patches, func(p *patch) float64 {
		return gain.science*p.science.in(f.mosaic.scienceUnit).Variance + gain.reference*p.reference.in(f.mosaic.referenceUnit).Variance
	})
}

// weigh sets every pixel's variance from the light in a plane, for a Huber loss of the given width.
func (f *fitter) weigh(light *sky.Image, width float64) {
	// Only the pixels in the loss's quadratic part feel the reference's noise, and the reference
	// cannot be noisier than the residuals show it to be. Residuals far below the noise mean that the
	// images share it, and then it attenuates nothing.
	share := math.Erf(width/math.Sqrt2) * min(1, f.gain.excess, 4*f.gain.excess*f.gain.excess)
	parallel.For(f.in.Threads, len(f.patches), func(_, i int) {
		f.mosaic.weigh(f.patches[i], light, f.gain)
		f.patches[i].attenuation *= share
	})
}

// minimise moves the solution towards the least loss under the present weights, until it is within
// tolerance for each coefficient. Noise alone moves the minimum by ½ for each.
func (f *fitter) minimise(ctx context.Context, width, tolerance float64) (err error) {
	problem := &backend.Problem{
		Reference: f.mosaic.reference, Target: f.mosaic.target, Floor: f.mosaic.variance,
		KernelSize: f.basis.size, Support: f.support(), Loss: backend.Loss{Kind: backend.HuberLoss, Shape: width},
	}
	for _, p := range f.patches {
		problem.Patches = append(problem.Patches, f.mosaic.rectangle(p))
	}
	session, err := f.in.Device.Load(problem)
	if err != nil {
		return err
	}
	defer func() {
		if closeErr := session.Close(); err == nil {
			err = closeErr
		}
	}()
	if f.curvature == nil || f.curvature.stale() {
		if f.curvature, err = f.newCurvature(session); err != nil {
			return err
		}
	}
	o := f.newObjective(session)
	x := o.current()
	result, err := optimize.Minimize(func(x, gradient []float64) (float64, error) {
		if err := ctx.Err(); err != nil {
			return 0, err
		}
		return o.evaluate(x, gradient)
	}, x, optimize.Options{Precondition: f.curvature.solve, Tolerance: tolerance * float64(len(f.coefficients)), MaxEvaluations: maxEvaluations})
	if err != nil {
		return err
	}
	f.evaluations += result.Evaluations
	f.converged = result.Converged
	return o.adopt(x)
}

// support marks the kernel's pixels that can differ from zero.
func (f *fitter) support() []bool {
	support := make([]bool, len(f.start))
	for i, value := range f.start {
		support[i] = value != 0
	}
	for _, function := range f.basis.functions {
		for _, pixel := range function.Pixels {
			support[pixel] = true
		}
	}
	return support
}

// kernelTerms returns the present kernel's coefficient for each monomial.
func (f *fitter) kernelTerms() [][]float64 {
	terms, n := matrix(f.terms, len(f.start)), len(f.basis.functions)
	for t := range terms {
		f.basis.expand(terms[t], f.coefficients[t*n:(t+1)*n])
	}
	simd.Axpy64(terms[0], f.start, 1)
	return terms
}

// solution returns the fit in the images' own units.
func (f *fitter) solution(left []residuals) *Solution {
	science, scale := f.in.Science, f.mosaic.scienceUnit/f.mosaic.referenceUnit
	kernel := &sky.Kernel{Size: f.basis.size, Degree: f.degree, Width: science.Width, Height: science.Height}
	terms := f.kernelTerms()
	for _, term := range terms {
		kernel.Terms = append(kernel.Terms, toFloat32(term, scale))
	}
	judges := clearest(left)
	return &Solution{
		Kernel: kernel, Filter: f.filter,
		misfit:   medianOf(judges, func(r residuals) float64 { return r.misfit }),
		Scale:    kernel.Sum(float64(science.Width-1)/2, float64(science.Height-1)/2),
		ScaleErr: scale * math.Sqrt(f.scaleVariance()),
		Loss:     f.dataLoss, Evaluations: f.evaluations, Converged: f.converged,
		Sources:     len(f.patches),
		Unexplained: medianOf(judges, func(r residuals) float64 { return r.unexplained }),
		ScienceGain: f.gain.science, ReferenceGain: scale * scale * sumOfSquares(terms[0]),
	}
}

// scaleVariance is the variance of the kernel's sum at the centre of the frame.
func (f *fitter) scaleVariance() float64 {
	const huberInefficiency = 1.05 // the sandwich form's factor on Gaussian noise
	// The weights take pixels as independent, but a sum of many sees each image's noise unfiltered.
	unfiltered := f.skyVariance(noiseGain{science: 1, reference: 1}) / f.skyVariance(f.gain)
	return huberInefficiency * unfiltered * f.curvature.varianceOfSum(len(f.basis.functions))
}

func sumOfSquares(values []float64) float64 { return simd.Dot64(values, values) }

func toFloat32(values []float64, factor float64) []float32 {
	converted := make([]float32, len(values))
	for i, value := range values {
		converted[i] = float32(value * factor)
	}
	return converted
}
