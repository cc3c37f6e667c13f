// Package backendtest holds every device to the same behaviour. The truth is the definitions of
// package backend, written out as plain float64 loops.
package backendtest

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/diastream/diastream/internal/backend"
	"github.com/diastream/diastream/sky"
)

// Run tests a device. The problems are small, so that an emulated GPU can run them.
func Run(t *testing.T, device backend.Device) {
	for _, c := range []struct {
		name string
		test func(*testing.T, backend.Device)
	}{
		{"Evaluate", testEvaluate},
		{"Model", testModel},
		{"Normal", testNormal},
		{"Convolve", testConvolve},
		{"Resample", testResample},
		{"ResampleKeepsStars", testResampleKeepsStars},
		{"Refusals", testRefusals},
	} {
		t.Run(c.name, func(t *testing.T) { c.test(t, device) })
	}
}

// noise returns an image of values between low and high.
func noise(random *rand.Rand, width, height int, low, high float32) *sky.Image {
	m := sky.NewImage(width, height)
	for i := range m.Pix {
		m.Pix[i] = low + (high-low)*random.Float32()
	}
	return m
}

// filled returns an image of one value.
func filled(width, height int, value float64) *sky.Image {
	m := sky.NewImage(width, height)
	for i := range m.Pix {
		m.Pix[i] = float32(value)
	}
	return m
}

// nearest returns the pixel of m that is nearest to (x, y).
func nearest(m *sky.Image, x, y int) float64 {
	return float64(m.At(min(max(x, 0), m.Width-1), min(max(y, 0), m.Height-1)))
}

func inDisc(pixel, size int) bool {
	return math.Hypot(float64(pixel%size-size/2), float64(pixel/size-size/2)) <= float64(size)/2
}

// expect fails unless each value is within tolerance times the largest wanted value.
func expect[T float32 | float64](t *testing.T, what string, got []T, want []float64, tolerance float64) {
	t.Helper()
	if len(got) != len(want) {
		t.Fatalf("%s: %d values, want %d", what, len(got), len(want))
	}
	var largest float64
	for _, value := range want {
		largest = max(largest, math.Abs(value))
	}
	for i, value := range want {
		if !(math.Abs(float64(got[i])-value) <= tolerance*largest) {
			t.Fatalf("%s, value %d of %d: %v, want %v", what, i, len(want), got[i], value)
		}
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func testRefusals(t *testing.T, device backend.Device) {
	refused := func(what string, err error) {
		if err == nil {
			t.Errorf("%s was accepted", what)
		}
	}
	p, at := fixtures()[0].build()
	session := load(t, device, p)
	_, err := session.Evaluate(&backend.Point{Kernels: at.Kernels[1:], Polynomial: at.Polynomial}, shaped(at))
	refused("a short kernel", err)
	refused("a small model", session.Model(at, sky.NewImage(3, 3)))
	_, err = session.Normal([][]backend.Sample{{{X: 0, Y: 0, Weight: 1}}}, nil)
	refused("a sample in the corner", err)

	edge := *p
	edge.Patches = []backend.Patch{{X: 0, Y: 0, Width: 4, Height: 4}}
	_, err = device.Load(&edge)
	refused("a patch at the edge", err)

	identity := &sky.Kernel{Size: 1, Width: 4, Height: 4, Terms: [][]float32{{1}}}
	refused("images of two sizes", device.Convolve(sky.NewImage(4, 4), sky.NewImage(4, 5), identity))
	short := &backend.Warp{Columns: 1, Rows: 1, X: []float64{0}, Y: []float64{0}}
	refused("too small a warp", device.Resample(sky.NewImage(4, 4), sky.NewImage(4, 4), "", short))
}
