package paper

import (
	"context"
	"math"

	"github.com/diastream/diastream/internal/fit"
	"github.com/diastream/diastream/sky"
	"github.com/diastream/diastream/subtract"
)

// Recovery is how far a fit to a noiseless target missed the kernel that made it.
type Recovery struct {
	Name        string  `json:"name"`
	ScaleError  float64 `json:"scale_error"`
	KernelError float64 `json:"kernel_error"` // of the worst pixel
	Evaluations int     `json:"evaluations"`
}

// Noiseless runs the paper's four tests for a bias of the algorithm itself.
func Noiseless(ctx context.Context, reference *sky.Image, o subtract.FitOptions) ([]Recovery, error) {
	var recoveries []Recovery
	for _, c := range []struct {
		name   string
		kernel []float64
	}{
		{"identity", separable(0, 1)},
		{"Gaussian", fit.Gaussian(KernelSize, 1.5)},
		{"whole-pixel shift", separable(-1, 1)},
		{"half-pixel shift", separable(-2, 1.0/48, 23.0/48, 23.0/48, 1.0/48)}, // the cubic B-spline
	} {
		kernel, scale := &sky.Kernel{Size: KernelSize, Terms: [][]float32{nil}}, 0.0
		for _, value := range c.kernel {
			kernel.Terms[0], scale = append(kernel.Terms[0], float32(value)), scale+float64(float32(value))
		}
		target := sky.NewImage(reference.Width, reference.Height)
		for i := range target.Pix {
			target.Pix[i] = float32(filteredAt(reference, kernel, i%target.Width, i/target.Width))
		}
		solution, err := subtract.Fit(ctx, target, reference, o)
		if err != nil {
			return nil, err
		}
		r := Recovery{Name: c.name, ScaleError: math.Abs(solution.Scale/scale - 1), Evaluations: solution.Evaluations}
		for i, value := range solution.Kernel.Terms[0] {
			r.KernelError = max(r.KernelError, math.Abs(float64(value)-c.kernel[i]))
		}
		recoveries = append(recoveries, r)
	}
	return recoveries, nil
}

// separable returns the kernel with the same weights along both axes, from offset first on.
func separable(first int, weights ...float64) []float64 {
	kernel, corner := make([]float64, KernelSize*KernelSize), KernelSize/2+first
	for j, down := range weights {
		for i, across := range weights {
			kernel[(corner+j)*KernelSize+corner+i] = down * across
		}
	}
	return kernel
}
