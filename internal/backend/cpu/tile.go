package cpu

import (
	"math"

	"github.com/diastream/diastream/internal/backend"
	"github.com/diastream/diastream/internal/simd"
	"github.com/diastream/diastream/sky"
)

// tileWorker takes a tile from model to loss to gradient while it stays in the cache.
// Its planes hold the tile padded to whole vectors.
type tileWorker struct {
	*backend.Problem
	stencil *simd.Stencil

	weights    []float32
	polynomial []float64
	offset     float64 // the patch's, with the polynomial's constant

	window, model, target, floor, slope, ones []float32
	powers                                    [][]float32 // of η, along the tile
}

func newTileWorker(p *backend.Problem, stencil *simd.Stencil) *tileWorker {
	plane := func() []float32 { return simd.Aligned[float32](longestSide * longestSide) }
	w := &tileWorker{
		Problem: p, stencil: stencil, weights: make([]float32, len(stencil.Pixels)),
		window: simd.Aligned[float32]((longestSide + 2*stencil.Margin) * stencil.Stride),
		model:  plane(), target: plane(), floor: plane(), slope: plane(), ones: plane(),
	}
	fill(w.ones, 1)
	for range p.Degree + 1 {
		w.powers = append(w.powers, make([]float32, longestSide))
	}
	return w
}

// predict fills the model, but for the offset, and returns the padded tile's size.
func (w *tileWorker) predict(tile backend.Patch) (width, height int) {
	width, height = simd.RoundUp(tile.Width, simd.TileColumns), simd.RoundUp(tile.Height, simd.TileRows)
	inset := w.stencil.Margin - w.KernelSize/2
	if width != tile.Width || height != tile.Height {
		clear(w.window) // what lies beyond the patch's reach need not be finite
	}
	copyWindow(w.window[inset*(w.stencil.Stride+1):], w.stencil.Stride, w.Reference, grown(tile, w.KernelSize/2))
	w.stencil.Convolve(w.model, width, width, height, w.window, w.weights)
	if w.Degree > 0 {
		w.setPowers(tile)
		w.eachMonomialRow(tile, width, func(term int, row, etaPower []float32, xiPower float64) {
			simd.Axpy(row, etaPower, float32(w.polynomial[term]*xiPower))
		})
	}
	return width, height
}

func (w *tileWorker) setPowers(tile backend.Patch) {
	for x := range tile.Width {
		eta, power := normalised(tile.X+x, w.Target.Width), 1.0
		for _, row := range w.powers {
			row[x] = float32(power)
			power *= eta
		}
	}
}

// normalised returns η or ξ of [sky.Monomials].
func normalised(pixel, n int) float64 { return (float64(pixel) - float64(n-1)/2) / float64(n) }

// eachMonomialRow visits each row of the model with the two factors of each monomial but the constant.
func (w *tileWorker) eachMonomialRow(tile backend.Patch, width int, visit func(term int, row, etaPower []float32, xiPower float64)) {
	for y := range tile.Height {
		row, xi, term := w.model[y*width:][:tile.Width], normalised(tile.Y+y, w.Target.Height), 1
		for degree := 1; degree <= w.Degree; degree++ {
			xiPower := 1.0
			for k := range degree + 1 {
				visit(term, row, w.powers[degree-k], xiPower)
				term, xiPower = term+1, xiPower*xi
			}
		}
	}
}

// evaluate adds a tile's loss and gradient to the job's.
func (w *tileWorker) evaluate(tile backend.Patch, j *job) {
	width, height := w.predict(tile)
	n := width * height
	if n != tile.Width*tile.Height {
		clear(w.floor[:n])
		simd.Axpy(w.floor[:n], w.ones, -1)
	}
	for i, image := range [...]*sky.Image{w.Target, w.Floor, w.Slope} {
		if image != nil {
			copyWindow([...][]float32{w.target, w.floor, w.slope}[i], width, image, tile)
		}
	}
	j.loss += w.loss(&simd.Residuals{
		Model: w.model[:n], Target: w.target[:n], Floor: w.floor[:n], Slope: w.slope[:n],
		Offset: float32(w.offset), LogSigma: float32(w.Loss.LogSigma),
	})
	w.stencil.Correlate(j.taps, w.model, width, height, w.window)
	j.polynomial[0] += float64(simd.Dot(w.model[:n], w.ones))
	if w.Degree > 0 {
		w.eachMonomialRow(tile, width, func(term int, row, etaPower []float32, xiPower float64) {
			j.polynomial[term] += float64(simd.Dot(row, etaPower)) * xiPower
		})
	}
}

func (w *tileWorker) loss(r *simd.Residuals) float64 {
	switch w.Loss.Kind {
	case backend.HuberLoss:
		return r.Huber(w.Loss.Shape)
	case backend.StudentLoss:
		return r.Student(w.Loss.Shape)
	case backend.CustomLoss:
		return r.Loss(w.Loss.Custom)
	}
	return r.Huber(math.Inf(1))
}
