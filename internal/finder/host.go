package finder

import (
	"math"

	"github.com/diastream/diastream/internal/parallel"
	"github.com/diastream/diastream/internal/simd"
)

// A kernel that is slightly wrong leaves, on a constant source, some of that source's own light
// and of its first and second derivatives. These are the host's modes: flux, shift in x and in y,
// width, and two elongations.
const hostModes = 6

// floors holds the scatter of each mode's amplitude over the frame's stars, beyond their noise.
// It stands for the errors of scale, registration and kernel together.
type floors [hostModes]float64

// setModes draws the modes, in units of the PSF's σ. It reports false for a host too faint to matter.
func (s *stamp) setModes() bool {
	const faint = 8 // times the sky's noise
	if s.hasModes || simd.Largest(s.host) < faint {
		return s.hasModes
	}
	sigma := float32(s.fwhm / fwhmPerSigma)
	slope, bend, n := sigma/2, sigma*sigma/2, s.side
	stencils := [hostModes - 1]struct {
		offsets []int
		weights []float32
	}{
		{[]int{n, n + 2}, []float32{-slope, slope}},
		{[]int{1, 2*n + 1}, []float32{-slope, slope}},
		{[]int{1, n, n + 1, n + 2, 2*n + 1}, []float32{bend, bend, -4 * bend, bend, bend}},
		{[]int{1, n, n + 2, 2*n + 1}, []float32{-bend, bend, bend, -bend}},
		{[]int{0, 2, 2 * n, 2*n + 2}, []float32{bend / 2, -bend / 2, -bend / 2, bend / 2}},
	}
	s.modes[0], s.hasModes = s.host, true
	for m, stencil := range stencils {
		mode := s.plane()
		simd.Combine(mode[n+1:n*n-n-1], s.host, stencil.offsets, stencil.weights)
		clear(mode[:n])
		clear(mode[n*n-n:])
		for row := range n {
			mode[row*n], mode[row*n+n-1] = 0, 0
		}
		s.modes[m+1] = mode
	}
	return true
}

// modeFit is a least-squares fit of some pixels by the host's modes.
type modeFit struct {
	amplitude, variance [hostModes]float64
	explained           float64 // the fall in χ²
}

// fitModes fits the modes from first on to data, with Gaussian priors of the given widths.
func (s *stamp) fitModes(data, precision []float32, first int, priors floors) (fit modeFit, ok bool) {
	var information matrix
	var gradient [hostModes]float64
	var whitened [hostModes][]float32
	target := s.plane()
	simd.Multiply(target, data, precision)
	n := hostModes - first
	for k := range n {
		whitened[k] = s.plane()
		simd.Multiply(whitened[k], s.modes[first+k], precision)
		gradient[k] = float64(simd.Dot(whitened[k], target))
		for l := range k + 1 {
			information[k][l] = float64(simd.Dot(whitened[k], whitened[l]))
			information[l][k] = information[k][l]
		}
		information[k][k] += 1 / square(priors[first+k])
	}
	if !information.invert(n) {
		return fit, false
	}
	for k := range n {
		fit.amplitude[first+k], fit.variance[first+k] = simd.Dot64(information[k][:n], gradient[:]), information[k][k]
		fit.explained += fit.amplitude[first+k] * gradient[k]
	}
	return fit, true
}

// starResidual is what one star left in the difference.
type starResidual struct {
	modeFit
	measured bool
}

// measureFloors fits the modes to the brightest stars that are whole in both images.
func (f *Frame) measureFloors() {
	const most, tried = 96, 600
	r := f.result
	var places []point
	for _, star := range r.Reference.Analysis.Stars[:min(len(r.Reference.Analysis.Stars), tried)] {
		x, y := r.Registration.FromReference(star.X, star.Y)
		if len(places) < most && !star.Saturated && f.usable(round(x), round(y)) && star.Flux*r.Scale > 40*f.SkyError {
			places = append(places, point{x: x, y: y})
		}
	}
	residuals := make([]starResidual, len(places))
	f.eachStamp(len(places), func(s *stamp, i int) { residuals[i] = s.starResidual(places[i]) })
	var stars []modeFit
	for _, residual := range residuals {
		if residual.measured {
			stars = append(stars, residual.modeFit)
		}
	}
	for m := range f.floors {
		f.floors[m] = excessScatter(stars, m, f.noise.penalty)
	}
	if r.Scale > 0 && r.ScaleErr > 0 {
		f.floors[0] = max(f.floors[0], r.ScaleErr/r.Scale)
	}
}

// eachStamp calls do for each i below n, in parallel, with a stamp to work on.
func (f *Frame) eachStamp(n int, do func(s *stamp, i int)) {
	stamps := make([]*stamp, parallel.Workers(f.options.Threads))
	parallel.For(f.options.Threads, n, func(worker, i int) {
		if stamps[worker] == nil {
			stamps[worker] = f.borrowStamp()
		}
		do(stamps[worker], i)
	})
	for _, s := range stamps {
		if s != nil {
			f.stamps.Put(s)
		}
	}
}

func (s *stamp) starResidual(p point) starResidual {
	s.load(p.x, p.y, 0)
	whole := true
	s.eachWithin(p, 1.5*s.fwhm, func(i int, _, _ float32) { whole = whole && s.keep[i] > 0 })
	if !whole || !s.setModes() {
		return starResidual{}
	}
	precision := s.plane()
	simd.Standardise(precision, s.keep, s.variance)
	fit, ok := s.fitModes(s.data, precision, 0, floors{1, 1, 1, 1, 1, 1})
	if !ok {
		return starResidual{}
	}
	// Flux is taken alone, as a forced measurement would: with the width free it is far noisier.
	weighted := s.plane()
	simd.Multiply(weighted, s.host, precision)
	simd.Multiply(weighted, weighted, precision)
	fit.variance[0] = 1 / float64(simd.Dot(weighted, s.host))
	fit.amplitude[0] = float64(simd.Dot(weighted, s.data)) * fit.variance[0]
	return starResidual{fit, true}
}

// excessScatter returns the most probable scatter that, added to their noise, makes the stars'
// amplitudes of one mode as large as they are. The noise is what was fitted, times penalty.
//
// Some stars really vary, so the worst is left out, and each of the rest may be a variable.
// With no stars to go by, the answer is the prior's.
func excessScatter(stars []modeFit, mode int, penalty float64) (best float64) {
	const (
		usual, logWidth = 0.008, 2.0 // of the log-normal prior
		least, most     = 5e-4, 0.5
		sigmaPerScale   = 1.14 // the half-width of the central 68% of Student's distribution
	)
	amplitudes, variances := make([]float64, len(stars)), make([]float64, len(stars))
	worst := 0
	for i, star := range stars {
		amplitudes[i], variances[i] = square(star.amplitude[mode]), star.variance[mode]*penalty*penalty
		if amplitudes[i]/(variances[i]+usual*usual) > amplitudes[worst]/(variances[worst]+usual*usual) {
			worst = i
		}
	}
	lowest := math.Inf(1)
	for scale := least; scale < most; scale *= 1.25 {
		cost := square(math.Log(scale/usual) / logWidth)
		for i, amplitude := range amplitudes {
			if i != worst {
				cost -= 2 * math.Log(amplitudeDensity(amplitude, variances[i]+scale*scale))
			}
		}
		if cost < lowest {
			best, lowest = sigmaPerScale*scale, cost
		}
	}
	return best
}

// amplitudeDensity is the likelihood of an amplitude, given squared: Student's with 4 degrees of
// freedom for a constant star, mixed with a wide Cauchy's for a variable.
func amplitudeDensity(squared, variance float64) float64 {
	const variables, width = 0.15, 0.2
	tail := 1 + squared/(4*variance)
	constant := 0.375 / (tail * tail * math.Sqrt(tail*variance))
	return (1-variables)*constant + variables*width/(math.Pi*(width*width+squared))
}
