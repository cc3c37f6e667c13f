package optimize

import (
	"errors"
	"math"
	"testing"
)

func rosenbrock(x, gradient []float64) (float64, error) {
	valley, miss := x[1]-x[0]*x[0], 1-x[0]
	gradient[0], gradient[1] = -400*x[0]*valley-2*miss, 200*valley
	return 100*valley*valley + miss*miss, nil
}

func TestMinimizeFollowsACurvedValley(t *testing.T) {
	x := []float64{-1.2, 1}
	result, err := Minimize(rosenbrock, x, Options{Tolerance: 1e-14})
	if err != nil || !result.Converged || math.Hypot(x[0]-1, x[1]-1) > 1e-6 {
		t.Errorf("%+v at %v: %v", result, x, err)
	}
}

func TestRunningOutOfEvaluationsIsNotConvergence(t *testing.T) {
	x := []float64{-1.2, 1}
	result, err := Minimize(rosenbrock, x, Options{Tolerance: 1e-14, MaxEvaluations: 7})
	loss, _ := rosenbrock(x, make([]float64, 2))
	if err != nil || result.Converged || result.Evaluations != 7 || result.Loss != loss {
		t.Errorf("%+v at a loss of %v: %v", result, loss, err)
	}
}

func TestAnExactPreconditionerTakesOneStep(t *testing.T) {
	const n = 30
	a, x := gramOf(n, n+1).RawMatrix().Data, make([]float64, n)
	c, err := Factorize(a, n)
	if err != nil {
		t.Fatal(err)
	}
	bowl := func(x, gradient []float64) (loss float64, _ error) {
		clear(gradient)
		for k, value := range a {
			gradient[k/n] += value * (x[k%n] - 3)
			loss += value * (x[k%n] - 3) * (x[k/n] - 3) / 2
		}
		return loss, nil
	}
	result, err := Minimize(bowl, x, Options{Precondition: c.Solve})
	if err != nil || !result.Converged || result.Evaluations != 2 || math.Abs(x[n-1]-3) > 1e-8 {
		t.Errorf("%+v at %v: %v", result, x, err)
	}
}

func TestAStepIntoNaNIsTakenBack(t *testing.T) {
	barrier := func(x, gradient []float64) (float64, error) {
		gradient[0] = 1 - 1/x[0]
		return x[0] - math.Log(x[0]), nil
	}
	x := []float64{50}
	result, err := Minimize(barrier, x, Options{Tolerance: 1e-12, Precondition: func(dst, v []float64) { dst[0] = 1000 * v[0] }})
	if err != nil || !result.Converged || math.Abs(x[0]-1) > 1e-5 {
		t.Errorf("%+v at %v: %v", result, x, err)
	}
	if _, err := Minimize(barrier, []float64{-1}, Options{}); !errors.Is(err, ErrNotFinite) {
		t.Errorf("a start at NaN gave %v", err)
	}
}

func TestAnErrorEndsTheSearch(t *testing.T) {
	failure, calls := errors.New("cancelled"), 0
	_, err := Minimize(func(x, gradient []float64) (float64, error) {
		if calls++; calls == 3 {
			return 0, failure
		}
		return rosenbrock(x, gradient)
	}, []float64{-1.2, 1}, Options{})
	if !errors.Is(err, failure) || calls != 3 {
		t.Errorf("%v after %d calls", err, calls)
	}
}
