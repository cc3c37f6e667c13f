package backendtest

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/diastream/diastream/internal/backend"
	"github.com/diastream/diastream/sky"
)

// fixture is the shape of a problem. Its patches are placed from the first corner that is allowed.
type fixture struct {
	name                             string
	size, degree                     int
	loss                             backend.Loss
	patches                          []backend.Patch
	ownKernels, offsets, round, flat bool // flat is for a variance that ignores the model
}

func fixtures() []fixture {
	huber := backend.Loss{Kind: backend.HuberLoss, Shape: 1.345, LogSigma: 0.82}
	gaussian := backend.Loss{Kind: backend.GaussianLoss, LogSigma: 1}
	student := backend.Loss{Kind: backend.StudentLoss, Shape: 4, LogSigma: 0.9}
	mosaic := []backend.Patch{{Width: 48, Height: 16}, {X: 50, Y: 3, Width: 1, Height: 1}, {X: 7, Y: 20, Width: 33, Height: 9}}
	return []fixture{
		{name: "one patch", size: 7, loss: huber, patches: []backend.Patch{{Width: 21, Height: 13}}},
		{name: "many tiles", size: 3, degree: 3, loss: gaussian, patches: []backend.Patch{{Width: 71, Height: 67}}},
		{name: "shared kernel", size: 5, degree: 1, loss: student, patches: mosaic, offsets: true},
		{name: "own round kernels", size: 21, loss: huber, patches: mosaic, ownKernels: true, offsets: true, round: true},
		{name: "one-pixel kernel", size: 1, loss: huber, patches: mosaic, ownKernels: true, flat: true},
		{name: "largest kernel", size: 47, degree: 2, loss: student, patches: []backend.Patch{{Width: 9, Height: 5}}, flat: true},
	}
}

// build returns a problem, with NaN wherever a device has no business, and a point near its minimum.
func (f fixture) build() (*backend.Problem, *backend.Point) {
	random, half := rand.New(rand.NewPCG(uint64(f.size), 1)), f.size/2
	p := &backend.Problem{KernelSize: f.size, Degree: f.degree, Loss: f.loss}
	var width, height int
	for _, patch := range f.patches {
		patch.X, patch.Y = patch.X+half, patch.Y+half
		width, height = max(width, patch.X+patch.Width+half), max(height, patch.Y+patch.Height+half)
		p.Patches = append(p.Patches, patch)
	}
	p.Reference, p.Target, p.Floor = filled(width, height, math.NaN()), filled(width, height, math.NaN()), filled(width, height, math.NaN())
	if !f.flat {
		p.Slope = noise(random, width, height, 0.2, 1)
	}
	for i := range f.size * f.size {
		if f.round {
			p.Support = append(p.Support, inDisc(i, f.size))
		}
	}
	eachPixel(p, half, func(_, x, y int) { p.Reference.Row(y)[x] = 100*random.Float32() - 50 })
	at := f.point(random, p)
	eachPixel(p, 0, func(patch, x, y int) {
		p.Target.Row(y)[x] = float32(model(p, at, patch, x, y) + 6*random.NormFloat64())
		p.Floor.Row(y)[x] = 4 + 8*random.Float32()
		if random.IntN(10) == 0 {
			p.Floor.Row(y)[x] = -1
		}
	})
	return p, at
}

func (f fixture) point(random *rand.Rand, p *backend.Problem) *backend.Point {
	at, area, kernels := new(backend.Point), f.size*f.size, 1
	if f.ownKernels {
		kernels = len(f.patches)
	}
	at.Kernels = make([]float64, kernels*area)
	for i := range at.Kernels {
		if p.Support == nil || p.Support[i%area] {
			at.Kernels[i] = random.NormFloat64() / float64(f.size)
		}
	}
	for range backend.Terms(f.degree) {
		at.Polynomial = append(at.Polynomial, 10*random.NormFloat64())
	}
	for range f.patches {
		if f.offsets {
			at.Offsets = append(at.Offsets, 10*random.NormFloat64())
		}
	}
	return at
}

func eachPixel(p *backend.Problem, margin int, visit func(patch, x, y int)) {
	for i, r := range p.Patches {
		for y := r.Y - margin; y < r.Y+r.Height+margin; y++ {
			for x := r.X - margin; x < r.X+r.Width+margin; x++ {
				visit(i, x, y)
			}
		}
	}
}

// response returns the derivative of M with respect to each kernel pixel and then each monomial.
func response(p *backend.Problem, x, y int) []float64 {
	size := p.KernelSize
	a := make([]float64, size*size, size*size+backend.Terms(p.Degree))
	for i := range a {
		a[i] = float64(p.Reference.At(x+i%size-size/2, y+i/size-size/2))
	}
	return append(a, sky.Monomials(nil, p.Degree, float64(x), float64(y), p.Target.Width, p.Target.Height)...)
}

func kernelOf(p *backend.Problem, at *backend.Point, patch int) []float64 {
	area := p.KernelSize * p.KernelSize
	return at.Kernels[patch*area%len(at.Kernels):][:area]
}

func model(p *backend.Problem, at *backend.Point, patch, x, y int) (m float64) {
	parameters := slices.Concat(kernelOf(p, at, patch), at.Polynomial)
	for i, value := range response(p, x, y) {
		m += parameters[i] * value
	}
	if len(at.Offsets) > 0 {
		m += at.Offsets[patch]
	}
	return m
}

// shaped returns a point of the same shape, full of values that must be overwritten.
func shaped(at *backend.Point) *backend.Point {
	junk := func(like []float64) []float64 { return slices.Repeat([]float64{math.NaN()}, len(like)) }
	return &backend.Point{Kernels: junk(at.Kernels), Offsets: junk(at.Offsets), Polynomial: junk(at.Polynomial)}
}

func load(t *testing.T, device backend.Device, p *backend.Problem) backend.Session {
	t.Helper()
	session, err := device.Load(p)
	must(t, err)
	t.Cleanup(func() { must(t, session.Close()) })
	return session
}
