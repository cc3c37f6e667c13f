package fit

import (
	"math"
	"slices"

	"github.com/diastream/diastream/internal/optimize"
	"github.com/diastream/diastream/internal/simd"
)

// laplacian returns L·kernel: each pixel's excess over each of its neighbours, summed.
func laplacian(kernel []float64, size int) []float64 {
	out := make([]float64, size*size)
	for i := range out {
		eachNeighbour(i, size, func(j int) { out[i] += kernel[i] - kernel[j] })
	}
	return out
}

func eachNeighbour(pixel, size int, visit func(int)) {
	x, y := pixel%size, pixel/size
	for _, to := range [...][2]int{{x - 1, y}, {x + 1, y}, {x, y - 1}, {x, y + 1}} {
		if min(to[0], to[1]) >= 0 && max(to[0], to[1]) < size {
			visit(to[1]*size + to[0])
		}
	}
}

// penalty returns λ·N·|L·kernel|², and adds its derivatives to gradient.
func (f *fitter) penalty(x, gradient []float64) float64 {
	return f.penaltyFor(f.Smoothing, x, gradient)
}

func (f *fitter) penaltyFor(smoothing float64, x, gradient []float64) float64 {
	if smoothing == 0 {
		return 0
	}
	strength, rough := smoothing*float64(f.Pixels), laplacian(x, f.KernelSize)
	simd.Axpy64(gradient[:f.area], laplacian(rough, f.KernelSize), 2*strength)
	return strength * simd.Dot64(rough, rough)
}

// penalised returns a matrix plus the Hessian of the penalty.
func (f *fitter) penalised(matrix []float64, smoothing float64) []float64 {
	if smoothing == 0 {
		return matrix
	}
	matrix, strength := slices.Clone(matrix), 2*smoothing*float64(f.Pixels)
	for pixel := range f.area {
		columns, values := []int{pixel}, []float64{0} // of one row of L
		eachNeighbour(pixel, f.KernelSize, func(j int) {
			columns, values = append(columns, j), append(values, -1)
			values[0]++
		})
		for a, i := range columns {
			for b, j := range columns {
				matrix[i*f.n+j] += strength * values[a] * values[b]
			}
		}
	}
	return matrix
}

// chooseSmoothing reads the penalty as a prior, and picks the λ under which the data are likeliest.
// The loss is taken as quadratic about the unpenalised fit, which f holds.
func (f *fitter) chooseSmoothing(dispersion float64) {
	if f.area == 1 || !(dispersion > 0) {
		return
	}
	surprise := func(logSmoothing float64) float64 {
		smoothing, pull := math.Exp(logSmoothing), make([]float64, f.n)
		factor, err := optimize.FactorizeDamped(f.penalised(f.normal, smoothing), f.n, damping, f.Threads)
		if err != nil {
			return math.Inf(1)
		}
		penalty, move := f.penaltyFor(smoothing, f.x, pull), make([]float64, f.n)
		factor.Solve(move, pull)
		return (2*penalty-simd.Dot64(pull, move))/dispersion + factor.LogDeterminant() - float64(f.area-1)*logSmoothing
	}
	// At this λ the penalty is about as stiff as the data are, for a kernel's central pixel.
	even := math.Log(f.normal[f.area/2*(f.n+1)] / float64(f.Pixels) / 40)
	f.Smoothing = math.Exp(goldenSection(surprise, even-25, even+10, 0.3))
}

// goldenSection returns the minimum of g between low and high, to within width.
func goldenSection(g func(float64) float64, low, high, width float64) float64 {
	const ratio = math.Phi - 1
	a, b := high-ratio*(high-low), low+ratio*(high-low)
	for ga, gb := g(a), g(b); high-low > width; {
		if ga < gb {
			high, b, gb = b, a, ga
			a = high - ratio*(high-low)
			ga = g(a)
		} else {
			low, a, ga = a, b, gb
			b = low + ratio*(high-low)
			gb = g(b)
		}
	}
	return (low + high) / 2
}
