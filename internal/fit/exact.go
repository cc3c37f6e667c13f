package fit

import (
	"math"

	"github.com/diastream/diastream/internal/backend"
	"github.com/diastream/diastream/internal/optimize"
	"github.com/diastream/diastream/internal/parallel"
	"github.com/diastream/diastream/internal/simd"
	"github.com/diastream/diastream/sky"
)

// allPixels returns a sample for every fitted pixel.
func (f *fitter) allPixels(weight weighting) []backend.Sample {
	samples := make([]backend.Sample, 0, f.Pixels)
	for y := f.patch.Y; y < f.patch.Y+f.patch.Height; y++ {
		for x := f.patch.X; x < f.patch.X+f.patch.Width; x++ {
			if i := y*f.Target.Width + x; f.variance(i, 0) >= 0 {
				samples = append(samples, backend.Sample{X: int32(x), Y: int32(y), Weight: float32(weight(i))})
			}
		}
	}
	return samples
}

// exactFactor sums the normal matrix of some samples in float64, and factorises it.
func (f *fitter) exactFactor(samples []backend.Sample, damping float64) (err error) {
	if f.normal, err = f.exactNormal(samples); err != nil {
		return err
	}
	f.factor, err = optimize.FactorizeDamped(f.penalised(f.normal, f.Smoothing), f.n, damping, f.Threads)
	return err
}

// exactNormal is [backend.Session.Normal] in float64 throughout. It fills the upper triangle only.
func (f *fitter) exactNormal(samples []backend.Sample) ([]float64, error) {
	const panelSamples, panels = 64, 4 // the panels of a batch are filled at once, and stay in the cache
	width := simd.RoundUp(f.n, simd.GramColumns64)
	stride := width + 8
	sums, vectors := simd.Aligned[float64](width*width), simd.Aligned[float64](panels*panelSamples*stride)
	for ; len(samples) > 0; samples = samples[min(len(samples), panels*panelSamples):] {
		if err := f.ctx.Err(); err != nil {
			return nil, err
		}
		batch := samples[:min(len(samples), panels*panelSamples)]
		parallel.Bands(f.Threads, len(batch), panelSamples, func(_, first, end int) {
			for k := first; k < end; k++ {
				f.response(vectors[k*stride:][:f.n], batch[k])
			}
		})
		parallel.Bands(f.Threads, f.n, simd.GramRows, func(_, row, _ int) {
			for k := 0; k < len(batch); k += panelSamples {
				panel := simd.Vectors[float64]{Values: vectors[k*stride:], Count: min(panelSamples, len(batch)-k), Width: width, Stride: stride}
				simd.Gram64(sums, width, row, panel, 1)
			}
		})
	}
	matrix := make([]float64, f.n*f.n)
	for i := range f.n {
		copy(matrix[i*f.n+i:(i+1)*f.n], sums[i*width+i:])
	}
	return matrix, nil
}

// response sets a to the derivatives of a sample's model, times the root of its weight.
func (f *fitter) response(a []float64, s backend.Sample) {
	size, root := f.KernelSize, math.Sqrt(float64(s.Weight))
	for row := range size {
		out := a[row*size:][:size]
		for k, value := range f.Reference.Row(int(s.Y) + row - size/2)[int(s.X)-size/2:][:size] {
			out[k] = root * float64(value)
		}
	}
	for k, monomial := range sky.Monomials(a[f.area:f.area], f.Degree, float64(s.X), float64(s.Y), f.Target.Width, f.Target.Height) {
		a[f.area+k] = root * monomial
	}
}

// widened returns an image's pixels in float64.
func widened(m *sky.Image) []float64 {
	pixels := make([]float64, len(m.Pix))
	for i, value := range m.Pix {
		pixels[i] = float64(value)
	}
	return pixels
}

// under returns the pixels of a plane that lie under a kernel pixel along row y of the patch.
func (f *fitter) under(plane []float64, pixel, y int) []float64 {
	size := f.KernelSize
	return plane[(y+pixel/size-size/2)*f.Target.Width+f.patch.X+pixel%size-size/2:][:f.patch.Width]
}
