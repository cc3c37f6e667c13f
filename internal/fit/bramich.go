package fit

import (
	"math"

	"github.com/diastream/diastream/internal/backend"
	"github.com/diastream/diastream/internal/simd"
	"github.com/diastream/diastream/sky"
)

const (
	clipSigmas = 5
	// The clipped pixels stay as they are after this many rounds, in case some flip to and fro.
	clippingRounds = 12
	// exactness is how much nearer than the tolerance Bramich's method goes.
	exactness = 1e-4
)

// leastSquares is the state of Bramich's iteration.
type leastSquares struct {
	*fitter
	reference []float64
	weights   []float32 // 0 where a pixel is masked or clipped
}

// bramich solves the normal equations in float64, with weights from the target and then from each
// new model, until they stand still. A matrix is kept, for iterative refinement, for as long as the
// weights change so little that it converges fast; the answer is the same as with a new one.
func (f *fitter) bramich() (residuals, error) {
	b := &leastSquares{fitter: f, reference: widened(f.Reference), weights: make([]float32, len(f.Target.Pix))}
	f.kept = nil
	copy(f.result.Model.Pix, f.Target.Pix)
	b.reweigh(math.Inf(1))
	step, previous := make([]float64, f.n), 0.0
	f.result.Converged = false
	for round := 0; !f.result.Converged && f.result.Evaluations < f.MaxEvaluations; round++ {
		if round > 0 {
			if err := b.clip(round); err != nil {
				return residuals{}, err
			}
		}
		gradient := b.gradient()
		if round > 0 {
			f.factor.Solve(step, gradient)
		}
		if round == 0 || (round > 1 && simd.Dot64(step, gradient)/2 > previous/4) {
			if err := f.exactFactor(b.samples(), exactDamping); err != nil {
				return residuals{}, err
			}
			f.factor.Solve(step, gradient)
		}
		simd.Axpy64(f.x, step, -1)
		previous = simd.Dot64(step, gradient) / 2
		f.result.Decrement, f.result.Converged = previous, round > 1 && previous <= exactness*f.Tolerance
	}
	return b.finish()
}

// clip weighs the pixels by the latest model. A noise model that is too hopeful widens the limit.
func (b *leastSquares) clip(round int) error {
	if err := b.updateModel(); err != nil {
		return err
	}
	if round > clippingRounds {
		b.reweigh(math.NaN())
	} else {
		b.reweigh(clipSigmas * max(1, b.measureResiduals().scatter))
	}
	return b.ctx.Err()
}

// reweigh leaves out the pixels beyond limit, or if that is NaN those that were left out before.
func (b *leastSquares) reweigh(limit float64) {
	for i, m := range b.result.Model.Pix {
		z, _, fitted := b.residual(i)
		if !fitted || math.Abs(z) > limit || (math.IsNaN(limit) && b.weights[i] == 0) {
			b.weights[i] = 0
		} else {
			b.weights[i] = 1 / b.variance(i, m)
		}
	}
}

func (b *leastSquares) samples() []backend.Sample {
	return b.allPixels(func(i int) float64 { return float64(b.weights[i]) })
}

// gradient returns that of ½χ² and the penalty.
func (b *leastSquares) gradient() []float64 {
	b.result.Evaluations++
	gradient := make([]float64, b.n)
	for _, part := range eachBand(b.fitter, func(y0, y1 int) []float64 {
		part, row := make([]float64, b.n), make([]float64, b.patch.Width)
		for y := y0; y < y1; y++ {
			b.addRow(part, row, y)
		}
		return part
	}) {
		simd.Axpy64(gradient, part, 1)
	}
	b.penalty(b.x, gradient)
	return gradient
}

// addRow adds a row's share to the gradient. It holds the model, and then the weighted residual, in row.
func (b *leastSquares) addRow(gradient, row []float64, y int) {
	clear(row)
	for pixel, value := range b.x[:b.area] {
		simd.Axpy64(row, b.under(b.reference, pixel, y), value)
	}
	var monomials []float64
	for k := range row {
		i := y*b.Target.Width + b.patch.X + k
		monomials = sky.Monomials(monomials[:0], b.Degree, float64(b.patch.X+k), float64(y), b.Target.Width, b.Target.Height)
		row[k] = float64(b.weights[i]) * (row[k] + simd.Dot64(monomials, b.x[b.area:]) - float64(b.Target.Pix[i]))
		simd.Axpy64(gradient[b.area:], monomials, row[k])
	}
	for pixel := range b.area {
		gradient[pixel] += simd.Dot64(row, b.under(b.reference, pixel, y))
	}
}

// finish measures the loss and the residuals of the pixels that were kept.
func (b *leastSquares) finish() (residuals, error) {
	b.kept = b.weights
	if err := b.updateModel(); err != nil {
		return residuals{}, err
	}
	b.result.Loss = b.penalty(b.x, make([]float64, b.n))
	for _, s := range b.samples() {
		if z, _, fitted := b.residual(b.index(s)); fitted {
			b.result.Loss += (z*z - math.Log(float64(s.Weight))) / 2
		}
	}
	return b.measureResiduals(), nil
}
