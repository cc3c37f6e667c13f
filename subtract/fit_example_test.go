package subtract_test

import (
	"context"
	"fmt"
	"log"
	"math"
	"math/rand/v2"

	"github.com/diastream/diastream/sky"
	"github.com/diastream/diastream/subtract"
)

// starGrid draws the same stars with a given width, flux and sky, and adds photon noise.
func starGrid(sigma, flux, level float64) *sky.Image {
	const side, spacing = 120, 24
	m, random := sky.NewImage(side, side), rand.New(rand.NewPCG(uint64(level), 1))
	for i := range m.Pix {
		d := math.Hypot(float64(i%side%spacing)-11.3, float64(i/side%spacing)-12.6) / sigma
		counts := level + flux/(2*math.Pi*sigma*sigma)*math.Exp(-d*d/2)
		m.Pix[i] = float32(counts + math.Sqrt(counts)*random.NormFloat64())
	}
	return m
}

func ExampleFit() {
	reference := starGrid(1.2, 1e6, 100)
	science := starGrid(1.8, 0.8e6, 900)

	solution, err := subtract.Fit(context.Background(), science, reference, subtract.FitOptions{
		Noise: subtract.CCD{Gain: 1},
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("scale %.2f, converged %t\n", solution.Scale, solution.Converged)
	// Output: scale 0.80, converged true
}

// A loss is any function with its derivative: here ln cosh z, a smooth cousin of Huber's.
func ExampleLossFunc() {
	logCosh := subtract.LossFunc(func(z float64) (rho, psi float64) {
		return math.Abs(z) + math.Log1p(math.Exp(-2*math.Abs(z))) - math.Ln2, math.Tanh(z)
	})
	solution, err := subtract.Fit(context.Background(), starGrid(1.8, 0.8e6, 900), starGrid(1.2, 1e6, 100), subtract.FitOptions{
		KernelSize: 11, Loss: logCosh, Noise: subtract.CCD{Gain: 1},
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("scale %.2f\n", solution.Scale)
	// Output: scale 0.80
}

// The variance of the scale is the sum over the kernel's whole block, not just its diagonal.
func ExampleSolution_Covariance() {
	solution, err := subtract.Fit(context.Background(), starGrid(1.8, 0.8e6, 900), starGrid(1.2, 1e6, 100), subtract.FitOptions{
		KernelSize: 11, Noise: subtract.CCD{Gain: 1}, ExactErrors: true,
	})
	if err != nil {
		log.Fatal(err)
	}
	pixels := solution.Kernel.Size * solution.Kernel.Size
	n := pixels + len(solution.Polynomial)
	var variance float64
	for i, value := range solution.Covariance() {
		if i/n < pixels && i%n < pixels {
			variance += value
		}
	}
	fmt.Printf("%.3f of ScaleErr\n", math.Sqrt(variance)/solution.ScaleErr)
	// Output: 1.000 of ScaleErr
}
