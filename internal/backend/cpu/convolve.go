package cpu

import (
	"github.com/diastream/diastream/internal/backend"
	"github.com/diastream/diastream/internal/parallel"
	"github.com/diastream/diastream/internal/simd"
	"github.com/diastream/diastream/sky"
)

const (
	block = backend.KernelBlock
	// stripWidth is how much of a row of blocks is copied at once: enough for memory to stream.
	stripWidth = 32 * block
)

// convolution is a kernel laid out for filtering one image.
type convolution struct {
	dst, src *sky.Image
	kernel   *sky.Kernel
	stencil  *simd.Stencil
	terms    []float32 // the packed terms, one after another
	starts   []int     // of each in terms
}

type convolutionScratch struct {
	window, weights, block, mixture []float32
	monomials                       []float64
}

func (d device) Convolve(dst, src *sky.Image, kernel *sky.Kernel) error {
	if err := backend.CheckConvolve(dst, src, kernel); err != nil {
		return err
	}
	c := newConvolution(dst, src, kernel)
	scratch := make([]*convolutionScratch, d.threads)
	parallel.Bands(d.threads, src.Height, block, func(worker, y0, y1 int) {
		if scratch[worker] == nil {
			scratch[worker] = c.newScratch()
		}
		for x := 0; x < src.Width; x += stripWidth {
			c.strip(scratch[worker], backend.Patch{X: x, Y: y0, Width: min(stripWidth, src.Width-x), Height: y1 - y0})
		}
	})
	return nil
}

func newConvolution(dst, src *sky.Image, kernel *sky.Kernel) *convolution {
	used := make([]bool, kernel.Size*kernel.Size)
	for _, term := range kernel.Terms {
		for i, value := range term {
			used[i] = used[i] || value != 0
		}
	}
	used[len(used)/2] = true // so that a kernel of zeros still has a tap
	stencil := simd.NewStencil(kernel.Size, used, min(stripWidth, simd.RoundUp(src.Width, block)))
	taps := len(stencil.Pixels)
	c := &convolution{dst: dst, src: src, kernel: kernel, stencil: stencil, terms: make([]float32, taps*len(kernel.Terms))}
	for i, term := range kernel.Terms {
		c.starts = append(c.starts, i*taps)
		simd.Pack(stencil, c.terms[i*taps:], term)
	}
	return c
}

func (c *convolution) newScratch() *convolutionScratch {
	return &convolutionScratch{
		window:  simd.Aligned[float32]((block + 2*c.stencil.Margin) * c.stencil.Stride),
		weights: simd.Aligned[float32](len(c.stencil.Pixels)),
		block:   simd.Aligned[float32](block * block),
		mixture: make([]float32, len(c.starts)),
	}
}

func (c *convolution) strip(s *convolutionScratch, strip backend.Patch) {
	copyWindow(s.window, c.stencil.Stride, c.src, grown(strip, c.stencil.Margin))
	for x := 0; x < strip.Width; x += block {
		r := backend.Patch{X: strip.X + x, Y: strip.Y, Width: min(block, strip.Width-x), Height: strip.Height}
		weights := c.weights(s, r)
		if r.Width == block && r.Height == block {
			c.stencil.Convolve(c.dst.Pix[r.Y*c.dst.Width+r.X:], c.dst.Width, block, block, s.window[x:], weights)
			continue
		}
		width, height := simd.RoundUp(r.Width, simd.TileColumns), simd.RoundUp(r.Height, simd.TileRows)
		c.stencil.Convolve(s.block, block, width, height, s.window[x:], weights)
		pasteWindow(c.dst, r, s.block, block)
	}
}

// weights returns the packed kernel at the centre of the block that starts where r does.
func (c *convolution) weights(s *convolutionScratch, r backend.Patch) []float32 {
	if c.kernel.Degree == 0 {
		return c.terms
	}
	const centre = (block - 1) / 2.0
	s.monomials = sky.Monomials(s.monomials[:0], c.kernel.Degree, float64(r.X)+centre, float64(r.Y)+centre, c.kernel.Width, c.kernel.Height)
	for i, monomial := range s.monomials {
		s.mixture[i] = float32(monomial)
	}
	simd.Combine(s.weights, c.terms, c.starts, s.mixture)
	return s.weights
}
