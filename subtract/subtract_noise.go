package subtract

import (
	"math"
	"slices"

	"github.com/diastream/diastream/internal/difference"
	"github.com/diastream/diastream/internal/match"
	"github.com/diastream/diastream/internal/robust"
	"github.com/diastream/diastream/sky"
)

// localNoise gives the science's noise in one pixel, and the reference's as a sum over many pixels
// sees it, which is what a kernel passes.
func (s *subtraction) localNoise(x, y float64) (science, reference match.LocalNoise) {
	own, aligned := s.Analysis, s.aligned
	science = match.LocalNoise{
		Sky: own.Background.At(x, y), Variance: square(noiseAt(own.Noise, x, y)),
		PerCount: perCount(own.Gain) / max(own.Correlation, 1),
	}
	reference = match.LocalNoise{
		Sky: aligned.Background.At(x, y), Variance: square(noiseAt(aligned.Noise, x, y)) * max(aligned.Correlation, 1),
		PerCount: perCount(aligned.Gain),
	}
	return science, reference
}

// noiseGrain is the length, in science pixels, over which the reference's noise is correlated.
func (s *subtraction) noiseGrain() float64 {
	return math.Sqrt(max(s.Reference.Analysis.Correlation, 1) / s.Registration.AreaRatio(s.centre()))
}

// noiseAt is a mesh's value, kept from falling towards zero where the mesh extrapolates.
func noiseAt(noise *sky.Mesh, x, y float64) float64 {
	return max(noise.At(x, y), float64(slices.Min(noise.Values))/2)
}

// differenceNoise returns what each image adds to the variance of the difference.
func (s *subtraction) differenceNoise() (science, reference difference.Noise) {
	var sciences, references []float64
	for _, source := range s.sources[:min(len(s.sources), 101)] {
		science, reference := s.localNoise(source.X, source.Y)
		sciences, references = append(sciences, science.Variance), append(references, reference.Variance)
	}
	own, aligned := s.localNoise(s.centre())
	science = difference.Noise{
		Sky: s.solution.ScienceGain * robust.Median(sciences), PerCount: s.solution.ScienceGain * own.PerCount,
		Plane: s.Science.Variance,
	}
	reference = difference.Noise{
		Sky: s.solution.ReferenceGain * robust.Median(references), PerCount: s.solution.ReferenceGain * aligned.PerCount / math.Abs(s.Scale),
		Plane: s.aligned.Variance,
	}
	for _, noise := range []*difference.Noise{&science, &reference} {
		if noise.Plane != nil && s.holdsSources(noise.Plane) {
			noise.PerCount = 0
		}
	}
	return science, reference
}

// holdsSources reports whether a variance plane counts the photons of sources, which a weight map
// does not.
func (s *subtraction) holdsSources(plane *sky.Image) bool {
	const brightest, clearRise = 9, 1.2
	step := int(5 * s.seeing.Worse())
	rises := []float64{}
	for _, source := range s.sources[:min(len(s.sources), brightest)] {
		x, y := int(math.Round(source.X)), int(math.Round(source.Y))
		beside := x + step
		if beside >= plane.Width {
			beside = max(x-step, 0)
		}
		if rise := float64(plane.At(x, y) / plane.At(beside, y)); rise > 0 {
			rises = append(rises, rise)
		}
	}
	return len(rises) > 0 && robust.Median(rises) > clearRise
}

func perCount(gain float64) float64 {
	if gain > 0 {
		return 1 / gain
	}
	return 0
}

func square(x float64) float64 { return x * x }
