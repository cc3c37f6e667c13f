//go:build cuda

package cuda

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/diastream/diastream/internal/backend"
	"github.com/diastream/diastream/internal/backend/cpu"
	"github.com/diastream/diastream/internal/optimize"
	"github.com/diastream/diastream/sky"
)

// The trial's frame has whole tiles and partial ones.
const (
	trialWidth, trialHeight = 45, 39
	trialKernel             = 3
	// trialTolerance, as a share of a result's largest value, is far above rounding.
	trialTolerance = 1e-3
)

// Check runs a small subtraction that uses every kernel, on the GPU and on the CPU. It returns
// [ErrMismatch] if they differ. After [ErrDriver], it tells whether the GPU still works.
func (d *Device) Check() error {
	want, err := trial(cpu.New(1))
	if err != nil {
		return err
	}
	got, err := trial(d)
	// What was made before an error is compared too, since wrong numbers may be what caused it.
	for _, name := range slices.Sorted(maps.Keys(got)) {
		if difference := relativeDifference(got[name], want[name]); !(difference <= trialTolerance) {
			return fmt.Errorf("%w: a small problem's %s differs by %.2g of its largest value", ErrMismatch, name, difference)
		}
	}
	return err
}

func relativeDifference(got, want []float64) float64 {
	var difference, largest float64
	for i, value := range want {
		difference, largest = max(difference, math.Abs(got[i]-value)), max(largest, math.Abs(value))
	}
	return difference / largest
}

// results holds the outcome of each step of a trial, by name.
type results map[string][]float64

func (r results) addImage(name string, image *sky.Image) {
	for _, value := range image.Pix {
		r[name] = append(r[name], float64(value))
	}
}

// trial warps and blurs a random frame, adds noise, and fits for the blur.
func trial(device backend.Device) (results, error) {
	found, random := results{}, rand.New(rand.NewPCG(1, 1))
	frame := func(value func() float64) *sky.Image {
		image := sky.NewImage(trialWidth, trialHeight)
		for i := range image.Pix {
			image.Pix[i] = float32(value())
		}
		return image
	}
	source := frame(func() float64 { return 50 * random.ExpFloat64() })
	reference, target := sky.NewImage(trialWidth, trialHeight), sky.NewImage(trialWidth, trialHeight)
	if err := device.Resample(reference, source, "", trialWarp()); err != nil {
		return found, err
	}
	found.addImage("resampled reference", reference)

	blur := []float32{0.02, 0.1, 0.03, 0.15, 0.6, 0.1, 0.05, 0.2, 0.01}
	if err := device.Convolve(target, reference, &sky.Kernel{Size: trialKernel, Width: trialWidth, Height: trialHeight, Terms: [][]float32{blur}}); err != nil {
		return found, err
	}
	found.addImage("convolution", target)
	for i := range target.Pix {
		target.Pix[i] += float32(random.NormFloat64())
	}

	session, err := device.Load(&backend.Problem{
		Reference: reference, Target: target, Floor: frame(func() float64 { return 1 }),
		Patches:    []backend.Patch{{X: 1, Y: 1, Width: trialWidth - 2, Height: trialHeight - 2}},
		KernelSize: trialKernel, Loss: backend.Loss{Kind: backend.HuberLoss, Shape: 1.345},
	})
	if err != nil {
		return found, err
	}
	defer session.Close()
	return found, found.addFit(session)
}

// trialWarp turns and shifts a little. Its positions are whole phases, so rounding has no ties.
func trialWarp() *backend.Warp {
	warp := &backend.Warp{Columns: 3, Rows: 3}
	for i := range 9 {
		x, y := float64(i%3*backend.WarpStep), float64(i/3*backend.WarpStep)
		warp.X, warp.Y = append(warp.X, x+y/64+0.25), append(warp.Y, y-x/64-0.375)
	}
	return warp
}

func (r results) addFit(session backend.Session) error {
	const area = trialKernel * trialKernel
	var samples []backend.Sample
	for i := range int32(100) {
		samples = append(samples, backend.Sample{X: 1 + 4*(i%10), Y: 1 + 4*(i/10), Weight: trialWidth * trialHeight / 100.0})
	}
	matrices, err := session.Normal([][]backend.Sample{samples}, nil)
	if err != nil {
		return err
	}
	r["normal matrix"] = matrices[0]
	factor, err := optimize.Factorize(matrices[0], area+1)
	if err != nil {
		return fmt.Errorf("%w: %w", ErrMismatch, err)
	}

	point := func(x []float64) *backend.Point { return &backend.Point{Kernels: x[:area], Polynomial: x[area:]} }
	x := make([]float64, area+1)
	x[area/2] = 1
	fit, err := optimize.Minimize(func(x, gradient []float64) (float64, error) {
		return session.Evaluate(point(x), point(gradient))
	}, x, optimize.Options{Precondition: factor.Solve})
	if errors.Is(err, optimize.ErrNotFinite) {
		return fmt.Errorf("%w: %w", ErrMismatch, err)
	} else if err != nil {
		return err
	}
	r["loss"], r["kernel"] = []float64{fit.Loss}, x[:area]

	model := sky.NewImage(trialWidth, trialHeight)
	if err := session.Model(point(x), model); err != nil {
		return err
	}
	r.addImage("model", model)
	return nil
}
