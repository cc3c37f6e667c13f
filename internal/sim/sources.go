package sim

import (
	"math"
	"math/rand/v2"
)

// Source is a star or a galaxy, in field pixels and in counts of a camera whose Scale is 1.
type Source struct {
	X, Y, Flux float64
	Size       float64 // a galaxy's half-light radius, roughly; 0 for a star
	Ratio      float64 // minor axis over major
	Angle      float64 // radians
	Bulge      float64 // the share of a galaxy's light in its compact centre
}

// Sources returns the unchanging stars and galaxies. They cover a frame with any rotation and
// a shift of up to a quarter of its size, and do not depend on the cameras.
func (s Scene) Sources() []Source {
	width, height := float64(s.Width), float64(s.Height)
	side := math.Hypot(width, height) + max(width, height)/2 + 40
	cover := side * side / (width * height)
	place := func(rng *rand.Rand) Source {
		return Source{X: width/2 + side*(rng.Float64()-0.5), Y: height/2 + side*(rng.Float64()-0.5)}
	}
	stars, galaxies := int(float64(s.Stars)*cover), int(float64(s.Galaxies)*cover)
	sources := make([]Source, 0, stars+galaxies)
	rng := stream(s.Seed, forStars, 0, 0)
	for range stars {
		star := place(rng)
		star.Flux = powerLaw(rng, s.Faintest, s.Brightest, s.Slope)
		sources = append(sources, star)
	}
	rng = stream(s.Seed, forGalaxies, 0, 0)
	for range galaxies {
		g := place(rng)
		g.Flux = powerLaw(rng, 2*s.Faintest, 1500*s.Faintest, 0.75)
		g.Size = 0.8 * math.Cbrt(g.Flux/s.Faintest) * logUniform(rng, 0.7, 1.5)
		g.Ratio, g.Angle, g.Bulge = uniform(rng, 0.3, 1), uniform(rng, 0, math.Pi), uniform(rng, 0.02, 0.3)
		sources = append(sources, g)
	}
	return sources
}

func powerLaw(rng *rand.Rand, low, high, slope float64) float64 {
	return low * math.Pow(1-rng.Float64()*(1-math.Pow(low/high, slope)), -1/slope)
}

// galaxy returns the source's own profile, in units of its Size squared: a bulge, and two
// Gaussians that stand for an exponential disc.
func (s Source) galaxy() [3]ring {
	return [3]ring{{s.Bulge, 0.03}, {0.4 * (1 - s.Bulge), 0.3}, {0.6 * (1 - s.Bulge), 1.5}}
}
