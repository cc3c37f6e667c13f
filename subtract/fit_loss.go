package subtract

import (
	"cmp"
	"fmt"
	"math"

	"github.com/diastream/diastream/internal/backend"
	"github.com/diastream/diastream/internal/fit"
)

// Loss is the cost of a residual of z standard deviations. [Huber], [Gaussian] and [Student] run
// as vector code. A loss of your own runs on the CPU only, and from many goroutines at once.
type Loss interface {
	// At returns the cost ρ(z) and its derivative ψ(z). [Fit] checks one against the other.
	At(z float64) (rho, psi float64)
}

// LossFunc makes a [Loss] of a function.
type LossFunc func(z float64) (rho, psi float64)

// At calls f.
func (f LossFunc) At(z float64) (rho, psi float64) { return f(z) }

// Gaussian is the squared error, which any outlier can pull.
type Gaussian struct{}

// At returns z²/2 and z.
func (Gaussian) At(z float64) (rho, psi float64) { return z * z / 2, z }

// Huber is quadratic for small residuals and linear for large ones.
type Huber struct {
	C float64 // where it turns; the default is 1.345
}

func (h Huber) turn() float64 { return cmp.Or(h.C, 1.345) }

// At returns Huber's ρ, and z clamped to ±C.
func (h Huber) At(z float64) (rho, psi float64) {
	psi = z
	if c := h.turn(); math.Abs(z) > c {
		psi = math.Copysign(c, z)
	}
	return psi * (z - psi/2), psi
}

// Student is the loss of Student's t distribution, which all but ignores far outliers.
type Student struct {
	Nu float64 // the degrees of freedom; the default is 4
}

func (s Student) freedom() float64 { return cmp.Or(s.Nu, 4) }

// At returns (ν+1)/2 · ln(1 + z²/ν) and its derivative.
func (s Student) At(z float64) (rho, psi float64) {
	nu := s.freedom()
	return (nu + 1) / 2 * math.Log1p(z*z/nu), (nu + 1) * z / (nu + z*z)
}

// deviceLoss returns the options' loss in a device's terms.
func (o *FitOptions) deviceLoss() (backend.Loss, error) {
	loss := o.Loss
	if loss == nil && o.Optimizer == Bramich {
		loss = Gaussian{}
	} else if loss == nil {
		loss = Huber{}
	}
	l := backend.Loss{Kind: backend.CustomLoss, Custom: loss.At, LogSigma: 1}
	var err error
	switch loss := loss.(type) {
	case Gaussian:
		l.Kind = backend.GaussianLoss
		return l, nil
	case Huber:
		l.Kind, l.Shape, err = backend.HuberLoss, loss.turn(), checkNotNegative("Huber's c", loss.C)
	case Student:
		l.Kind, l.Shape, err = backend.StudentLoss, loss.freedom(), checkNotNegative("Student's ν", loss.Nu)
	default:
		err = checkDerivative(loss)
	}
	if err != nil {
		return l, err
	}
	moment := fit.NormalMoment(loss.At)
	if !(moment > 0) {
		return l, fmt.Errorf("%w: the loss does not rise with the size of a residual", ErrInvalidOption)
	}
	if !o.PaperLikelihood {
		l.LogSigma = moment
	}
	return l, nil
}

// checkDerivative compares ψ with the slope of ρ, at points that are unlikely to be a loss's corners.
func checkDerivative(loss Loss) error {
	const h = 1e-6
	for z := 0.0123; math.Abs(z) < 100; z *= -1.37 {
		above, _ := loss.At(z + h)
		below, _ := loss.At(z - h)
		rho, psi := loss.At(z)
		if slope := (above - below) / (2 * h); !(math.Abs(slope-psi) <= 1e-4*(1+math.Abs(psi)+math.Abs(rho)/1e4)) {
			return fmt.Errorf("%w: at z = %.3g the loss gives a derivative of %.4g, but its slope is %.4g", ErrInvalidOption, z, psi, slope)
		}
	}
	return nil
}
