package simd

import "math"

//go:generate go run -C generate . loss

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

	variances, tails product
}

// Huber returns Σ ρ(z) + LogSigma·ln σ for Huber's ρ. An infinite c gives the Gaussian loss.
func (r *Residuals) Huber(c float64) float64 {
	if level != Go {
		return r.fused(huberAVX512, huberAVX2, c, 0)
	}
	return r.Loss(func(z float64) (rho, psi float64) {
		psi = max(-c, min(c, z))
		return psi * (z - psi/2), psi
	})
}

// Student is [Residuals.Huber] for Student's t with nu degrees of freedom.
func (r *Residuals) Student(nu float64) float64 {
	if level != Go && nu <= 100 { // beyond that, float32 loses too much of 1 + z²/ν
		return r.fused(studentAVX512, studentAVX2, 1/nu, (nu+1)/2)
	}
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

type fusedLoss func(model, target, floor, slope []float32, offset, logSigma, shape float32, variances, tails *[16]float64) float64

// fused runs a loss in assembly, which multiplies the values whose logarithms are to be summed.
func (r *Residuals) fused(avx512, avx2 fusedLoss, shape, tailWeight float64) (sum float64) {
	const mostPixels = 2048 // so that a product of mantissas cannot overflow
	loss, n := avx512, RoundUp(len(r.Floor), TileColumns)
	if level == AVX2 {
		loss = avx2
	}
	for i := 0; i < n; i += mostPixels {
		end := min(i+mostPixels, n)
		r.variances, r.tails = product{}, product{}
		sum += loss(r.Model[i:end], r.Target[i:end], r.Floor[i:end], r.Slope[i:end],
			r.Offset, r.LogSigma, float32(shape), (*[16]float64)(&r.variances), (*[16]float64)(&r.tails))
		sum += float64(r.LogSigma)/2*r.variances.log() + tailWeight*r.tails.log()
	}
	return sum
}

// product is a vector of mantissas and then the bits of a vector of int32 exponents, each padded
// with zeros to 64 bytes.
type product [16]float64

func (p *product) log() float64 {
	mantissa, exponent := 1.0, 0
	for i, value := range p[:8] {
		if value != 0 {
			fraction, power := math.Frexp(value)
			pair := math.Float64bits(p[8+i])
			mantissa, exponent = mantissa*fraction, exponent+power+int(int32(pair))+int(int32(pair>>32))
		}
	}
	return math.Log(mantissa) + float64(exponent)*math.Ln2
}
