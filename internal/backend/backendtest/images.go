package backendtest

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/diastream/diastream/internal/backend"
	"github.com/diastream/diastream/sky"
)

func testConvolve(t *testing.T, device backend.Device) {
	for _, c := range []struct {
		width, height, size, degree int
		round                       bool
	}{
		{70, 45, 5, 2, false}, {64, 32, 19, 1, true}, {1, 1, 3, 0, false}, {9, 5, 47, 0, true}, {1061, 3, 1, 1, false},
	} {
		random := rand.New(rand.NewPCG(3, 3))
		src, got := noise(random, c.width, c.height, -50, 100), filled(c.width, c.height, math.NaN())
		kernel := &sky.Kernel{Size: c.size, Degree: c.degree, Width: c.width, Height: c.height}
		for range backend.Terms(c.degree) {
			term := noise(random, c.size, c.size, -0.5, 1).Pix
			for i := range term {
				if c.round && !inDisc(i, c.size) {
					term[i] = 0
				}
			}
			kernel.Terms = append(kernel.Terms, term)
		}
		must(t, device.Convolve(got, src, kernel))
		expect(t, fmt.Sprintf("%+v", c), got.Pix, convolve(src, kernel), 1e-5)
	}
}

func convolve(src *sky.Image, kernel *sky.Kernel) []float64 {
	centre := func(pixel int) float64 {
		return float64(pixel-pixel%backend.KernelBlock) + (backend.KernelBlock-1)/2.0
	}
	want, size := make([]float64, len(src.Pix)), kernel.Size
	var filter []float32
	for i := range want {
		x, y := i%src.Width, i/src.Width
		filter = kernel.At(filter, centre(x), centre(y))
		for k, weight := range filter {
			want[i] += float64(weight) * nearest(src, x+k%size-size/2, y+k/size-size/2)
		}
	}
	return want
}

// affine is a warp that is the same between its nodes as at them.
type affine struct{ x, y, angle, zoom, mirror float64 }

func (a affine) at(i, j int) (x, y float64) {
	sin, cos := math.Sincos(a.angle)
	u, v := a.zoom*a.mirror*float64(i), a.zoom*float64(j)
	return a.x + cos*u - sin*v, a.y + sin*u + cos*v
}

// warp returns the fewest nodes that enclose an image.
func (a affine) warp(width, height int) *backend.Warp {
	const step = backend.WarpStep
	w := &backend.Warp{Columns: (width+step-2)/step + 1, Rows: (height+step-2)/step + 1}
	for i := range w.Columns * w.Rows {
		x, y := a.at(i%w.Columns*step, i/w.Columns*step)
		w.X, w.Y = append(w.X, x), append(w.Y, y)
	}
	return w
}

func testResample(t *testing.T, device backend.Device) {
	src := noise(rand.New(rand.NewPCG(4, 4)), 61, 47, 0, 100)
	for _, c := range []struct {
		affine
		tolerance float64 // positions are rounded, which white noise feels most
	}{
		{affine{0, 0, 0, 1, 1}, 1e-6},
		{affine{-5.25, 20.5, 0, 1, 1}, 1e-5},
		{affine{30.3, -8.7, 0.8, 0.9, 1}, 2e-3},
		{affine{58.1, 3.6, 0.02, 1.01, -1}, 2e-3},
		{affine{-200.2, -100.9, 0.1, 9, 1}, 2e-3},
		{affine{-1e12, 3.5, 0, 1, 1}, 1e-5},
	} {
		got := filled(70, 33, math.NaN())
		must(t, device.Resample(got, src, "noise", c.warp(got.Width, got.Height)))
		want := make([]float64, len(got.Pix))
		for i := range want {
			x, y := c.at(i%got.Width, i/got.Width)
			want[i] = interpolate(src, max(x, -1000), y)
		}
		expect(t, fmt.Sprintf("%+v", c.affine), got.Pix, want, c.tolerance)
	}
}

func interpolate(src *sky.Image, x, y float64) (sum float64) {
	const before = backend.SincTaps/2 - 1
	x0, y0 := math.Floor(x), math.Floor(y)
	across := backend.SincWeights(x - x0)
	for j, down := range backend.SincWeights(y - y0) {
		for i, weight := range across {
			sum += down * weight * nearest(src, int(x0)+i-before, int(y0)+j-before)
		}
	}
	return sum
}

// testResampleKeepsStars holds the interpolation to a closed form, and not to its own weights.
func testResampleKeepsStars(t *testing.T, device backend.Device) {
	const side, sigma = 32, 1.3
	star := func(x, y float64) float64 {
		return math.Exp(-((x-15.3)*(x-15.3) + (y-16.1)*(y-16.1)) / (2 * sigma * sigma))
	}
	src := sky.NewImage(side, side)
	for i := range src.Pix {
		src.Pix[i] = float32(star(float64(i%side), float64(i/side)))
	}
	for _, a := range []affine{{0.25, -0.5, 0, 1, 1}, {12.7, -5.2, 0.6, 1, 1}} {
		got, want := sky.NewImage(side, side), make([]float64, side*side)
		must(t, device.Resample(got, src, "", a.warp(side, side)))
		var flux, shift float64
		for i := range want {
			x, y := a.at(i%side, i/side)
			want[i] = star(x, y)
			flux, shift = flux+float64(got.Pix[i]), shift+float64(got.Pix[i])*(x-15.3)
		}
		expect(t, "the star", got.Pix, want, 5e-3)
		expect(t, "its flux", []float64{flux}, []float64{2 * math.Pi * sigma * sigma}, 2e-4)
		if math.Abs(shift/flux) > 1e-3 {
			t.Errorf("the star moved by %g pixels", shift/flux)
		}
	}
}
