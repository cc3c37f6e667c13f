// Package sim makes exposures of invented skies, with the truth about them.
//
// A [Scene] describes a patch of sky and two cameras. [Scene.Pair] observes it twice with changes
// planted between, and [Scene.Night] observes it many times while some sources vary. The same scene
// gives the same bits, whatever the number of cores.
//
//	scene := sim.Sparse(512, 512, seed).Aligned().Clean()
//	scene.Science.FWHM = 4
//	pair := scene.Pair()
package sim

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
)

// Scene is a patch of sky and the ways in which it is observed. Start from [Sparse] or its kin.
type Scene struct {
	Seed          uint64
	Width, Height int

	Stars, Galaxies int // within one frame, on average
	// Faintest and Brightest bound the stars' fluxes, in counts of a camera whose Scale is 1.
	Faintest, Brightest float64
	Slope               float64 // the number of stars brighter than f goes as f^-Slope

	Changes             int     // planted by [Scene.Pair]; fewer if they do not fit
	OnStars, OnGalaxies float64 // the shares of the changes that have such a host
	MinSNR, MaxSNR      float64 // of the changes against the sky, spread evenly in the logarithm
	Companions          float64 // the share of the changes that lie 0.9 to 3 FWHM from another
	Separation          float64 // the least between changes, in pixels; 0 means 7 FWHM

	RA, Dec    float64 // of the centre, in degrees
	PixelScale float64 // arcseconds

	Science, Reference Camera
}

// Sparse returns a field away from the Milky Way, with a deep reference that is sharper than the
// science. The science is shifted, rotated and distorted, and has defects that no mask marks.
func Sparse(width, height int, seed uint64) Scene {
	megapixels := float64(width*height) / 1e6
	count := func(perMegapixel float64, least int) int { return max(int(perMegapixel*megapixels), least) }
	return Scene{
		Seed: seed, Width: width, Height: height,
		Stars: count(1600, 12), Galaxies: count(350, 1), Faintest: 200, Brightest: 2e6, Slope: 0.55,
		Changes: count(120, 2), OnStars: 0.25, OnGalaxies: 0.25, MinSNR: 5, MaxSNR: 120,
		RA: 150.12, Dec: 2.21, PixelScale: 1.01,
		Science: Camera{
			Optics: Optics{FWHM: 3, Beta: 3.2, Ellipticity: 0.06, Angle: 0.7, Variation: 0.12},
			Scale:  0.9, Vignetting: 0.02, Sky: 240, SkyGradient: 0.08,
			Gain: 3.5, ReadNoise: 9, Saturation: 55000, Frames: 1,
			Pointing: Pointing{ShiftX: -6.4, ShiftY: 9.7, Rotation: 0.2, Distortion: 0.4, ErrorX: -0.2, ErrorY: 0.3},
			Defects:  Defects{CosmicRays: 35, HotPixels: 20, BadColumns: 1, Bleed: true},
		},
		Reference: Camera{
			Optics: Optics{FWHM: 2.3, Beta: 3.5, Ellipticity: 0.02, Angle: 2.1, Variation: -0.04},
			Scale:  1, Sky: 130, Gain: 3.5, ReadNoise: 9, Saturation: 55000, Frames: 12, ZeroPoint: 26.2,
		},
	}
}

// Crowded returns a field of the Galactic bulge, where stars overlap everywhere.
func Crowded(width, height int, seed uint64) Scene {
	s := Sparse(width, height, seed)
	s.Stars, s.Galaxies, s.Slope = width*height/20, 0, 0.9
	s.OnStars, s.OnGalaxies = 0.8, 0
	s.RA, s.Dec = 269.35, -29.6
	s.Science.FWHM, s.Reference.FWHM = 3.4, 2.5
	return s
}

// Quadrant returns a sparse field of the size of one ZTF readout channel.
func Quadrant(seed uint64) Scene {
	s := Sparse(3072, 3080, seed)
	s.Changes, s.Science.Variation = 400, 0.2
	return s
}

// Aligned returns the scene with both images on one pixel grid.
func (s Scene) Aligned() Scene {
	s.Science.Pointing, s.Reference.Pointing = Pointing{}, Pointing{}
	return s
}

// Clean returns the scene without defects.
func (s Scene) Clean() Scene {
	s.Science.Defects, s.Reference.Defects = Defects{}, Defects{}
	return s
}

// Uniform returns the scene with a PSF, a scale and a sky that are the same all over each frame.
func (s Scene) Uniform() Scene {
	for _, c := range []*Camera{&s.Science, &s.Reference} {
		c.Variation, c.Vignetting, c.SkyGradient = 0, 0, 0
	}
	return s
}

// PresetNames lists what [Preset] knows.
func PresetNames() []string {
	return []string{"sparse", "crowded", "sharper", "shallow", "hostile", "random", "quadrant"}
}

// Preset returns a scene by name. A width or height of 0 takes the preset's own.
func Preset(name string, width, height int, seed uint64) (Scene, error) {
	own := Sparse(1024, 1024, seed)
	if name == "quadrant" {
		own = Quadrant(seed)
	}
	if width == 0 {
		width = own.Width
	}
	if height == 0 {
		height = own.Height
	}
	s := Sparse(width, height, seed)
	switch name {
	case "sparse":
	case "crowded":
		s = Crowded(width, height, seed)
	case "sharper":
		s.Science.FWHM, s.Reference.FWHM = 2.3, 3.1
	case "shallow":
		s.Reference.Frames, s.Reference.FWHM = 1, 2.7
	case "hostile":
		s.Science.Coma, s.Science.Spikes, s.Science.Ellipticity = 0.15, 0.02, 0.15
		s.Science.Defects = Defects{CosmicRays: 200, HotPixels: 100, BadColumns: 4, Trails: 2, Ghosts: 3, Bleed: true}
		s.Reference.Defects = Defects{CosmicRays: 30, HotPixels: 20, Holes: 2, Bleed: true}
		s.Reference.Frames = 4
	case "random":
		s = Random(width, height, seed)
	case "quadrant":
		s.Changes, s.Science.Variation = own.Changes*width*height/(own.Width*own.Height), own.Science.Variation
	default:
		return Scene{}, fmt.Errorf("no scene is called %q; there are %s", name, strings.Join(PresetNames(), ", "))
	}
	return s, nil
}

// The purposes for which random numbers are drawn. Each has a stream of its own, so that a change
// to one part of a scene leaves the others as they were.
const (
	forStars = iota + 1
	forGalaxies
	forChanges
	forNoise
	forDefects
	forWeather
	forEvents
	forScene
)

// stream returns the random numbers for one purpose, frame and row.
func stream(seed uint64, purpose, frame, row int) *rand.Rand {
	const odd = 0x9e3779b97f4a7c15
	mixer := rand.NewPCG(seed*odd+1, (uint64(purpose)<<56^uint64(frame)<<28^uint64(row))*odd)
	return rand.New(rand.NewPCG(mixer.Uint64(), mixer.Uint64()))
}

func uniform(rng *rand.Rand, low, high float64) float64 { return low + (high-low)*rng.Float64() }

func logUniform(rng *rand.Rand, low, high float64) float64 {
	return low * math.Pow(high/low, rng.Float64())
}
