// Package optimize minimises smooth functions of some hundreds of parameters whose evaluation is
// dear, and factorises the matrices that precondition them.
package optimize

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"github.com/diastream/diastream/internal/simd"
)

// ErrNotFinite means that a function or its gradient is NaN or infinite at the start.
var ErrNotFinite = errors.New("the loss is not finite at the start")

// Function returns its value at x, and overwrites gradient. An error ends the minimisation.
type Function func(x, gradient []float64) (float64, error)

// Options tunes [Minimize]. The zero value works.
type Options struct {
	// Precondition sets dst to an estimate of the inverse Hessian times v. The default is the identity.
	Precondition func(dst, v []float64)
	// Tolerance is the Newton decrement to stop at: the fall in the loss that is still to be had.
	// The default, 0.01, suits a log-likelihood.
	Tolerance float64
	// MaxEvaluations bounds the calls of the function. The default is 100.
	MaxEvaluations int
	// Memory is how many steps are remembered. The default is 20.
	Memory int
	// AfterStep is called with each new best point. It may change what Precondition does.
	AfterStep func(x []float64, progress Result) (Action, error)
}

// Action is what [Options.AfterStep] asks for.
type Action int

// The actions.
const (
	Continue Action = iota
	Forget          // the steps so far, as after a change of preconditioner
	Stop            // and count the point as converged
)

// Result describes the end of a minimisation.
type Result struct {
	Loss        float64
	Decrement   float64 // the latest estimate of how far Loss is above the minimum
	Evaluations int
	Converged   bool
}

// Minimize moves x to a minimum of f by limited-memory BFGS. Running out of evaluations, or of
// precision, is no error: x is then the best point found, and the result is not converged.
func Minimize(f Function, x []float64, o Options) (Result, error) {
	o.Tolerance, o.MaxEvaluations = cmp.Or(o.Tolerance, 0.01), cmp.Or(o.MaxEvaluations, 100)
	n := len(x)
	s := &search{f: f, limit: o.MaxEvaluations, here: point{x: x, gradient: make([]float64, n)}, trial: newPoint(n), best: newPoint(n)}
	if err := s.evaluate(&s.here); err != nil {
		return Result{Evaluations: s.evaluations}, err
	}
	if !s.here.finite() {
		return Result{Loss: s.here.loss, Evaluations: s.evaluations}, ErrNotFinite
	}
	h := &history{precondition: o.Precondition, memory: cmp.Or(o.Memory, 20), scratch: make([]float64, n)}
	direction := make([]float64, n)
	for {
		decrement := h.direction(direction, s.here.gradient)
		result := Result{Loss: s.here.loss, Decrement: decrement, Evaluations: s.evaluations}
		if result.Converged = decrement >= 0 && decrement <= o.Tolerance; result.Converged || s.evaluations >= s.limit {
			return result, nil
		}
		found, err := s.along(direction)
		result.Evaluations = s.evaluations
		if err != nil || (!found && len(h.steps) == 0) {
			return result, err
		}
		if !found {
			h.steps = nil
			continue
		}
		h.remember(&s.here, &s.best)
		s.here.set(&s.best)
		if o.AfterStep == nil {
			continue
		}
		result.Loss = s.here.loss
		action, err := o.AfterStep(x, result)
		if result.Converged = action == Stop && err == nil; result.Converged || err != nil {
			return result, err
		}
		if action == Forget {
			h.steps = nil
		}
	}
}

// history is the estimate of the inverse Hessian: a preconditioner, corrected by the latest steps.
type history struct {
	precondition func(dst, v []float64)
	memory       int
	steps        []step
	scratch      []float64
}

// step is a move s, the change y of the gradient over it, and their product.
type step struct {
	s, y      []float64
	curvature float64
}

func (h *history) remember(from, to *point) {
	s, y := slices.Clone(to.x), slices.Clone(to.gradient)
	simd.Axpy64(s, from.x, -1)
	simd.Axpy64(y, from.gradient, -1)
	if curvature := simd.Dot64(s, y); curvature > 0 {
		h.steps = append(h.steps[max(0, len(h.steps)+1-h.memory):], step{s, y, curvature})
	}
}

// direction sets dst to the quasi-Newton step, and returns the fall in the loss that it promises.
func (h *history) direction(dst, gradient []float64) float64 {
	scale := h.scale(gradient)
	q, weights := h.scratch, make([]float64, len(h.steps))
	copy(q, gradient)
	for i, step := range slices.Backward(h.steps) {
		weights[i] = simd.Dot64(step.s, q) / step.curvature
		simd.Axpy64(q, step.y, -weights[i])
	}
	h.apply(dst, q)
	for i := range dst {
		dst[i] *= -scale
	}
	for i, step := range h.steps {
		simd.Axpy64(dst, step.s, -weights[i]-simd.Dot64(step.y, dst)/step.curvature)
	}
	return -simd.Dot64(dst, gradient) / 2
}

// scale returns the factor by which the latest step says that the preconditioner is out.
func (h *history) scale(gradient []float64) float64 {
	if len(h.steps) > 0 {
		last := h.steps[len(h.steps)-1]
		h.apply(h.scratch, last.y)
		return last.curvature / simd.Dot64(last.y, h.scratch)
	}
	if h.precondition == nil {
		return 1 / max(1, math.Sqrt(simd.Dot64(gradient, gradient)))
	}
	return 1
}

func (h *history) apply(dst, v []float64) {
	if h.precondition == nil {
		copy(dst, v)
		return
	}
	h.precondition(dst, v)
}
