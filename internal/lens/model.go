package lens

import "math"

// Fit is a point lens passing a point source. In each series the flux is
// Source · (A − 1) + Level, where A is the magnification.
type Fit struct {
	T0, U0, TE float64 // the time of the peak, the least separation, and the Einstein time in days
	// Covariance is that of (T0, U0, TE), from the Fisher information of all the parameters and their priors.
	Covariance [3][3]float64
	// Errors are theirs too: those of the covariance, or wider where the likelihood is lopsided.
	Errors [3]float64
	Fluxes []Fluxes // by series
	// Chi2 is that of the measured points, of which Freedom is the number less the parameters.
	Chi2    float64
	Freedom int

	x, covariance []float64 // of the free parameters
	slots         []int     // for each series, where its two parameters are in x, or 0
	loss          float64
}

// Fluxes is one series' part of a fit. Each is NaN for a series with too few points.
type Fluxes struct {
	Source, SourceErr float64 // of the star that is lensed, unmagnified
	Level, LevelErr   float64 // of the curve far from the peak
	Blend             float64 // the light that is not lensed; NaN if the baseline is unknown
}

// Magnification returns that of a source u Einstein radii from the lens.
func Magnification(u float64) float64 { return (u*u + 2) / (u * math.Sqrt(u*u+4)) }

// Priority returns ψ, by which follow-up networks rank the chance of seeing a planet at separation u.
func Priority(u float64) float64 {
	d := u * math.Sqrt(u*u+4)
	return 4/d - 2/(u*u+2+d)
}

// Separation returns u at a time.
func (f *Fit) Separation(time float64) float64 { return math.Hypot(f.U0, (time-f.T0)/f.TE) }

// Flux returns the model at a time.
func (f *Fit) Flux(series int, time float64) float64 {
	return f.Fluxes[series].Source*(Magnification(f.Separation(time))-1) + f.Fluxes[series].Level
}

// Of returns a function of the separation at a time, such as [Priority], and its error.
func (f *Fit) Of(function func(u float64) float64, time float64) (value, sigma float64) {
	const step = 1e-5
	u, tau := f.Separation(time), (time-f.T0)/f.TE
	gradient := [3]float64{-tau / (u * f.TE), f.U0 / u, -tau * tau / (u * f.TE)}
	var variance float64
	for i, a := range gradient {
		for j, b := range gradient {
			variance += a * f.Covariance[i][j] * b
		}
	}
	slope := (function(u*(1+step)) - function(u*(1-step))) / (2 * step * u)
	return function(u), math.Abs(slope) * math.Sqrt(max(variance, 0))
}

// Good reports whether a point lens describes the curve.
func (f *Fit) Good() bool {
	return f != nil && f.Chi2 < 2*float64(f.Freedom)+4*math.Sqrt(2*float64(f.Freedom))
}

// The free parameters. Logarithms straighten the valley along which blending trades with U0 and TE.
// Each series then has the logarithm of its Source, and its Level.
const (
	peakTime = iota
	logImpact
	logTimescale
	shapeParameters
)

// shape is the lens's parameters, ready for use.
type shape struct{ t0, u0, tE float64 }

func shapeOf(x []float64) shape {
	return shape{x[peakTime], math.Exp(x[logImpact]), math.Exp(x[logTimescale])}
}

// excess returns A − 1, and its derivatives by the three free parameters.
func (s shape) excess(time float64) (excess float64, gradient [shapeParameters]float64) {
	tau := (time - s.t0) / s.tE
	u2 := s.u0*s.u0 + tau*tau
	inverse := 1 / math.Sqrt(u2*(u2+4))
	slope := -8 * inverse * inverse * inverse // twice the derivative by u²
	return (u2+2)*inverse - 1, [shapeParameters]float64{-slope * tau / s.tE, slope * s.u0 * s.u0, -slope * tau * tau}
}

// predict returns the model at a point, and its error.
func (f *Fit) predict(p Point) (flux, sigma float64) {
	slot, source := f.slots[p.Series], f.Fluxes[p.Series].Source
	excess, g := shapeOf(f.x).excess(p.Time)
	index := [5]int{peakTime, logImpact, logTimescale, slot, slot + 1}
	gradient := [5]float64{source * g[0], source * g[1], source * g[2], source * excess, 1}
	var variance float64
	for i, a := range gradient {
		for j, b := range gradient {
			variance += a * f.covariance[index[i]*len(f.x)+index[j]] * b
		}
	}
	return f.Flux(p.Series, p.Time), math.Sqrt(max(variance, 0))
}
