package cpu_test

import (
	"math"
	"math/rand/v2"
	"reflect"
	"testing"

	"github.com/diastream/diastream/internal/backend"
	"github.com/diastream/diastream/internal/backend/backendtest"
	"github.com/diastream/diastream/internal/backend/cpu"
	"github.com/diastream/diastream/sky"
)

func TestConformance(t *testing.T) { backendtest.Run(t, cpu.New(2)) }

func noise(width, height int) *sky.Image {
	m, random := sky.NewImage(width, height), rand.New(rand.NewPCG(uint64(width), 1))
	for i := range m.Pix {
		m.Pix[i] = 1 + 100*random.Float32()
	}
	return m
}

// mosaic returns a problem of side×side patches in a row, and a point with a kernel for each.
func mosaic(patches, side, size int) (*backend.Problem, *backend.Point) {
	cell := side + size - 1
	m := noise(patches*cell, cell)
	p := &backend.Problem{
		Reference: m, Target: m, Floor: m, Slope: m, KernelSize: size,
		Loss: backend.Loss{Kind: backend.HuberLoss, Shape: 1.345, LogSigma: 0.82},
	}
	at := &backend.Point{Offsets: make([]float64, patches), Polynomial: []float64{1}}
	for i := range patches {
		p.Patches = append(p.Patches, backend.Patch{X: i*cell + size/2, Y: size / 2, Width: side, Height: side})
		for range size * size {
			at.Kernels = append(at.Kernels, 1/float64(size*size))
		}
	}
	return p, at
}

func gradientFor(at *backend.Point) *backend.Point {
	return &backend.Point{Kernels: make([]float64, len(at.Kernels)), Offsets: make([]float64, len(at.Offsets)), Polynomial: []float64{0}}
}

func scatter(p *backend.Problem, groups, each int) [][]backend.Sample {
	random, samples := rand.New(rand.NewPCG(1, 1)), make([][]backend.Sample, groups)
	for g := range samples {
		r := p.Patches[g%len(p.Patches)]
		for range each {
			samples[g] = append(samples[g], backend.Sample{X: int32(r.X + random.IntN(r.Width)), Y: int32(r.Y + random.IntN(r.Height)), Weight: 0.5})
		}
	}
	return samples
}

func load(t testing.TB, threads int, p *backend.Problem) backend.Session {
	session, err := cpu.New(threads).Load(p)
	check(t, err)
	return session
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestThreadsChangeNoBit(t *testing.T) {
	p, at := mosaic(2, 150, 7)
	run := func(threads int) []any {
		session, gradient := load(t, threads, p), gradientFor(at)
		loss, err := session.Evaluate(at, gradient)
		check(t, err)
		normal, err := session.Normal(scatter(p, 2, 5000), nil)
		check(t, err)
		return []any{loss, gradient, normal}
	}
	want := run(1)
	for _, threads := range []int{2, 7} {
		if !reflect.DeepEqual(run(threads), want) {
			t.Errorf("%d threads differ from one", threads)
		}
	}
}

func TestCustomLossMatchesTheBuiltInOne(t *testing.T) {
	p, at := mosaic(1, 30, 5)
	p.Loss = backend.Loss{Kind: backend.GaussianLoss, LogSigma: 1}
	want, err := load(t, 1, p).Evaluate(at, gradientFor(at))
	check(t, err)
	p.Loss.Kind, p.Loss.Custom = backend.CustomLoss, func(z float64) (rho, psi float64) { return z * z / 2, z }
	got, err := load(t, 1, p).Evaluate(at, gradientFor(at))
	check(t, err)
	if math.Abs(got/want-1) > 1e-6 {
		t.Errorf("loss %v, want %v", got, want)
	}
}
