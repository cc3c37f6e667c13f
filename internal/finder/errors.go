package finder

import (
	"github.com/diastream/diastream/internal/simd"
)

// The PSF is measured from a limited number of noisy stars, which bounds the precision of the
// brightest sources.
const (
	psfFluxError     = 0.004 // as a share of the flux
	psfPositionError = 0.002 // in FWHM
)

// doubtfulError is the share by which the model may be wrong beside edges, holes and saturation.
const doubtfulError = 0.05

// uncertainty is what is known of the first source of a fit, in the stamp's units.
type uncertainty struct {
	covariance  [3][3]float64 // of flux, x and y, from every cause
	statistical float64       // the variance of the flux from noise alone
	hostFlux    float64       // what the same measurement gives on the host's light
}

// uncertainty propagates each cause of error through the fit, which is linear in the pixels.
// For the optimal weights that gives the inverse of the Fisher information, and it stays true
// where correlation or masking leave them short of optimal.
func (s *stamp) uncertainty() (u uncertainty) {
	f, p := &s.fit, s.fit.points[0]
	each := f.each()
	var estimators [3][]float32 // the weight of each pixel in flux, x and y
	for a := range each {
		estimators[a] = s.plane()
		clear(estimators[a])
		perFlux := 1.0
		if a > 0 {
			perFlux = 1 / p.flux
		}
		for k := range f.n {
			simd.Axpy(estimators[a], f.weighted[k], float32(f.inverse[a][k]*perFlux))
		}
		simd.Multiply(estimators[a], estimators[a], f.precision)
	}
	weights := estimators[:each]
	s.addSkyNoise(&u.covariance, weights)
	sky := u.covariance
	s.addPhotons(&u.covariance, weights)
	for a := range each {
		if u.covariance[a][a] < sky[a][a]/5 { // a fading beyond the light that was there
			u.covariance = sky
		}
	}
	if s.ring.levelErr > 0 {
		addShared(&u.covariance, weights, s.keep, s.ring.levelErr)
	}
	u.statistical, u.hostFlux = u.covariance[0][0], float64(simd.Dot(weights[0], s.host))

	if s.setModes() {
		for m, mode := range s.modes {
			addShared(&u.covariance, weights, mode, s.floors[m])
		}
		addShared(&u.covariance, weights, s.doubtful, doubtfulError)
	}
	u.covariance[0][0] += square(psfFluxError * p.flux)
	for a := 1; a < each; a++ {
		u.covariance[a][a] += square(psfPositionError * s.fwhm)
	}
	return u
}

// addSkyNoise adds the correlated noise that the pixels would have had with no change.
func (s *stamp) addSkyNoise(covariance *[3][3]float64, weights [][]float32) {
	sigma := s.plane()
	simd.Standardise(sigma, s.variance, s.variance)
	var scaled [3][]float32
	for a, weight := range weights {
		scaled[a] = s.plane()
		simd.Multiply(scaled[a], weight, sigma)
		s.apply(s.fit.scratch, scaled[a], s.side, s.noise.correlation)
		for b := range a {
			covariance[a][b] = float64(simd.Dot(s.fit.scratch, scaled[b]))
			covariance[b][a] = covariance[a][b]
		}
		// A measured correlation need not be quite positive definite.
		covariance[a][a] = float64(max(simd.Dot(s.fit.scratch, scaled[a]), 0.02*simd.Dot(scaled[a], scaled[a])))
	}
}

// addPhotons adds the noise of the sources themselves, which was independent from pixel to pixel
// before the science was filtered.
func (s *stamp) addPhotons(covariance *[3][3]float64, weights [][]float32) {
	if s.perCount == 0 {
		return
	}
	light := s.fit.model
	var raw [3][]float32
	copy(raw[:], weights)
	if s.filter != nil {
		light = s.plane()
		clear(light)
		for _, p := range s.fit.points {
			s.render(s.result.Analysis.PSF, p, s.fit.scratch, nil, nil)
			simd.Axpy(light, s.fit.scratch, float32(p.flux))
		}
		for a, weight := range weights {
			raw[a] = s.plane()
			s.apply(raw[a], weight, s.side, s.filter)
		}
	}
	perCount := s.perCount / s.unit
	if p := s.fit.points[0]; p.flux < 0 {
		perCount *= clamp(float64(simd.Dot(weights[0], s.host))/-p.flux, 0, 1)
	}
	for a := range weights {
		simd.Multiply(s.fit.scratch, raw[a], light)
		for b := range weights {
			covariance[a][b] += perCount * float64(simd.Dot(s.fit.scratch, raw[b]))
		}
	}
}

// addShared adds the error from a pattern of pixels whose amplitude is uncertain by sigma.
func addShared(covariance *[3][3]float64, weights [][]float32, pattern []float32, sigma float64) {
	var shifts [3]float64
	for a, weight := range weights {
		shifts[a] = sigma * float64(simd.Dot(weight, pattern))
	}
	for a := range weights {
		for b := range weights {
			covariance[a][b] += shifts[a] * shifts[b]
		}
	}
}
