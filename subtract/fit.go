package subtract

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"github.com/diastream/diastream/internal/fit"
	"github.com/diastream/diastream/sky"
)

// FitOptions tunes [Fit]. The zero value works.
type FitOptions struct {
	// KernelSize is the odd side of the kernel. By default it follows from the seeing.
	KernelSize int
	// BackgroundDegree is that of the background's polynomial. The default is a constant.
	BackgroundDegree int

	// Noise is the noise of the science. The default is [MeasuredNoise].
	Noise Noise
	// ReferenceNoise is the noise of the reference, which pulls the scale down unless it is given
	// here. The correction is linear, so it needs the optimiser [Bramich], and it implies ExactErrors.
	// By default the reference is taken as noiseless.
	ReferenceNoise Noise
	// Mask and ReferenceMask leave out the pixels that have a bit of [sky.MaskUnusable], as NaNs are
	// left out. A reference pixel takes with it every science pixel whose kernel covers it.
	Mask, ReferenceMask *sky.Mask

	// Loss weighs the residuals. The default is [Huber].
	Loss Loss
	// PaperLikelihood is the loss exactly as published. By default the term ln σ has the weight at
	// which the fit is unbiased, and far outliers cannot raise the model to raise their own variance.
	PaperLikelihood bool
	// Smoothing is λ of the Laplacian penalty on the kernel. The default is none.
	Smoothing float64
	// ChooseSmoothing picks λ from the data, and needs Smoothing to be 0.
	ChooseSmoothing bool

	// Start is the shape of the first kernel, such as [BoxCar]: an odd square, row after row. It is
	// padded or cut to KernelSize, and rescaled. The default is a Gaussian from the seeing.
	Start []float32
	// FWHM and ReferenceFWHM are the seeing of the images, in pixels. By default they are measured.
	FWHM, ReferenceFWHM float64

	Optimizer Optimizer
	// Tolerance is how far above its minimum the loss may be left. The default is 0.01.
	Tolerance float64
	// MaxEvaluations bounds the passes over the pixels. The default is 300, or 5000 for [Adam].
	MaxEvaluations int
	// ExactErrors sums the Fisher information over every pixel in float64, which costs as much as
	// a few hundred convolutions. By default the errors of the scale and background are estimated.
	ExactErrors bool

	Device  Device // nil is the CPU
	Threads int    // 0 uses every core; the result does not depend on it
}

// Optimizer is a way to reach the minimum.
type Optimizer int

// The optimisers.
const (
	// LBFGS is L-BFGS, preconditioned by a normal matrix of sampled pixels. It is the default.
	LBFGS = Optimizer(fit.Preconditioned)
	// Adam is the paper's Adam and then plain L-BFGS, which takes hundreds of evaluations.
	Adam = Optimizer(fit.Adam)
	// Bramich is the reweighted normal equations of Bramich (2008), in float64 and with clipping
	// at 5σ in place of a robust loss.
	Bramich = Optimizer(fit.Bramich)
)

// BoxCar returns a flat kernel, for [FitOptions.Start].
func BoxCar(size int) []float32 {
	kernel := make([]float32, size*size)
	for i := range kernel {
		kernel[i] = 1 / float32(len(kernel))
	}
	return kernel
}

// Solution is a kernel and a background that turn a reference into a science image.
type Solution struct {
	Kernel *sky.Kernel
	// Polynomial holds the background's coefficients, in the order of [sky.Monomials].
	Polynomial []float64
	// Model is the filtered reference plus the background. It is NaN where the kernel reaches
	// beyond the reference, or onto a pixel of it that was left out.
	Model *sky.Image

	// Scale is the kernel's sum, and Background the polynomial at the centre. Their errors are NaN,
	// with a warning, where they cannot be had.
	Scale, ScaleErr           float64
	Background, BackgroundErr float64

	Smoothing   float64 // λ, as given or chosen
	Loss        float64 // with the penalty, and without the likelihood's constant
	Scatter     float64 // of the residuals, robustly and in units of the noise: 1 for a good fit
	Pixels      int     // how many were fitted
	Evaluations int     // of the loss and its gradient, by the optimiser
	Converged   bool
	Warnings    []string

	covariance func() []float64
}

// Covariance returns the covariance of the kernel's pixels and then the polynomial's coefficients,
// as a square matrix row after row. It is nil where the errors are NaN. It is always exact, so
// unless [FitOptions.ExactErrors] has paid for that, each call does.
func (s *Solution) Covariance() []float64 {
	if s.covariance == nil {
		return nil
	}
	return s.covariance()
}

// Fit finds the one kernel and the background that best turn reference into science, by the method
// of Hitchcock et al. (2021). The images must already be aligned, and are not modified.
//
// A fit that does not converge is returned with Converged false and a warning. Unusable input gets
// one of this package's named errors.
func Fit(ctx context.Context, science, reference *sky.Image, o FitOptions) (*Solution, error) {
	if err := o.check(); err != nil {
		return nil, err
	}
	in, err := newFitInput(science, reference, o)
	if err != nil {
		return nil, err
	}
	task, err := in.task()
	if err != nil {
		return nil, err
	}
	result, err := fit.Run(ctx, task)
	if err != nil {
		return nil, fmt.Errorf("fitting the kernel: %w", err)
	}
	return in.solution(task, result), nil
}

func (o *FitOptions) check() error {
	const highestDegree = 10
	invalid := func(format string, values ...any) error {
		return fmt.Errorf("%w: %s", ErrInvalidOption, fmt.Sprintf(format, values...))
	}
	switch {
	case o.KernelSize < 0 || (o.KernelSize > 0 && o.KernelSize%2 == 0) || o.KernelSize > largestFitKernel:
		return invalid("the kernel size is %d, but must be odd and at most %d", o.KernelSize, largestFitKernel)
	case o.BackgroundDegree < 0 || o.BackgroundDegree > highestDegree:
		return invalid("the background's degree is %d, but must be from 0 to %d", o.BackgroundDegree, highestDegree)
	case o.Optimizer < LBFGS || o.Optimizer > Bramich:
		return invalid("there is no optimiser %d", o.Optimizer)
	case o.Optimizer == Bramich && o.Loss != nil && o.Loss != Loss(Gaussian{}):
		return invalid("Bramich's method clips in place of a robust loss, and takes only the Gaussian")
	case o.ReferenceNoise != nil && o.Optimizer != Bramich:
		return invalid("only Bramich's method can allow for the reference's noise")
	case o.ChooseSmoothing && o.Smoothing != 0:
		return invalid("the smoothing is both given and to be chosen")
	case o.MaxEvaluations < 0:
		return invalid("at most %d evaluations", o.MaxEvaluations)
	}
	return cmp.Or(
		checkNotNegative("the smoothing", o.Smoothing), checkNotNegative("the tolerance", o.Tolerance),
		checkNotNegative("the FWHM", o.FWHM), checkNotNegative("the reference's FWHM", o.ReferenceFWHM),
	)
}

func checkNotNegative(name string, value float64) error {
	if !(value >= 0) || math.IsInf(value, 1) {
		return fmt.Errorf("%w: %s is %g, but must be finite and not negative", ErrInvalidOption, name, value)
	}
	return nil
}

func (in *fitInput) solution(task fit.Task, r *fit.Result) *Solution {
	s := &Solution{
		Kernel:     &sky.Kernel{Size: task.KernelSize, Width: r.Model.Width, Height: r.Model.Height, Terms: [][]float32{nil}},
		Polynomial: r.Polynomial, Model: r.Model,
		ScaleErr: r.ScaleErr, Background: r.Polynomial[0], BackgroundErr: r.BackgroundErr,
		Smoothing: r.Smoothing, Loss: r.Loss, Scatter: r.Scatter, Pixels: task.Pixels,
		Evaluations: r.Evaluations, Converged: r.Converged,
		Warnings: append(in.warnings, r.Warnings...), covariance: r.Covariance,
	}
	for _, value := range r.Kernel {
		s.Kernel.Terms[0], s.Scale = append(s.Kernel.Terms[0], float32(value)), s.Scale+value
	}
	in.blankUndefined(s.Model, float32(math.NaN()))
	warn := func(format string, values ...any) { s.Warnings = append(s.Warnings, fmt.Sprintf(format, values...)) }
	if !s.Converged {
		warn("the fit did not converge in %d evaluations: its loss may be %.2g above the minimum", r.Evaluations, r.Decrement)
	}
	if s.Scatter > 1.5 {
		warn("the residuals are %.1f times the noise: check the noise model and the kernel size, and use subtract if the frames are not aligned", s.Scatter)
	}
	if s.Scale < 3*s.ScaleErr {
		warn("the scale, %.2g ± %.2g, is not clearly above zero: do the images share any source?", s.Scale, s.ScaleErr)
	}
	return s
}
