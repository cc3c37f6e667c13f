package match

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/diastream/diastream/internal/backend"
	"github.com/diastream/diastream/internal/parallel"
	"github.com/diastream/diastream/internal/simd"
)

const (
	// ridge, as a share of the attenuation, holds at the start whatever the reference is silent on.
	ridge = 0.25
	// scaleVariationPrior is the expected change of the scale across the frame, per monomial.
	scaleVariationPrior = 0.2
)

// objective is the loss as a function of x: the basis coefficients for each monomial, then one
// offset for each patch. A patch's kernel is start + Σ monomial·expand(coefficients).
//
// The reference's noise adds ½·attenuation·|K|² to the expected loss, which would blur the kernel
// and pull the scale down. Subtracting its gradient at an anchor near the solution undoes that and,
// unlike subtracting the term itself, leaves the problem convex.
type objective struct {
	*fitter
	session backend.Session
	// moments[t][u] is Σ attenuation·monomial_t·monomial_u over the patches.
	moments [][]float64
	anchor  [][]float64 // a kernel for each monomial

	terms, termGradients [][]float64
	at, gradient         backend.Point
}

func (f *fitter) newObjective(session backend.Session) *objective {
	area := len(f.start)
	o := &objective{
		fitter: f, session: session, moments: f.attenuationMoments(),
		terms: matrix(f.terms, area), termGradients: matrix(f.terms, area),
	}
	for _, point := range []*backend.Point{&o.at, &o.gradient} {
		point.Kernels = make([]float64, len(f.patches)*area)
		point.Offsets = make([]float64, len(f.patches))
		point.Polynomial = make([]float64, 1)
	}
	o.anchor = f.kernelTerms()
	for t := range o.anchor {
		o.anchor[t] = keepCoarse(o.anchor[t], f.basis.size, max(1, f.in.NoiseGrain))
	}
	return o
}

func (f *fitter) attenuationMoments() [][]float64 {
	moments := matrix(f.terms, f.terms)
	for _, p := range f.patches {
		for t, monomial := range p.monomials {
			simd.Axpy64(moments[t], p.monomials, p.attenuation*monomial)
		}
	}
	return moments
}

// place sets the point at which the device evaluates. An entry of x for an offset is measured from
// the offset that suits the patch's kernel, which uncouples the two.
func (o *objective) place(x []float64) {
	n, area := len(o.basis.functions), len(o.start)
	for t := range o.terms {
		o.basis.expand(o.terms[t], x[t*n:(t+1)*n])
	}
	parallel.For(o.in.Threads, len(o.patches), func(_, i int) {
		p, kernel, offset := o.patches[i], o.at.Kernels[i*area:(i+1)*area], x[len(o.coefficients)+i]
		copy(kernel, o.start)
		for t, monomial := range p.monomials {
			simd.Axpy64(kernel, o.terms[t], monomial)
			offset -= monomial * simd.Dot64(p.coupling, x[t*n:(t+1)*n])
		}
		o.at.Offsets[i] = offset
	})
}

// current returns the x of the fitter's present solution.
func (o *objective) current() []float64 {
	x := append(make([]float64, 0, len(o.coefficients)+len(o.patches)), o.coefficients...)
	n := len(o.basis.functions)
	for _, p := range o.patches {
		offset := p.offset
		for t, monomial := range p.monomials {
			offset += monomial * simd.Dot64(p.coupling, x[t*n:(t+1)*n])
		}
		x = append(x, offset)
	}
	return x
}

// adopt makes x the fitter's solution, and fills in the mosaic's model.
func (o *objective) adopt(x []float64) error {
	o.place(x)
	copy(o.coefficients, x)
	for i, p := range o.patches {
		p.offset = o.at.Offsets[i]
	}
	return o.session.Model(&o.at, o.mosaic.model)
}

func (o *objective) evaluate(x, gradient []float64) (float64, error) {
	o.place(x)
	loss, err := o.session.Evaluate(&o.at, &o.gradient)
	if err != nil {
		return 0, err
	}
	o.dataLoss = loss
	for i, p := range o.patches {
		excess := o.at.Offsets[i] - p.rimOffset
		loss += p.rimWeight * excess * excess / 2
		o.gradient.Offsets[i] += p.rimWeight * excess
	}
	n, losses := len(o.basis.functions), make([]float64, len(o.terms))
	parallel.For(o.in.Threads, len(o.terms), func(_, t int) {
		losses[t] = o.gatherTerm(gradient[t*n:(t+1)*n], x[t*n:(t+1)*n], t)
	})
	copy(gradient[len(o.coefficients):], o.gradient.Offsets)
	return loss + floats.Sum(losses), nil
}

// gatherTerm sets the gradient along the coefficients of monomial t from that of every patch. It
// returns what the attenuation, the ridge and the prior add to the loss for them.
func (o *objective) gatherTerm(gradient, coefficients []float64, t int) (loss float64) {
	term, pull, area := o.terms[t], o.termGradients[t], len(o.start)
	clear(pull)
	for u, moment := range o.moments[t] {
		simd.Axpy64(pull, o.terms[u], ridge*moment)
		simd.Axpy64(pull, o.anchor[u], -moment)
		loss += moment * (ridge/2*simd.Dot64(term, o.terms[u]) - simd.Dot64(term, o.anchor[u]))
	}
	for i, p := range o.patches {
		simd.Axpy64(pull, o.gradient.Kernels[i*area:(i+1)*area], p.monomials[t])
	}
	o.basis.project(gradient, pull)
	for i, p := range o.patches {
		simd.Axpy64(gradient, p.coupling, -p.monomials[t]*o.gradient.Offsets[i])
	}
	return loss + o.addPrior(gradient, coefficients, t)
}

// addPrior returns the prior's loss for the coefficients of monomial t, and adds its gradient.
func (o *objective) addPrior(gradient, coefficients []float64, t int) (loss float64) {
	var sum float64
	for _, c := range coefficients {
		sum += c
	}
	for i, c := range coefficients {
		force := c*o.basis.stiffness(i, t) + sum*sumStiffness(t)
		gradient[i] += force
		loss += force * c / 2
	}
	return loss
}

// sumStiffness is the curvature of the prior on the sum of monomial t's coefficients.
func sumStiffness(t int) float64 {
	if t == 0 {
		return 0
	}
	return 1 / (scaleVariationPrior * scaleVariationPrior)
}

// keepCoarse removes from a kernel the detail finer than about three grains of the noise.
// Resampling may have left the reference no noise there, and so no attenuation to undo.
func keepCoarse(kernel []float64, size int, grain float64) []float64 {
	cutoff, reach := 2.3/grain, int(math.Ceil(5*grain))
	taps := make([]float64, 2*reach+1) // a windowed sinc
	taps[reach] = cutoff
	for d := 1; d <= reach; d++ {
		value := math.Sin(cutoff*float64(d)) / float64(d) * (0.5 + 0.5*math.Cos(math.Pi*float64(d)/float64(reach+1)))
		taps[reach-d], taps[reach+d] = value, value
	}
	total := floats.Sum(taps)
	for range 2 { // along the rows, transposing, and so along the columns
		out := make([]float64, len(kernel))
		for y := range size {
			for x := range size {
				for i := max(-reach, -x); i <= min(reach, size-1-x); i++ {
					out[x*size+y] += taps[i+reach] / total * kernel[y*size+x+i]
				}
			}
		}
		kernel = out
	}
	return kernel
}

func matrix(rows, columns int) [][]float64 {
	storage, m := make([]float64, rows*columns), make([][]float64, rows)
	for i := range m {
		m[i] = storage[i*columns : (i+1)*columns]
	}
	return m
}
