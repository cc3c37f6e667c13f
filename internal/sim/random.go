package sim

import (
	"math"
	"math/rand/v2"
)

// Random returns a scene drawn from the whole range that the simulator covers: empty to crowded,
// undersampled to blurred, either image the sharper, with every kind of defect.
func Random(width, height int, seed uint64) Scene {
	rng := stream(seed, forScene, 0, 0)
	s := Sparse(width, height, seed)
	fwhm := logUniform(rng, 2, 6.5)
	beams := float64(width*height) / (fwhm * fwhm)
	s.Stars, s.Galaxies = max(int(beams*logUniform(rng, 0.003, 0.05)), 12), int(beams*logUniform(rng, 0.001, 0.01))
	if rng.Float64() < 0.25 {
		s.Stars, s.Galaxies, s.Slope = int(beams*uniform(rng, 0.15, 0.7)), 0, 0.9
		s.OnStars, s.OnGalaxies = 0.7, 0
	}
	s.Faintest, s.Brightest = 65*fwhm, logUniform(rng, 5e4, 6e5)*fwhm*fwhm
	s.Changes = max(int(beams/900), 2)

	s.Science.Optics = randomOptics(rng, fwhm)
	s.Reference.Optics = randomOptics(rng, max(fwhm*logUniform(rng, 0.62, 1.3), 1.9))
	s.Reference.Spikes = s.Science.Spikes
	s.Reference.Frames = int(logUniform(rng, 1, 25))
	s.Science.Scale, s.Science.Sky = logUniform(rng, 0.4, 1.5), logUniform(rng, 50, 1500)
	s.Science.Gain = logUniform(rng, 1, 6)
	s.Reference.Gain = s.Science.Gain
	s.Science.Vignetting, s.Science.SkyGradient = uniform(rng, 0, 0.04), uniform(rng, -0.15, 0.15)
	s.Science.Pointing = Pointing{
		ShiftX: uniform(rng, -20, 20), ShiftY: uniform(rng, -20, 20), Rotation: rng.NormFloat64(),
		Distortion: uniform(rng, -1, 1), ErrorX: rng.NormFloat64() / 2, ErrorY: rng.NormFloat64() / 2,
	}
	s.Science.Defects = Defects{
		CosmicRays: logUniform(rng, 20, 300), HotPixels: logUniform(rng, 10, 150), BadColumns: rng.IntN(4),
		Trails: rng.IntN(5) / 3, Ghosts: rng.IntN(4), Bleed: rng.IntN(3) > 0,
	}
	s.Reference.Defects = Defects{Holes: rng.IntN(2), Bleed: s.Science.Defects.Bleed}
	if s.Reference.Frames < 3 { // too few to reject outliers
		s.Reference.Defects.CosmicRays, s.Reference.Defects.HotPixels = logUniform(rng, 20, 150), logUniform(rng, 10, 80)
		s.Reference.Defects.BadColumns, s.Reference.Defects.Trails = rng.IntN(2), rng.IntN(6)/5
	}
	s.Science.Fattening, s.Science.FlatError = sometimes(rng, 0.4, 0.03), sometimes(rng, 0.4, 0.008)
	s.Science.Jitter = sometimes(rng, 0.5, 0.012*fwhm)
	return s
}

func randomOptics(rng *rand.Rand, fwhm float64) Optics {
	return Optics{
		FWHM: fwhm, Beta: logUniform(rng, 2.4, 8), Ellipticity: 0.22 * rng.Float64() * rng.Float64(),
		Angle: uniform(rng, 0, math.Pi), Variation: uniform(rng, -0.12, 0.12),
		Coma: sometimes(rng, 0.3, 0.2), Drift: sometimes(rng, 0.15, 0.9), Spikes: sometimes(rng, 0.25, 0.03),
	}
}

// sometimes returns a value up to most with the given chance, and otherwise 0.
func sometimes(rng *rand.Rand, chance, most float64) float64 {
	if value := most * rng.Float64(); rng.Float64() < chance {
		return value
	}
	return 0
}
