package simd

import "math"

// LeastVariance keeps a pixel with no noise at all from dividing by zero.
const LeastVariance = 1e-36

// Residuals is some pixels of a fit. The slices have one length, a multiple of [TileColumns].
// The variance of a pixel is Floor + Slope·max(M, 0), and one with a negative Floor is left out.
type Residuals struct {
	// Model holds M less Offset. A loss overwrites it with its derivative with respect to M.
	Model                []float32
	Target, Floor, Slope []float32
	Offset               float32
	LogSigma             float32 // the weight of ln σ in the loss
}

// Huber returns Σ ρ(z) + LogSigma·ln σ for Huber's ρ. An infinite c gives the Gaussian loss.
func (r *Residuals) Huber(c float64) float64 {
	return r.Loss(func(z float64) (rho, psi float64) {
		psi = max(-c, min(c, z))
		return psi * (z - psi/2), psi
	})
}

// Student is [Residuals.Huber] for Student's t with nu degrees of freedom.
func (r *Residuals) Student(nu float64) float64 {
	return r.Loss(func(z float64) (rho, psi float64) {
		return (nu + 1) / 2 * math.Log1p(z*z/nu), (nu + 1) * z / (nu + z*z)
	})
}

// Loss is [Residuals.Huber] for any ρ and its derivative ψ, in plain Go.
func (r *Residuals) Loss(loss func(z float64) (rho, psi float64)) float64 {
	var sum float64
	beta := float64(r.LogSigma)
	for i, floor := range r.Floor {
		model, slope := float64(r.Model[i]+r.Offset), float64(r.Slope[i])
		if floor < 0 {
			r.Model[i] = 0
			continue
		}
		if model <= 0 {
			slope = 0
		}
		variance := max(float64(floor)+slope*model, LeastVariance)
		precision := 1 / math.Sqrt(variance)
		z := (float64(r.Target[i]) - model) * precision
		rho, psi := loss(z)
		sum += rho
		if beta != 0 {
			sum += beta / 2 * math.Log(variance)
		}
		r.Model[i] = float32(precision * ((beta-z*psi)*slope/2*precision - psi))
	}
	return sum
}
