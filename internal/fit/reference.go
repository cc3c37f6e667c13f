package fit

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/diastream/diastream/internal/optimize"
	"github.com/diastream/diastream/internal/simd"
)

// correction is the linear map I + Σ out·inᵀ that undoes the pull of the reference's noise. A nil
// one changes nothing.
type correction struct {
	in, out [][]float64
	// correlation is the power of the residuals' noise on the scale of stars, where the reference's
	// passes the kernel whole, over their variance.
	correlation float64
}

func (c *correction) applied(x []float64) []float64 {
	if c == nil {
		return x
	}
	return addProducts(x, c.out, c.in)
}

func (c *correction) transposed(u []float64) []float64 {
	if c == nil {
		return u
	}
	return addProducts(u, c.in, c.out)
}

func addProducts(v []float64, left, right [][]float64) []float64 {
	sum := slices.Clone(v)
	for k := range left {
		simd.Axpy64(sum, left[k], simd.Dot64(right[k], v))
	}
	return sum
}

// undoReferenceNoise corrects the fit, and its model, for noise in the reference.
//
// That noise adds a diagonal D to the Hessian H, and so acts as a ridge penalty: a mode with
// D·v = μ·H·v is shrunk by 1 − μ. The modes in which the reference has signal get that back. In the
// others that would only amplify noise, so they shrink towards a Gaussian in place of zero.
func (f *fitter) undoReferenceNoise(weight weighting) (*correction, error) {
	noise, roots := f.noiseDiagonal(weight), make([]float64, f.n)
	for i, value := range noise {
		roots[i] = math.Sqrt(value)
	}
	whitened := f.factor.Inverse()
	for k := range whitened {
		whitened[k] *= roots[k/f.n] * roots[k%f.n]
	}
	var eigen mat.EigenSym
	if !eigen.Factorize(mat.NewSymDense(f.n, whitened), true) {
		return nil, errors.New("the reference's noise could not be told from its signal")
	}
	var modes mat.Dense
	eigen.VectorsTo(&modes)
	// Modes of pure noise scatter about μ = 1 by 2·√(parameters/pixels).
	limit, c := 1/(1.25+4*math.Sqrt(float64(f.n)/float64(f.Pixels))), new(correction)
	for k, share := range eigen.Values(nil) {
		if share < limit {
			in, out := mat.Col(nil, k, &modes), make([]float64, f.n)
			for i, root := range roots {
				in[i] *= root
			}
			f.factor.Solve(out, in)
			for i := range out {
				out[i] /= 1 - share
			}
			c.in, c.out = append(c.in, in), append(c.out, out)
		}
	}
	f.fillFromGaussian(c, noise)
	plain := f.x
	f.x = c.applied(plain)
	c.correlation = f.correlation(noise, plain)
	return c, f.updateModel()
}

// fillFromGaussian adds to a correction what its unrestored modes lose of the best Gaussian kernel.
func (f *fitter) fillFromGaussian(c *correction, noise []float64) {
	hessian := mat.NewSymDense(f.n, f.penalised(f.normal, f.Smoothing))
	var shape, amplitude []float64
	best := math.Inf(-1)
	for sigma := 0.3; sigma < max(float64(f.KernelSize)/4, 0.31); sigma *= 1.1 {
		g := append(Gaussian(f.KernelSize, sigma), make([]float64, f.n-f.area)...)
		if a, gain, ok := f.fitShape(hessian, noise, g); ok && gain > best {
			shape, amplitude, best = g, a, gain
		}
	}
	if shape == nil {
		f.warn("the reference has too little signal for its noise to be allowed for")
		return
	}
	lost := make([]float64, f.n)
	for i := range lost {
		lost[i] = noise[i] * shape[i]
	}
	f.factor.Solve(lost, lost)
	simd.Axpy64(lost, shape, -1)
	out := c.applied(lost)
	simd.Axpy64(out, shape, 1)
	c.in, c.out = append(c.in, amplitude), append(c.out, out)
}

// fitShape fits one kernel shape and the polynomial under the Hessian less its noise. It returns the
// linear function of the plain fit that is the shape's amplitude, and twice the fall in the loss.
func (f *fitter) fitShape(hessian *mat.SymDense, noise, shape []float64) (amplitude []float64, gain float64, ok bool) {
	k := 1 + f.n - f.area
	basis := mat.NewDense(f.n, k, nil)
	basis.SetCol(0, shape)
	for j := 1; j < k; j++ {
		basis.Set(f.area+j-1, j, 1)
	}
	var pulls, reduced mat.Dense
	pulls.Mul(hessian, basis)
	reduced.Mul(basis.T(), &pulls)
	for i, value := range shape {
		reduced.Set(0, 0, reduced.At(0, 0)-noise[i]*value*value)
	}
	factor, err := optimize.Factorize(reduced.RawMatrix().Data, k)
	if err != nil {
		return nil, 0, false
	}
	var right, weights mat.VecDense
	right.MulVec(pulls.T(), mat.NewVecDense(f.n, f.x))
	solved := make([]float64, k)
	factor.Solve(solved, right.RawVector().Data)
	weights.MulVec(&pulls, mat.NewVecDense(k, factor.Inverse()[:k]))
	return weights.RawVector().Data, simd.Dot64(solved, right.RawVector().Data), true
}

// noiseDiagonal returns the weighted sum of the reference's variance under each kernel pixel.
func (f *fitter) noiseDiagonal(weight weighting) []float64 {
	variance, diagonal := widened(f.ReferenceVariance), make([]float64, f.n)
	for _, part := range eachBand(f, func(y0, y1 int) []float64 {
		part, weights := make([]float64, f.n), make([]float64, f.patch.Width)
		for y := y0; y < y1; y++ {
			for k := range weights {
				weights[k] = max(weight(y*f.Target.Width+f.patch.X+k), 0)
			}
			for pixel := range f.area {
				part[pixel] += simd.Dot64(weights, f.under(variance, pixel, y))
			}
		}
		return part
	}) {
		simd.Axpy64(diagonal, part, 1)
	}
	return diagonal
}

func (f *fitter) correlation(noise, plain []float64) float64 {
	var scale, squares float64
	for i, value := range plain[:f.area] {
		scale, squares = scale+f.x[i], squares+value*value
	}
	// The reference's variance in units of the target's.
	ratio := noise[f.area/2] / float64(f.Pixels) / NormalMoment(f.Loss.Custom)
	return (1 + ratio*scale*scale) / (1 + ratio*squares)
}
