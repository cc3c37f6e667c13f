package main

import (
	"math"
	"math/rand/v2"

	"github.com/diastream/diastream/internal/lens"
)

const (
	seasonDays = 160
	// referenceTime is when the reference was taken: before the season, but not before a long event.
	referenceTime = -60
	keptLimits    = 30 // as in an object's history
)

// star is a light curve's truth. Its flux is in units of the sky's noise in one exposure.
type star struct {
	flux       func(time float64) float64
	t0, u0, tE float64
}

func logUniform(random *rand.Rand, low, high float64) float64 {
	return low * math.Pow(high/low, random.Float64())
}

func baseline(random *rand.Rand) float64 { return logUniform(random, 8, 1000) }

// lensed draws from ranges that are not the fit's priors, and works out the magnification from
// the two images, not with the fit's own formula.
func lensed(random *rand.Rand) star {
	s := star{t0: 40 + 80*random.Float64(), u0: 0.3 * (1 - random.Float64()), tE: logUniform(random, 5, 80)}
	light, share := baseline(random), 0.1+0.9*random.Float64()
	s.flux = func(time float64) float64 {
		u, magnification := math.Hypot(s.u0, (time-s.t0)/s.tE), 0.0
		for _, side := range []float64{-1, 1} {
			image := (u + side*math.Sqrt(u*u+4)) / 2
			magnification += 1 / math.Abs(1-1/(image*image*image*image))
		}
		return light * (1 - share + share*magnification)
	}
	return s
}

func constant(random *rand.Rand) star {
	light := baseline(random)
	return star{flux: func(float64) float64 { return light }}
}

// periodic has a harmonic, which makes some of its curves saw-toothed.
func periodic(random *rand.Rand) star {
	light, amplitude, period := baseline(random), logUniform(random, 0.02, 0.5), logUniform(random, 0.2, 200)
	start, skew := random.Float64(), 0.5*random.Float64()
	return star{flux: func(time float64) float64 {
		phase := 2 * math.Pi * (start + time/period)
		return light * math.Exp(amplitude*(math.Sin(phase)+skew*math.Sin(2*phase)))
	}}
}

// flaring covers stellar flares of minutes and dwarf novae of days.
func flaring(random *rand.Rand) star {
	light, decay := baseline(random), logUniform(random, 0.01, 5)
	flares := make([][2]float64, 1+random.IntN(5))
	for i := range flares {
		flares[i] = [2]float64{seasonDays * random.Float64(), logUniform(random, 0.2, 10)}
	}
	return star{flux: func(time float64) float64 {
		total := 1.0
		for _, flare := range flares {
			age := (time - flare[0]) / decay
			total += flare[1] * math.Exp(min(-age, 10*age))
		}
		return light * total
	}}
}

// observe returns a season from one site, which loses a quarter of its nights. The stated errors are
// those of photons. The points also have errors that are not stated: 10% more noise, 0.3% that
// lasts all night, and an outlier in 200.
func (s star) observe(random *rand.Rand, perNight int) lens.Curve {
	noise := func(flux float64) float64 { return math.Sqrt(1 + flux/20) }
	reference := s.flux(referenceTime)
	reference += 0.3 * noise(reference) * random.NormFloat64()
	curve := lens.Curve{Baselines: []float64{reference}}
	for night := range seasonDays {
		if random.Float64() < 0.25 {
			continue
		}
		seeing, shift := math.Exp(0.25*random.NormFloat64()), 0.003*random.NormFloat64()
		for i := range perNight {
			time := float64(night) + 0.35*(float64(i)+random.Float64())/float64(perNight)
			flux := s.flux(time)
			sigma, deviate := seeing*noise(flux), 1.1*random.NormFloat64()
			if random.Float64() < 0.005 {
				deviate *= 8
			}
			curve.Points = append(curve.Points, lens.Point{Time: time, Flux: flux*(1+shift) - reference + sigma*deviate, Err: sigma})
		}
	}
	return curve
}

// discovered returns what the store would hold: limits until the first 5σ change, then measurements.
func discovered(c lens.Curve) lens.Curve {
	for i, p := range c.Points {
		if math.Abs(p.Flux) > 5*p.Err {
			return lens.Curve{Points: c.Points[max(i-keptLimits, 0):], Baselines: c.Baselines}
		}
		c.Points[i] = lens.Point{Time: p.Time, Err: 1, Limit: true}
	}
	return lens.Curve{Baselines: c.Baselines}
}
