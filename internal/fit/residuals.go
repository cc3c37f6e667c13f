package fit

import (
	"math"
	"slices"

	"github.com/diastream/diastream/internal/backend"
)

// residuals is what the residuals say of the noise, pooled over the pixels as in Huber's
// covariance of a robust regression.
type residuals struct {
	curvature float64 // the mean of ψ′
	score     float64 // the variance of the loss's slope in the model, in units of 1/σ²
	scatter   float64 // the median of |z|, over its value for normal noise
}

// dispersion is the factor between the inverse Hessian and the covariance. It is 1 for a loss
// that is the true likelihood.
func (r residuals) dispersion() float64 { return r.score / r.curvature }

const normalMedianDeviation = 0.6744897501960817

// measureResiduals pools enough of the latest model's residuals for 1% in an error.
func (f *fitter) measureResiduals() residuals {
	const enough, enoughForMedian, h = 1 << 16, 1 << 12, 0.01
	step := 1
	if !f.ExactErrors && f.Loss.Kind != backend.GaussianLoss { // whose mean a few pixels can rule
		step += f.Pixels / enough
	}
	type band struct {
		count            int
		curvature, score float64
		sizes            []float64
	}
	var all band
	for _, b := range eachBand(f, func(y0, y1 int) (b band) {
		for k := 0; k < (y1-y0)*f.patch.Width; k += step {
			z, photons, ok := f.residual((y0+k/f.patch.Width)*f.Target.Width + f.patch.X + k%f.patch.Width)
			if !ok {
				continue
			}
			_, psi := f.Loss.Custom(z)
			_, next := f.Loss.Custom(z + h)
			score := (f.Loss.LogSigma-z*psi)*photons - psi
			if b.count%(1+f.Pixels/step/enoughForMedian) == 0 {
				b.sizes = append(b.sizes, math.Abs(z))
			}
			b.count, b.curvature, b.score = b.count+1, b.curvature+(next-psi)/h, b.score+score*score
		}
		return b
	}) {
		all = band{all.count + b.count, all.curvature + b.curvature, all.score + b.score, append(all.sizes, b.sizes...)}
	}
	freedom := float64(all.count) * (1 - float64(f.n)/float64(f.Pixels))
	return residuals{all.curvature / float64(all.count), all.score / freedom, median(all.sizes) / normalMedianDeviation}
}

// residual returns z at pixel i, and the derivative of σ with respect to the model.
func (f *fitter) residual(i int) (z, photons float64, fitted bool) {
	m := f.result.Model.Pix[i]
	variance := float64(f.variance(i, m))
	if variance < 0 {
		return 0, 0, false
	}
	precision := 1 / math.Sqrt(variance)
	if f.Slope != nil && m > 0 {
		photons = float64(f.Slope.Pix[i]) * precision / 2
	}
	return float64(f.Target.Pix[i]-m) * precision, photons, true
}

// median sorts values. It is NaN if there are none.
func median(values []float64) float64 {
	if len(values) == 0 {
		return math.NaN()
	}
	slices.Sort(values)
	return values[len(values)/2]
}

// outlyingStarlight returns the share of the information on the scale that lies in far outliers.
// Where that is large, the scale depends on the loss by more than its error says.
func (f *fitter) outlyingStarlight() float64 {
	var outlying, all float64
	for _, s := range f.samples {
		i := f.index(s)
		m := f.result.Model.Pix[i]
		variance := float64(f.Floor.Pix[i])
		if f.Slope != nil {
			variance += float64(f.Slope.Pix[i] * max(m, 0))
		}
		starlight, miss := float64(m)-f.x[f.area], float64(f.Target.Pix[i]-m)
		information := float64(s.Weight) * starlight * starlight / variance
		if all += information; miss*miss > clipSigmas*clipSigmas*variance {
			outlying += information
		}
	}
	return outlying / all
}
