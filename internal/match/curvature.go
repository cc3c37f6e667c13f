package match

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/diastream/diastream/internal/backend"
	"github.com/diastream/diastream/internal/optimize"
	"github.com/diastream/diastream/internal/parallel"
	"github.com/diastream/diastream/internal/simd"
)

const (
	rowsPerParameter = 24   // pixels sampled for the normal matrix
	evenShare        = 0.25 // of them are spread evenly over the patches
)

// curvature is the Fisher information of the objective's parameters, estimated from a sample of the
// pixels. It preconditions the optimiser and gives the scale its error.
type curvature struct {
	*fitter
	factor *optimize.Cholesky // of the coefficients' block
	level  float64            // the fitter's varianceLevel when it was factorised
}

func (f *fitter) newCurvature(session backend.Session) (*curvature, error) {
	if f.patches[0].normal == nil {
		if err := f.sampleNormals(session); err != nil {
			return nil, err
		}
	}
	factor, err := optimize.FactorizeDamped(f.assemble(), len(f.coefficients), 1e-6, f.in.Threads)
	if err != nil {
		return nil, fmt.Errorf("the kernel's normal matrix: %w", err)
	}
	return &curvature{fitter: f, factor: factor, level: f.varianceLevel()}, nil
}

// varianceLevel is the variance by which empty sky is weighed.
func (f *fitter) varianceLevel() float64 { return f.gain.excess * f.skyVariance(f.gain) }

// stale reports whether the weights have changed too much for the curvature to be scaled.
func (c *curvature) stale() bool { return math.Abs(math.Log(c.varianceLevel()/c.level)) > 0.3 }

// sampleNormals gives each patch its normal matrix.
func (f *fitter) sampleNormals(session backend.Session) error {
	f.sampledLevel = f.varianceLevel()
	// A brighter source has more to say, and so gets more of the rows.
	shares, total := make([]float64, len(f.patches)), 0.0
	for i, p := range f.patches {
		shares[i] = 1 / p.ratioErr
		total += shares[i]
	}
	rows, profile := float64(rowsPerParameter*len(f.coefficients)), samplingProfile(f.mosaic.size, 1.2*f.in.Seeing.Worse()+1)
	groups := make([][]backend.Sample, len(f.patches))
	parallel.For(f.in.Threads, len(groups), func(_, i int) {
		share := evenShare/float64(len(groups)) + (1-evenShare)*shares[i]/total
		groups[i] = f.mosaic.sample(f.patches[i], profile, float32(rows*share))
	})
	normals, err := session.Normal(groups, f.basis.functions)
	if err != nil {
		return err
	}
	parallel.For(f.in.Threads, len(groups), func(_, i int) { f.patches[i].eliminateOffset(normals[i], len(f.basis.functions)) })
	return nil
}

// samplingProfile returns each pixel's share of a patch's sample. It falls off beyond the source's
// core, as the information does.
func samplingProfile(size int, core float64) []float32 {
	profile := make([]float64, size*size)
	for i := range profile {
		dx, dy := float64(i%size-size/2), float64(i/size-size/2)
		profile[i] = 1 / (1 + (dx*dx+dy*dy)/(core*core))
	}
	return toFloat32(profile, 1/floats.Sum(profile))
}

// sample takes about so many rows: a pixel whenever the running sum of the odds passes a whole number.
func (m *mosaic) sample(p *patch, profile []float32, rows float32) []backend.Sample {
	var samples []backend.Sample
	corner := m.rectangle(p)
	for y := range m.size {
		// Each row of each patch starts at another phase, so that the samples form no pattern.
		_, phase := math.Modf(float64(p.cell*m.size+y) * math.Phi)
		sum := float32(phase)
		for x, variance := range m.row(m.variance, p, y) {
			odd := min(rows*profile[y*m.size+x], 1)
			if sum += odd; sum < 1 {
				continue
			}
			if sum--; variance > 0 {
				samples = append(samples, backend.Sample{X: int32(corner.X + x - p.rim), Y: int32(corner.Y + y - p.rim), Weight: 1 / (odd * variance)})
			}
		}
	}
	return samples
}

// eliminateOffset keeps what a normal matrix over n functions and a constant says of the functions
// when the constant is free. The rows keep their stride of n+1.
func (p *patch) eliminateOffset(normal []float64, n int) {
	last := normal[n*(n+1):]
	p.normal, p.weight, p.coupling = normal, max(last[n]+p.rimWeight, 1), make([]float64, n)
	for i := range n {
		p.coupling[i] = last[i] / p.weight
		simd.Axpy64(normal[i*(n+1):][:n], last, -p.coupling[i])
	}
}

// assemble returns the curvature of the loss, the ridge and the priors along the coefficients.
func (f *fitter) assemble() []float64 {
	n, size := len(f.basis.functions), len(f.coefficients)
	h, overlaps, moments := make([]float64, size*size), f.basis.overlaps(), f.attenuationMoments()
	weight := f.sampledLevel / f.varianceLevel()
	parallel.For(f.in.Threads, n, func(_, i int) {
		block := func(t, u int) []float64 { return h[(t*n+i)*size+u*n:][:n] }
		for _, p := range f.patches {
			for t, monomial := range p.monomials {
				for u, other := range p.monomials[:t+1] {
					simd.Axpy64(block(t, u), p.normal[i*(n+1):], monomial*other*weight)
				}
			}
		}
		for t := range f.terms {
			for u := range t + 1 {
				simd.Axpy64(block(t, u), overlaps[i*n:], ridge*moments[t][u])
				copy(block(u, t), block(t, u))
			}
			own := block(t, t)
			for j := range own {
				own[j] += sumStiffness(t)
			}
			own[i] += f.basis.stiffness(i, t)
		}
	})
	return h
}

// solve writes the inverse of the curvature times v into dst.
func (c *curvature) solve(dst, v []float64) {
	size := len(c.coefficients)
	c.factor.Solve(dst[:size], v[:size])
	for i, p := range c.patches {
		dst[size+i] = v[size+i] / p.weight * c.level / c.sampledLevel
	}
}

// varianceOfSum returns the variance of the sum of the first n coefficients.
func (c *curvature) varianceOfSum(n int) float64 {
	ones, solved := make([]float64, len(c.coefficients)), make([]float64, len(c.coefficients))
	for i := range n {
		ones[i] = 1
	}
	c.factor.Solve(solved, ones)
	return simd.Dot64(ones, solved) * c.varianceLevel() / c.level
}
