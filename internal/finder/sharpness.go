package finder

import "github.com/diastream/diastream/sky"

// sharpness knows how sharp light that came through the optics can be in one image. However many
// sources overlap, the mean of a pixel's two opposite neighbours is at least some share of it.
type sharpness struct {
	image    *sky.Image
	analysis *sky.Analysis
	perCount float32
	steps    [sharpSteps][2]int  // from a pixel to a neighbour
	offsets  [sharpSteps]int     // the same, in the image's storage
	least    [sharpSteps]float32 // that share, for each step
}

const (
	sharpSteps = 6
	// hitSignificance is how far, in σ, a pixel must stand above what the optics allow.
	hitSignificance = 5
)

func newSharpness(image *sky.Image, analysis *sky.Analysis) sharpness {
	s := sharpness{image: image, analysis: analysis, steps: [...][2]int{{1, 0}, {0, 1}, {1, 1}, {1, -1}, {2, 0}, {0, 2}}}
	if analysis.Gain > 0 {
		s.perCount = float32(1 / analysis.Gain)
	}
	for k, step := range s.steps {
		s.offsets[k], s.least[k] = step[1]*image.Width+step[0], 1
	}
	var psf []float32
	for place := range 9 {
		psf = analysis.PSF.Stamp(psf, float64((2*(place%3)+1)*image.Width/6), float64((2*(place/3)+1)*image.Height/6), 2)
		for k, step := range s.steps {
			offset := step[1]*5 + step[0]
			share := clamp((psf[12+offset]+psf[12-offset])/(2*psf[12]), 0, 1)
			// This allows for a source a fifth narrower than the PSF is thought to be.
			s.least[k] = min(s.least[k], 0.92*share*root(share))
		}
	}
	return s
}

// hit is a pixel that is sharper than the optics allow.
type hit struct {
	x, y         int
	height       float64 // over the sky's noise
	significance float64
}

// scan calls found for each pixel within radius of (cx, cy) that is at all too sharp.
func (s *sharpness) scan(cx, cy, radius int, found func(hit)) {
	m := s.image
	left, right, top, bottom := max(cx-radius, 0), min(cx+radius+1, m.Width), max(cy-radius, 0), min(cy+radius+1, m.Height)
	sigma := float32(s.analysis.Noise.At(float64(cx), float64(cy)))
	if left >= right || top >= bottom || !(sigma > 0) {
		return
	}
	// A sky that is set too high, as in a crowded field, would make every star seem sharp.
	level := float32(s.analysis.Background.At(float64(cx), float64(cy)))
	darkest := level
	for y := top; y < bottom; y += 2 {
		for _, value := range m.Row(y)[left:right] {
			if value < darkest && value > level-8*sigma {
				darkest = value
			}
		}
	}
	level = min(level, darkest+2.5*sigma)
	for y := top; y < bottom; y++ {
		for x, value := range m.Row(y)[left:right] {
			if value > level+4*sigma {
				if significance := s.excess(left+x, y, level, sigma); significance > 1 {
					found(hit{left + x, y, float64((value - level) / sigma), significance})
				}
			}
		}
	}
}

// excess returns by how many σ a pixel's neighbours fall short, in the worst direction.
func (s *sharpness) excess(x, y int, level, sigma float32) float64 {
	m, at := s.image, y*s.image.Width+x
	inside := x >= 2 && y >= 2 && x < m.Width-2 && y < m.Height-2
	light := m.Pix[at] - level
	var worst float32
	for k, offset := range &s.offsets {
		if step := &s.steps[k]; !inside && (!m.Contains(x+step[0], y+step[1]) || !m.Contains(x-step[0], y-step[1])) {
			continue
		}
		a, b := m.Pix[at+offset]-level, m.Pix[at-offset]-level
		shortfall := s.least[k]*light - (a+b)/2
		if !(shortfall > 0) || min(a, b) < -5*sigma { // a dead neighbour proves nothing
			continue
		}
		photons := s.perCount / sigma * ((square(s.least[k])*light + max(a+b, 0)/4) / sigma)
		worst = max(worst, shortfall/sigma/root(square(s.least[k])+0.5+photons))
	}
	return float64(worst)
}
