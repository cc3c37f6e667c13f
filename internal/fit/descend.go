package fit

import (
	"math"

	"github.com/diastream/diastream/internal/optimize"
	"github.com/diastream/diastream/internal/simd"
)

// minimize runs L-BFGS on what is left of the evaluations.
func (f *fitter) minimize(objective optimize.Function, o optimize.Options) error {
	left := f.MaxEvaluations - f.result.Evaluations
	if f.result.Converged = false; left < 1 {
		return nil
	}
	if o.MaxEvaluations == 0 || o.MaxEvaluations > left {
		o.MaxEvaluations = left
	}
	result, err := optimize.Minimize(objective, f.x, o)
	f.result.Loss, f.result.Decrement, f.result.Converged = result.Loss, result.Decrement, result.Converged
	return err
}

func (f *fitter) precondition(dst, v []float64) { f.factor.Solve(dst, v) }

// preconditioned is L-BFGS on the sampled normal matrix. Slow progress means that the residuals are
// not what that matrix expects, so it is then made again from the residuals as they are.
func (f *fitter) preconditioned() error {
	const firstReview = 12
	review := firstReview
	return f.minimize(f.objective, optimize.Options{
		Precondition: f.precondition, Tolerance: f.Tolerance,
		AfterStep: func(_ []float64, progress optimize.Result) (optimize.Action, error) {
			if progress.Evaluations < review || progress.Decrement < 100*f.Tolerance {
				return optimize.Continue, nil
			}
			review = 2 * progress.Evaluations
			if err := f.updateModel(); err != nil {
				return optimize.Stop, err
			}
			if err := f.sampleNormal(f.observedWeight()); err != nil {
				return optimize.Stop, err
			}
			return optimize.Forget, f.factorize()
		},
	})
}

// The paper's settings for Adam. The rates are for a kernel that sums to 1 and a noise of 10 counts.
const (
	kernelRate, backgroundRate = 1e-3, 10
	firstDecay, secondDecay    = 0.9, 0.999
	handOver                   = 1e-6 // the relative change of the loss at which L-BFGS takes over
)

// adamThenLBFGS is the paper's optimiser. The sampled normal matrix only tells it when to stop.
func (f *fitter) adamThenLBFGS() error {
	units := f.units()
	if err := f.adam(units); err != nil {
		return err
	}
	var decrement float64
	step := make([]float64, f.n)
	err := f.minimize(func(x, gradient []float64) (float64, error) {
		loss, err := f.objective(x, gradient)
		f.factor.Solve(step, gradient)
		decrement = simd.Dot64(step, gradient) / 2
		return loss, err
	}, optimize.Options{
		Tolerance: math.SmallestNonzeroFloat64, Memory: 100,
		Precondition: func(dst, v []float64) {
			for i, unit := range units {
				dst[i] = unit * unit * v[i]
			}
		},
		AfterStep: func([]float64, optimize.Result) (optimize.Action, error) {
			if decrement <= f.Tolerance {
				return optimize.Stop, nil
			}
			return optimize.Continue, nil
		},
	})
	f.result.Decrement, f.result.Converged = decrement, decrement <= f.Tolerance
	return err
}

// units returns each parameter's learning rate, in the units of these images.
func (f *fitter) units() []float64 {
	var scale float64
	for _, value := range f.x[:f.area] {
		scale += value
	}
	noise := math.Sqrt(float64(f.Pixels) / f.normal[f.area*f.n+f.area])
	units := make([]float64, f.n)
	for i := range units {
		if units[i] = kernelRate * math.Abs(scale); i >= f.area {
			units[i] = backgroundRate * noise / 10
		}
	}
	return units
}

// adam descends until the loss settles, or half of the evaluations are spent.
func (f *fitter) adam(rates []float64) error {
	gradient, first, second := make([]float64, f.n), make([]float64, f.n), make([]float64, f.n)
	previous := math.Inf(1)
	for t := 1.0; f.result.Evaluations < f.MaxEvaluations/2; t++ {
		loss, err := f.objective(f.x, gradient)
		if err != nil || !(math.Abs(loss-previous) >= handOver*math.Abs(loss)) {
			return err
		}
		previous = loss
		firstWeight, secondWeight := 1-math.Pow(firstDecay, t), 1-math.Pow(secondDecay, t)
		for i, g := range gradient {
			first[i] += (1 - firstDecay) * (g - first[i])
			second[i] += (1 - secondDecay) * (g*g - second[i])
			if second[i] > 0 {
				f.x[i] -= rates[i] * first[i] / firstWeight / math.Sqrt(second[i]/secondWeight)
			}
		}
	}
	return nil
}
