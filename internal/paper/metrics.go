package paper

import (
	"math"

	"github.com/diastream/diastream/sky"
	"github.com/diastream/diastream/subtract"
)

// Metrics is how well one fit did on one scene.
type Metrics struct {
	Scale, ScaleErr float64
	// MSE is the model's mean squared error as the paper defines it, against the noiseless target.
	// NoisyMSE is against the noisy target, which is what its table holds.
	MSE, NoisyMSE float64
	// Bias and Variance are the mean and the variance of the residuals, in units of the true noise.
	Bias, Variance float64
	// Photometry is the flux left at the brightest star, in units of the least possible error.
	Photometry  float64
	Evaluations int
	Converged   bool
}

// Measure computes the paper's metrics.
func (s *Scene) Measure(fit *subtract.Solution) Metrics {
	m := Metrics{Scale: fit.Scale, ScaleErr: fit.ScaleErr, Evaluations: fit.Evaluations, Converged: fit.Converged}
	var n, squares float64
	for i, model := range fit.Model.Pix {
		if math.IsNaN(float64(model)) {
			continue
		}
		miss, residual := float64(s.Truth.Pix[i]-model), float64(s.Target.Pix[i]-model)
		z := residual / math.Sqrt(varianceOf(float64(s.Truth.Pix[i])))
		n, squares = n+1, squares+z*z
		m.MSE, m.NoisyMSE, m.Bias = m.MSE+miss*miss, m.NoisyMSE+residual*residual, m.Bias+z
	}
	m.MSE, m.NoisyMSE, m.Bias = m.MSE/n, m.NoisyMSE/n, m.Bias/n
	m.Variance = (squares - n*m.Bias*m.Bias) / (n - 1)
	m.Photometry = s.photometry(fit)
	return m
}

// photometry fits the reference's PSF, filtered by the kernel, and a constant to the difference
// at the brightest star.
func (s *Scene) photometry(fit *subtract.Solution) float64 {
	x0, y0, reach := s.Width/2, s.Height/2, int(4.5*s.TargetWidth())
	star, truePSF := sky.NewImage(s.Width, s.Height), sky.NewImage(s.Width, s.Height)
	addStar(star, float64(x0), float64(y0), s.ReferenceWidth, 1)
	addStar(truePSF, float64(x0)+s.ShiftX, float64(y0)+s.ShiftY, s.TargetWidth(), 1)
	var w, p, d, pp, pd, total, information float64
	for y := y0 - reach; y <= y0+reach; y++ {
		for x := x0 - reach; x <= x0+reach; x++ {
			psf, difference := filteredAt(star, fit.Kernel, x, y), float64(s.Target.At(x, y)-fit.Model.At(x, y))
			weight := 1 / varianceOf(float64(s.Truth.At(x, y)))
			w, p, d = w+weight, p+weight*psf, d+weight*difference
			pp, pd, total = pp+weight*psf*psf, pd+weight*psf*difference, total+psf
			information += weight * float64(truePSF.At(x, y)*truePSF.At(x, y))
		}
	}
	flux := total * (pd - p*d/w) / (pp - p*p/w)
	return flux / fit.Scale * math.Sqrt(information)
}

// filteredAt applies a kernel at one pixel, in float64. Beyond its edge the image repeats.
func filteredAt(m *sky.Image, kernel *sky.Kernel, x, y int) (sum float64) {
	size := kernel.Size
	for j := range size {
		row := m.Row(min(max(y+j-size/2, 0), m.Height-1))
		for i, weight := range kernel.Terms[0][j*size:][:size] {
			sum += float64(weight) * float64(row[min(max(x+i-size/2, 0), m.Width-1)])
		}
	}
	return sum
}
