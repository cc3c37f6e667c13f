package cpu

import (
	"math"

	"github.com/diastream/diastream/internal/backend"
	"github.com/diastream/diastream/internal/parallel"
	"github.com/diastream/diastream/internal/simd"
	"github.com/diastream/diastream/sky"
)

const (
	// panelSamples is how many samples are summed in float32 before they go into float64.
	panelSamples = 128
	// A large group is cut into at most mostShares shares, of at least leastShare samples.
	mostShares, leastShare = 8, 8 * panelSamples
	// shareValues bounds the values in all the matrices of a group's shares.
	shareValues = 1 << 20
)

// design describes the vector that a sample adds to a normal matrix.
type design struct {
	*backend.Problem
	basis       []backend.BasisFunction
	rows        [][]int // for each basis function, where its pixels' rows start in a panel's windows
	functions   int     // of the kernel
	size, width int     // of the vector, and that rounded up for simd.Gram
}

// panel is scratch space for the vectors of some samples.
type panel struct {
	vectors   []float32 // by sample
	windows   []float32 // by kernel pixel, then by sample
	responses []float32 // by basis function, then by sample
	sums      []float64
	offsets   []int
	monomials []float64
}

func (s *session) Normal(groups [][]backend.Sample, basis []backend.BasisFunction) ([][]float64, error) {
	if err := s.CheckNormal(groups, basis); err != nil {
		return nil, err
	}
	d := newDesign(s.Problem, basis)
	var shares [][]backend.Sample
	var owners []int
	for g, group := range groups {
		count := max(1, min(mostShares, len(group)/leastShare, max(2, shareValues/(d.size*d.size)))&^1)
		for i := range count {
			shares, owners = append(shares, group[i*len(group)/count:(i+1)*len(group)/count]), append(owners, g)
		}
	}
	parts := make([][]float64, len(shares))
	parallel.For(s.threads, len(shares), func(worker, i int) {
		if s.panels[worker] == nil {
			s.panels[worker] = new(panel)
		}
		parts[i] = d.normal(s.panels[worker], shares[i])
	})
	matrices := make([][]float64, len(groups))
	for i, g := range owners {
		if matrices[g] == nil {
			matrices[g] = parts[i]
		} else {
			simd.Axpy64(matrices[g], parts[i], 1)
		}
	}
	return matrices, nil
}

func newDesign(p *backend.Problem, basis []backend.BasisFunction) *design {
	d := &design{Problem: p, basis: basis, functions: len(basis)}
	if basis == nil {
		d.functions = p.KernelSize * p.KernelSize
	}
	d.size = d.functions + backend.Terms(p.Degree)
	d.width = simd.RoundUp(d.size, simd.GramColumns)
	for _, function := range basis {
		rows := make([]int, len(function.Pixels))
		for i, pixel := range function.Pixels {
			rows[i] = int(pixel) * sampleStride
		}
		d.rows = append(d.rows, rows)
	}
	return d
}

// sampleStride, like a design's stride, is an odd number of cache lines.
const sampleStride = panelSamples + simd.TileColumns

func (d *design) stride() int { return d.width + simd.TileColumns }

func (d *design) normal(p *panel, samples []backend.Sample) []float64 {
	p.vectors, p.sums = sized(p.vectors, panelSamples*d.stride()), sized(p.sums, d.width*d.width)
	clear(p.sums)
	for ; len(samples) > 0; samples = samples[min(len(samples), panelSamples):] {
		some := samples[:min(len(samples), panelSamples)]
		if d.basis == nil {
			d.gatherPixels(p, some)
		} else {
			d.gatherBasis(p, some)
		}
		d.finishVectors(p, some)
		vectors := simd.Vectors[float32]{Values: p.vectors, Count: len(some), Width: d.width, Stride: d.stride()}
		for row := 0; row < d.size; row += simd.GramRows {
			simd.Gram(p.sums, d.width, row, vectors, 1)
		}
	}
	matrix := make([]float64, d.size*d.size)
	for i := range d.size {
		row := matrix[i*d.size:][:d.size]
		for j := range i {
			row[j] = matrix[j*d.size+i]
		}
		copy(row[i:], p.sums[i*d.width+i:])
	}
	return matrix
}

// corner returns the index in the reference of a sample's first kernel pixel.
func (d *design) corner(s backend.Sample) int {
	return (int(s.Y)-d.KernelSize/2)*d.Reference.Width + int(s.X) - d.KernelSize/2
}

func (d *design) gatherPixels(p *panel, samples []backend.Sample) {
	for i, s := range samples {
		vector, window := p.vectors[i*d.stride():], d.Reference.Pix[d.corner(s):]
		for y := range d.KernelSize {
			copy(vector[y*d.KernelSize:], window[y*d.Reference.Width:][:d.KernelSize])
		}
	}
}

// gatherBasis turns the samples' windows on their side, so that a vector register holds one kernel
// pixel of many samples and a sparse basis function costs one multiplication for each of its pixels.
func (d *design) gatherBasis(p *panel, samples []backend.Sample) {
	size := d.KernelSize
	p.windows, p.responses = sized(p.windows, size*size*sampleStride), sized(p.responses, d.functions*sampleStride)
	p.offsets = p.offsets[:0]
	for _, s := range samples {
		p.offsets = append(p.offsets, d.corner(s))
	}
	for y := range size {
		simd.Transpose(p.windows[y*size*sampleStride:], sampleStride, d.Reference.Pix[y*d.Reference.Width:], p.offsets, size)
	}
	p.offsets = p.offsets[:0]
	for f, function := range d.basis {
		p.offsets = append(p.offsets, f*sampleStride)
		simd.Combine(p.responses[f*sampleStride:][:simd.RoundUp(len(samples), simd.TileColumns)], p.windows, d.rows[f], function.Values)
	}
	simd.Transpose(p.vectors, d.stride(), p.responses, p.offsets, len(samples))
}

// finishVectors appends the monomials, and scales each vector by the root of its weight.
func (d *design) finishVectors(p *panel, samples []backend.Sample) {
	for i, s := range samples {
		vector := p.vectors[i*d.stride():][:d.width]
		p.monomials = sky.Monomials(p.monomials[:0], d.Degree, float64(s.X), float64(s.Y), d.Target.Width, d.Target.Height)
		for k, monomial := range p.monomials {
			vector[d.functions+k] = float32(monomial)
		}
		clear(vector[d.size:])
		simd.Scale(vector, float32(math.Sqrt(float64(s.Weight))))
	}
}

// sized returns n values of arbitrary content, in the storage of values if that has room.
func sized[T float32 | float64](values []T, n int) []T {
	if cap(values) < n {
		return simd.Aligned[T](n)
	}
	return values[:n]
}
