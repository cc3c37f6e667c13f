package finder

import (
	"math"
	"slices"

	"github.com/diastream/diastream/internal/simd"
)

const (
	mostTogether   = 4 // sources in one fit
	mostParameters = 3 * mostTogether
	mostSteps      = 8
	// closest is the separation, in FWHM, below which two sources are one.
	closest = 0.6
)

// fit is a generalised least-squares fit of point sources, the first of which is the one wanted.
//
// Its parameters are each source's flux and, if it is free to move, flux times its steps in x and
// y. So the model is linear in them, and needs no flux to start from.
type fit struct {
	points []point
	moving bool
	n      int // parameters

	design   [mostParameters][]float32 // the model's derivatives
	whitened [mostParameters][]float32 // those over σ
	weighted [mostParameters][]float32 // and through the metric
	inverse  matrix                    // of the Fisher information

	model, residual []float32
	precision       []float32 // 1/σ with the model's photons, and 0 for a pixel left out
	scratch         []float32
}

// matrix is a small square matrix.
type matrix [mostParameters][mostParameters]float64

// invert inverts the leading n×n of a positive definite matrix in place.
func (m *matrix) invert(n int) bool {
	for k := range n {
		pivot := m[k][k]
		if !(pivot > 0) {
			return false
		}
		m[k][k] = 1
		for j := range n {
			m[k][j] /= pivot
		}
		for i := range n {
			if factor := m[i][k]; i != k {
				m[i][k] = 0
				for j := range n {
					m[i][j] -= factor * m[k][j]
				}
			}
		}
	}
	return true
}

// each returns the number of parameters that one source has.
func (f *fit) each() int {
	if f.moving {
		return 3
	}
	return 1
}

// solve fits the points, and may drop any but the first. It reports false if one of them has no
// pixels to be measured on.
func (s *stamp) solve(points []point, moving bool) bool {
	f := &s.fit
	f.points, f.moving = append(f.points[:0], points...), moving
	f.model, f.residual, f.precision, f.scratch = s.plane(), s.plane(), s.plane(), s.plane()
	for k := range len(points) * f.each() {
		f.design[k], f.whitened[k] = s.plane(), s.plane()
		if f.weighted[k] = f.whitened[k]; s.noise.metric != nil {
			f.weighted[k] = s.plane()
		}
	}
	for step := range mostSteps {
		settled, ok := s.step(step == 0)
		if !ok {
			return false
		}
		// The model must match the last step taken, so nothing is dropped after it.
		if step == mostSteps-1 || !s.prune() && settled {
			break
		}
	}
	return !math.IsNaN(f.points[0].flux)
}

// step takes one Gauss-Newton step, and reports whether it was too small to matter.
func (s *stamp) step(first bool) (settled, ok bool) {
	f := &s.fit
	each := f.each()
	f.n = each * len(f.points)
	clear(f.model)
	for j, p := range f.points {
		if f.moving {
			s.render(s.result.PSF, p, f.design[3*j], f.design[3*j+1], f.design[3*j+2])
		} else if first {
			s.render(s.result.PSF, p, f.design[j], nil, nil)
		}
		simd.Axpy(f.model, f.design[each*j], float32(p.flux))
	}
	s.weigh()
	simd.Multiply(f.scratch, s.data, f.precision)
	var gradient, solution [mostParameters]float64
	for k := range f.n {
		simd.Multiply(f.whitened[k], f.design[k], f.precision)
		if s.noise.metric != nil {
			s.apply(f.weighted[k], f.whitened[k], s.side, s.noise.metric)
		}
		gradient[k] = float64(simd.Dot(f.weighted[k], f.scratch))
		for l := range k + 1 {
			f.inverse[k][l] = float64(simd.Dot(f.weighted[k], f.whitened[l]))
			f.inverse[l][k] = f.inverse[k][l]
		}
		f.inverse[k][k] *= 1 + 1e-5 // so that rounding cannot make it singular
	}
	if !f.inverse.invert(f.n) {
		return false, false
	}
	clear(f.model)
	for k := range f.n {
		solution[k] = simd.Dot64(f.inverse[k][:f.n], gradient[:])
		simd.Axpy(f.model, f.design[k], float32(solution[k]))
	}
	copy(f.residual, s.data)
	simd.Axpy(f.residual, f.model, -1)
	simd.Multiply(f.residual, f.residual, s.keep)
	return s.move(solution[:f.n]), true
}

// weigh sets each pixel's precision, allowing for the photons that the model adds or takes away.
func (s *stamp) weigh() {
	f, perCount := &s.fit, float32(s.perCount/s.unit)*s.filter.power()
	for i, variance := range s.variance {
		f.scratch[i] = variance + perCount*f.model[i]
		if f.model[i] < 0 { // only light that was there can be lost
			f.scratch[i] = max(f.scratch[i], variance-perCount*max(s.host[i], 0), variance/5)
		}
	}
	simd.Standardise(f.precision, s.keep, f.scratch)
}

// move takes the points to a solution.
func (s *stamp) move(solution []float64) (settled bool) {
	f := &s.fit
	settled = true
	for j := range f.points {
		p, k := &f.points[j], j*f.each()
		// Weights from a flux that is 10% off cost nothing.
		brightness := s.perCount / s.unit / square(s.fwhm)
		settled = settled && math.Abs(solution[k]-p.flux)*brightness < 0.1*(1+math.Abs(p.flux)*brightness)
		p.flux, p.snr = solution[k], solution[k]/math.Sqrt(f.inverse[k][k])
		if !f.moving || p.flux == 0 {
			continue
		}
		dx, dy := solution[k+1]/p.flux, solution[k+2]/p.flux
		length := math.Hypot(dx, dy) / s.fwhm
		// A step leaves an error in the flux of about its square.
		settled = settled && length < 0.02
		shorten, reach := min(0.35/length, 1), float64(s.radius)
		p.x = clamp(p.x+dx*shorten, float64(s.cx)-reach, float64(s.cx)+reach)
		p.y = clamp(p.y+dy*shorten, float64(s.cy)-reach, float64(s.cy)+reach)
	}
	return settled
}

// prune drops a neighbour that has faded to nothing or run into another.
func (s *stamp) prune() (dropped bool) {
	f := &s.fit
	for j := len(f.points) - 1; j > 0 && f.moving; j-- {
		p := f.points[j]
		other := slices.IndexFunc(f.points[:j], func(o point) bool {
			// A faint source on the flank of a bright one would only soak up the PSF's errors.
			return o.distance(p) < closest*s.fwhm || o.distance(p) < 1.5*s.fwhm && math.Abs(p.flux) < 0.1*math.Abs(o.flux)
		})
		if other >= 0 {
			f.points[other].flux += p.flux
		}
		if other >= 0 || math.Abs(p.snr) < 2 {
			f.points, dropped = slices.Delete(f.points, j, j+1), true
		}
	}
	return dropped
}

// chiSquare returns the sum of the squared residuals within radius of a point, and their number.
func (s *stamp) chiSquare(p point, radius float64) (chi2, pixels float64) {
	s.eachWithin(p, radius, func(i int, _, _ float32) {
		chi2 += float64(square(s.fit.residual[i] * s.fit.precision[i]))
		pixels += float64(s.keep[i])
	})
	return chi2, pixels
}
