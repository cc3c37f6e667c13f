package fit

import (
	"slices"

	"github.com/diastream/diastream/internal/backend"
	"github.com/diastream/diastream/internal/optimize"
)

// Because σ follows the model, a pixel pulls on the model by (β − z·ψ(z))·σ′/σ besides ψ(z)/σ, where
// β weighs ln σ. That averages to nothing while the residuals are as the noise model says. This
// file holds the two cases in which they are not.

// pin is a pixel whose variance was made constant, with the noise model that it had.
type pin struct {
	index        int
	floor, slope float32
}

// pinOutliers fixes the variance of far outliers, and fits again until that changes nothing. Under
// Huber's loss z·ψ(z) has no bound, so cosmic rays would otherwise pull the fit after all.
// It leaves the model up to date.
func (f *fitter) pinOutliers() error {
	const mostRounds = 6
	for round := 0; ; round++ {
		if err := f.updateModel(); err != nil {
			return err
		}
		if f.AsPublished || f.Slope == nil || f.Loss.Kind == backend.GaussianLoss || round == mostRounds {
			return nil
		}
		outliers := f.farOutliers()
		if len(outliers)+len(f.pinned) == 0 {
			return nil
		}
		if err := f.reload(func() { f.pin(outliers) }); err != nil {
			return err
		}
		before := f.result.Evaluations
		if err := f.preconditioned(); err != nil || f.result.Evaluations <= before+1 {
			return err
		}
	}
}

func (f *fitter) farOutliers() []int {
	const leastZ, leastPull = 5, 8
	return slices.Concat(eachBand(f, func(y0, y1 int) (outliers []int) {
		for i := y0 * f.Target.Width; i < y1*f.Target.Width; i++ {
			m := f.result.Model.Pix[i]
			if miss, variance := f.Target.Pix[i]-m, f.variance(i, m); variance > 0 && miss*miss > leastZ*leastZ*variance {
				z, _, _ := f.residual(i)
				if _, psi := f.Loss.Custom(z); z*psi > leastPull {
					outliers = append(outliers, i)
				}
			}
		}
		return outliers
	})...)
}

func (f *fitter) pin(outliers []int) {
	for _, p := range f.pinned {
		f.Floor.Pix[p.index], f.Slope.Pix[p.index] = p.floor, p.slope
	}
	f.pinned = f.pinned[:0]
	for _, i := range outliers {
		f.pinned = append(f.pinned, pin{i, f.Floor.Pix[i], f.Slope.Pix[i]})
		f.Floor.Pix[i], f.Slope.Pix[i] = f.variance(i, f.result.Model.Pix[i]), 0
	}
}

// polish goes on where the data are much quieter than their noise model, as noiseless ones are. It
// shrinks β and the tolerance to suit the true noise, as far as float32 allows.
func (f *fitter) polish() (r residuals, err error) {
	const quiet, evaluationsPerRound, noiselessDamping = 0.25, 25, 1e-11
	beta, met := f.Loss.LogSigma, 1.0
	for r = f.measureResiduals(); f.result.Converged && r.dispersion() < quiet*met; r = f.measureResiduals() {
		if met < 1e-5 && f.factor.Singular() { // the reference has no noise either
			if err := f.exactFactor(f.weighted(f.expectedWeight()), noiselessDamping); err != nil {
				return r, err
			}
		}
		if met = r.dispersion(); !f.AsPublished {
			if err := f.reload(func() { f.Loss.LogSigma = beta * met }); err != nil {
				return r, err
			}
		}
		err := f.minimize(f.objective, optimize.Options{
			Precondition: f.precondition, Tolerance: max(f.Tolerance*met, 1e-20), MaxEvaluations: evaluationsPerRound,
		})
		if f.result.Converged = true; err != nil {
			return r, err
		}
		if err := f.updateModel(); err != nil {
			return r, err
		}
	}
	if f.Loss.LogSigma == beta {
		return r, nil
	}
	if err := f.reload(func() { f.Loss.LogSigma = beta }); err != nil {
		return r, err
	}
	f.result.Loss, err = f.evaluate(f.session, f.x, make([]float64, f.n))
	return r, err
}
