// Package paper repeats the simulations of Hitchcock et al. (2021, MNRAS, "PyTorchDIA") on
// subtract.Fit, and sets the outcome beside the published one.
package paper

import (
	"math"
	"math/rand/v2"

	"github.com/diastream/diastream/sky"
	"github.com/diastream/diastream/subtract"
)

// The paper's settings. Its gain is 1.
const (
	Side       = 142
	KernelSize = 19
	ReadNoise  = 5
	// ReferenceDepth is the variance of the target over that of the reference.
	ReferenceDepth = 10
)

// Recipe is what a scene is made from. Widths are standard deviations, in pixels.
type Recipe struct {
	Width, Height               int
	ReferenceWidth, KernelWidth float64
	ShiftX, ShiftY              float64 // of the target's stars
	Sky                         float64
	Density                     float64 // stars in 100×100 pixels
}

// Scene is a pair of images whose true scale is 1 and whose true background is 0.
type Scene struct {
	Recipe
	Reference, Target *sky.Image
	Truth             *sky.Image // the target without its noise
	SNR               float64    // of all the target's stars together
}

// RandomRecipe draws from the paper's distributions.
func RandomRecipe(random *rand.Rand) Recipe {
	between := func(low, high float64) float64 { return low + (high-low)*random.Float64() }
	return Recipe{
		Width: Side, Height: Side, ReferenceWidth: between(0.5, 2.5), KernelWidth: between(0.5, 2.5),
		ShiftX: between(-0.5, 0.5), ShiftY: between(-0.5, 0.5), Sky: between(10, 1000), Density: math.Pow(10, between(0, 3)),
	}
}

// SpeedRecipe is the scene of the paper's speed tests, at any size.
func SpeedRecipe(width, height int) Recipe {
	return Recipe{Width: width, Height: height, ReferenceWidth: 1, KernelWidth: 1.5, Sky: 100, Density: math.Pow(10, 1.5)}
}

// RandomScene returns scene number index of a seed, with a signal-to-noise ratio in the paper's range.
func RandomScene(seed uint64, index int) *Scene {
	random := rand.New(rand.NewPCG(seed, uint64(index)))
	for {
		if s := RandomRecipe(random).Make(random); s.SNR > snrEdges()[0] && s.SNR < snrEdges()[3] {
			return s
		}
	}
}

// TargetWidth is the width of the target's stars.
func (r Recipe) TargetWidth() float64 { return math.Hypot(r.ReferenceWidth, r.KernelWidth) }

// Make draws stars and noise. The brightest star lies on the reference's central pixel.
func (r Recipe) Make(random *rand.Rand) *Scene {
	s := &Scene{Recipe: r, Reference: sky.NewImage(r.Width, r.Height), Target: sky.NewImage(r.Width, r.Height), Truth: sky.NewImage(r.Width, r.Height)}
	fluxes, brightest := make([]float64, max(1, int(r.Density*float64(r.Width*r.Height)/1e4))), 0
	for i := range fluxes {
		const least, greatest = 1e-9, 3.1622776601683795e-5 // of flux^(−3/2)
		if fluxes[i] = math.Pow(least+(greatest-least)*random.Float64(), -2.0/3); fluxes[i] > fluxes[brightest] {
			brightest = i
		}
	}
	for i, flux := range fluxes {
		x, y := float64(r.Width)*random.Float64()-0.5, float64(r.Height)*random.Float64()-0.5
		if i == brightest {
			x, y = float64(r.Width/2), float64(r.Height/2)
		}
		addStar(s.Reference, x, y, r.ReferenceWidth, flux)
		addStar(s.Truth, x+r.ShiftX, y+r.ShiftY, r.TargetWidth(), flux)
	}
	var signal, variance float64
	for i, starlight := range s.Truth.Pix {
		reference, target := float64(s.Reference.Pix[i])+r.Sky, float64(starlight)+r.Sky
		s.Reference.Pix[i] = float32(reference + random.NormFloat64()*math.Sqrt(varianceOf(reference)/ReferenceDepth))
		s.Target.Pix[i] = float32(target + random.NormFloat64()*math.Sqrt(varianceOf(target)))
		s.Truth.Pix[i] = float32(target)
		signal, variance = signal+float64(starlight), variance+varianceOf(target)
	}
	s.SNR = signal / math.Sqrt(variance)
	return s
}

func varianceOf(counts float64) float64 { return ReadNoise*ReadNoise + counts }

// addStar adds a Gaussian, sampled at the pixels' centres and normalised there.
func addStar(m *sky.Image, x, y, width, flux float64) {
	x0, across := profile(x, width)
	y0, down := profile(y, width)
	for j, b := range down {
		for i, a := range across {
			if m.Contains(x0+i, y0+j) {
				m.Row(y0 + j)[x0+i] += float32(flux * a * b)
			}
		}
	}
}

func profile(centre, width float64) (first int, values []float64) {
	first = int(math.Floor(centre - 6*width))
	var sum float64
	for i := first; float64(i) < centre+6*width+1; i++ {
		d := (float64(i) - centre) / width
		values = append(values, math.Exp(-d*d/2))
		sum += values[i-first]
	}
	for i := range values {
		values[i] /= sum
	}
	return first, values
}

// Options returns the paper's kernel size and noise model, with every other option at its default.
func Options() subtract.FitOptions {
	return subtract.FitOptions{KernelSize: KernelSize, Noise: subtract.CCD{Gain: 1, ReadNoise: ReadNoise}}
}

// ReferenceNoise is the noise model of a scene's reference.
func ReferenceNoise() subtract.Noise {
	return subtract.CCD{Gain: ReferenceDepth, ReadNoise: ReadNoise * math.Sqrt(ReferenceDepth)}
}

// WithCosmicRays returns the target with a share of its pixels hit, by 1,000 to 50,000 counts.
func (s *Scene) WithCosmicRays(share float64, random *rand.Rand) *sky.Image {
	hit := sky.NewImage(s.Width, s.Height)
	for i, value := range s.Target.Pix {
		if hit.Pix[i] = value; random.Float64() < share {
			hit.Pix[i] += float32(1000 * math.Pow(50, random.Float64()))
		}
	}
	return hit
}
