package stars

import (
	"math"

	"github.com/diastream/diastream/sky"
)

// undersampled is the σ, in pixels, below which a star's moments depend on where in its pixel it lies.
const undersampled = 0.93

// removePhaseErrors corrects the position and shape of each source by the error that the same
// measurement makes on the model, drawn at the same place within a pixel.
func removePhaseErrors(sources []*source, m *psfModel) {
	const radius, side = 7, 15
	flat := func(value float64) *sky.Mesh { return sky.FlatMesh(side, side, value) }
	bench := &frame{
		Exposure: &sky.Exposure{Image: sky.NewImage(side, side)}, mask: sky.NewMask(side, side),
		scatter: flat(1), found: sky.Analysis{Background: flat(0)},
	}
	for _, s := range sources {
		truth := m.shapes.at(s.x, s.y)
		precision := truth.ellipse().inverse()
		x, y := s.x-math.Round(s.x)+radius, s.y-math.Round(s.y)+radius
		for k := range bench.Image.Pix {
			bench.Image.Pix[k] = m.profile.at(float32(math.Sqrt(precision.form(float64(k%side)-x, float64(k/side)-y))))
		}
		seen := bench.measurePeak(peak{x: radius, y: radius, dx: float32(x - radius), dy: float32(y - radius)})
		if !(seen.amplitude > 0) || seen.sharp() {
			continue
		}
		corrected, wrong := figureOf(s.shape), figureOf(seen.shape)
		for k := range corrected {
			corrected[k] -= wrong[k] - truth[k]
		}
		s.x, s.y, s.shape = s.x-(seen.x-x), s.y-(seen.y-y), corrected.ellipse()
	}
}
