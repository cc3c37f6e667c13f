// Package fit solves for one pixel-basis kernel and a polynomial background, after Hitchcock et
// al. (2021). It is the arithmetic behind subtract.Fit, which checks and prepares the input.
//
// The parameters are the kernel's pixels, row after row, and then the polynomial's coefficients.
package fit

import (
	"context"
	"errors"
	"fmt"

	"github.com/diastream/diastream/internal/backend"
	"github.com/diastream/diastream/internal/optimize"
	"github.com/diastream/diastream/sky"
)

// Method is a way to minimise the loss.
type Method int

// The methods.
const (
	Preconditioned Method = iota
	Adam
	Bramich
)

// Task is a fit to be done.
type Task struct {
	// Problem has one patch, and a reference from which ReferenceSky was taken. Its loss has a Custom
	// function whatever its kind, and no variance is zero. [Run] may change Floor and Slope.
	backend.Problem
	ReferenceSky float64
	// ReferenceVariance, unless nil, asks for the pull of the reference's noise to be undone.
	ReferenceVariance *sky.Image
	Pixels            int // how many are fitted

	Start           []float64 // the kernel's shape
	Method          Method
	AsPublished     bool // keeps the loss as it is, whatever the residuals say
	Smoothing       float64
	ChooseSmoothing bool
	ExactErrors     bool
	Tolerance       float64
	MaxEvaluations  int

	Device  backend.Device
	Threads int
}

// Result is a finished fit. Its polynomial goes with the reference as it was, sky and all.
type Result struct {
	optimize.Result
	Kernel, Polynomial      []float64
	Model                   *sky.Image // defined within the patch
	ScaleErr, BackgroundErr float64
	Covariance              func() []float64 // nil, as the errors are NaN, if there is none
	Smoothing               float64
	Scatter                 float64 // of the residuals, robustly and in units of the noise model
	Warnings                []string
}

// fitter is a fit in progress.
type fitter struct {
	Task
	ctx     context.Context
	session backend.Session
	patch   backend.Patch
	area, n int // the kernel's pixels, and all the parameters

	x      []float64
	result Result

	samples []backend.Sample // each weighted by the number of pixels that it stands for
	normal  []float64        // an estimate of the Hessian, without the penalty
	factor  *optimize.Cholesky
	pinned  []pin
	kept    []float32 // unless nil, 0 at the pixels that Bramich's method clipped
}

// Run does a task.
func Run(ctx context.Context, task Task) (_ *Result, err error) {
	f := &fitter{Task: task, ctx: ctx, patch: task.Patches[0], area: task.KernelSize * task.KernelSize}
	f.n = f.area + backend.Terms(f.Degree)
	f.result.Model = sky.NewImage(f.Target.Width, f.Target.Height)
	if err := f.load(); err != nil {
		return nil, err
	}
	defer func() {
		if f.session != nil {
			err = errors.Join(err, f.session.Close())
		}
	}()

	f.drawSamples()
	f.start()
	residuals, err := f.solve()
	if err == nil && f.ChooseSmoothing {
		f.chooseSmoothing(residuals.dispersion())
		residuals, err = f.solve()
	}
	if err != nil {
		return nil, err
	}
	if err := f.estimateErrors(residuals); err != nil {
		return nil, err
	}
	return f.finish(residuals), nil
}

// solve moves to the minimum, and leaves the model there.
func (f *fitter) solve() (residuals, error) {
	if f.Method == Bramich {
		return f.bramich()
	}
	if f.normal == nil {
		if err := f.sampleNormal(f.expectedWeight()); err != nil {
			return residuals{}, err
		}
	}
	if err := f.factorize(); err != nil {
		return residuals{}, err
	}
	descend := f.adamThenLBFGS
	if f.Method == Preconditioned {
		descend = f.preconditioned
		f.leap()
	}
	if err := descend(); err != nil {
		return residuals{}, err
	}
	if err := f.pinOutliers(); err != nil {
		return residuals{}, err
	}
	return f.polish()
}

// reload gives the device a new problem, once change has made it.
func (f *fitter) reload(change func()) error {
	old := f.session
	f.session = nil
	if err := old.Close(); err != nil {
		return err
	}
	change()
	return f.load()
}

func (f *fitter) load() error {
	problem := f.Problem
	session, err := f.Device.Load(&problem)
	if err == nil {
		f.session = session
	}
	return err
}

func (f *fitter) updateModel() error { return f.session.Model(f.point(f.x), f.result.Model) }

func (f *fitter) point(x []float64) *backend.Point {
	return &backend.Point{Kernels: x[:f.area], Polynomial: x[f.area:]}
}

// objective is the loss with its penalty.
func (f *fitter) objective(x, gradient []float64) (float64, error) {
	f.result.Evaluations++
	return f.evaluate(f.session, x, gradient)
}

func (f *fitter) evaluate(session backend.Session, x, gradient []float64) (float64, error) {
	if err := f.ctx.Err(); err != nil {
		return 0, err
	}
	loss, err := session.Evaluate(f.point(x), f.point(gradient))
	return loss + f.penalty(x, gradient), err
}

// variance returns that of pixel i, were its model m. It is negative for a pixel that is left out.
func (f *fitter) variance(i int, m float32) float32 {
	floor := f.Floor.Pix[i]
	if f.kept != nil && f.kept[i] == 0 {
		return -1
	}
	if f.Slope == nil || floor < 0 || m <= 0 {
		return floor
	}
	return floor + f.Slope.Pix[i]*m
}

func (f *fitter) warn(format string, values ...any) {
	f.result.Warnings = append(f.result.Warnings, fmt.Sprintf(format, values...))
}

func (f *fitter) finish(r residuals) *Result {
	if share := f.outlyingStarlight(); share > 0.25 {
		f.warn("%.0f%% of the stars' weight is in pixels that miss the model by over 5σ, so the errors are too small: "+
			"the frames may not be aligned or may need a kernel that varies (subtract does both), or the noise may lack a gain", 100*share)
	}
	result := f.result // a copy, so that the planes are not kept alive
	result.Kernel, result.Polynomial = f.x[:f.area:f.area], f.x[f.area:]
	for _, value := range result.Kernel {
		result.Polynomial[0] -= value * f.ReferenceSky
	}
	result.Smoothing, result.Scatter = f.Smoothing, r.scatter
	return &result
}
