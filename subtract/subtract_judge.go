package subtract

import (
	"fmt"
	"math"

	"github.com/diastream/diastream/internal/difference"
)

// The values of [Result.Fault].
const (
	// faultUncertainScale means that the sources are too faint to compare the images by, as under cloud.
	faultUncertainScale = "uncertain_scale"
	// faultPoorMatch means that no kernel turns the reference's sources into the science's, as when
	// the images are misaligned or of different fields.
	faultPoorMatch = "poor_match"
	// faultExcessNoise means that the difference is far noisier than the two images account for.
	faultExcessNoise = "excess_noise"
)

const (
	maxScaleErr    = 0.2  // relative
	maxUnexplained = 0.06 // of the power of a typical fitted source: residuals of a quarter of its height
	maxNoiseExcess = 2.5
	fewSources     = 5
)

// judge names what is wrong with the subtraction, and warns of what is only doubtful.
func (s *subtraction) judge(summary difference.Summary) {
	warn := func(format string, args ...any) { s.Warnings = append(s.Warnings, fmt.Sprintf(format, args...)) }
	switch {
	case !(s.ScaleErr < maxScaleErr*s.Scale):
		s.Fault = faultUncertainScale
		warn("bad subtraction: the flux scale is %.3g ± %.2g, too uncertain to tell what changed", s.Scale, s.ScaleErr)
	case s.solution.Unexplained > maxUnexplained:
		s.Fault = faultPoorMatch
		warn("bad subtraction: sources leave residuals of %.0f%% of their height", 100*math.Sqrt(s.solution.Unexplained))
	case summary.NoiseExcess > maxNoiseExcess:
		s.Fault = faultExcessNoise
		warn("bad subtraction: the difference is %.1f times as noisy as the two images predict", summary.NoiseExcess)
	}
	if !s.Converged {
		warn("the kernel's fit did not converge in %d evaluations", s.Evaluations)
	}
	if s.solution.Sources < fewSources {
		warn("the kernel rests on only %d of the reference's sources, so a change in one of them may go unseen", s.solution.Sources)
	}
}
