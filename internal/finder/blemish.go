package finder

import (
	"math"

	"github.com/diastream/diastream/internal/robust"
	"github.com/diastream/diastream/sky"
)

// Blemishes are cosmic rays, hot pixels and bad columns that no mask marks. Their pixels are left
// out of the fit, so that a real source beside one is still measured.

// sharpness knows how sharp light that came through the optics can be in one image. However many
// sources overlap, the mean of a pixel's two opposite neighbours is at least some share of it.
type sharpness struct {
	image    *sky.Image
	analysis *sky.Analysis
	least    [sharpSteps]float32 // that share, for each step
}

const (
	sharpSteps = 6
	// hitSignificance is how far, in σ, a pixel must stand above what the optics allow.
	hitSignificance = 5
)

func steps() [sharpSteps][2]int { return [...][2]int{{1, 0}, {0, 1}, {1, 1}, {1, -1}, {2, 0}, {0, 2}} }

func newSharpness(image *sky.Image, analysis *sky.Analysis) sharpness {
	s := sharpness{image: image, analysis: analysis, least: [...]float32{1, 1, 1, 1, 1, 1}}
	var psf []float32
	for place := range 9 {
		psf = analysis.PSF.Stamp(psf, float64((2*(place%3)+1)*image.Width/6), float64((2*(place/3)+1)*image.Height/6), 2)
		for k, step := range steps() {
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
	m := s.image
	var perCount, worst float32
	if s.analysis.Gain > 0 {
		perCount = float32(1/s.analysis.Gain) / sigma
	}
	height := (m.At(x, y) - level) / sigma
	for k, step := range steps() {
		if !m.Contains(x+step[0], y+step[1]) || !m.Contains(x-step[0], y-step[1]) {
			continue
		}
		a, b := (m.At(x+step[0], y+step[1])-level)/sigma, (m.At(x-step[0], y-step[1])-level)/sigma
		shortfall := s.least[k]*height - (a+b)/2
		if !(shortfall > 0) || min(a, b) < -5 { // a dead neighbour proves nothing
			continue
		}
		variance := square(s.least[k])*(1+perCount*height) + (1+perCount*max(a+b, 0)/2)/2
		worst = max(worst, shortfall/root(variance))
	}
	return float64(worst)
}

// blemishes is what was found about a stamp's centre.
type blemishes struct {
	any bool // whether pixels were left out
	// science and reference are the significance of the sharpest pixel within a FWHM.
	science, reference float64
	// tallest is the height of the tallest hit anywhere in the stamp, in the stamp's units.
	tallest float64
}

// leaveOutBlemishes marks the blemishes about a peak.
func (s *stamp) leaveOutBlemishes(p point) (b blemishes) {
	r := s.result
	leaveOut := func(at point, height, spread float64, why Flags) {
		// The charge spills into the next pixel, and any filter spreads it further.
		height /= 1 + 2*math.Pi*spread*spread
		radius := 1.45 + spread*math.Sqrt(2*math.Log(max(height, 1.5)))
		s.eachWithin(at, radius, func(i int, _, _ float32) { b.any = s.leaveOut(i, why) || b.any })
		b.tallest = max(b.tallest, height)
	}
	spread := s.filter.spread()
	perSigma := r.Analysis.Noise.At(p.x, p.y) / s.unit
	s.science.scan(s.cx, s.cy, s.radius+1, func(h hit) {
		at := point{x: float64(h.x), y: float64(h.y)}
		if !s.usable(h.x, h.y) || r.Difference.At(h.x, h.y) <= 0 {
			return
		}
		if at.distance(p) < s.fwhm {
			b.science = max(b.science, h.significance)
		}
		// A feature that the reference shares, such as a sharp ghost, subtracts like anything else.
		if h.significance > hitSignificance && s.outweighsHost(h.x, h.y) {
			leaveOut(at, h.height*perSigma, spread, CosmicRay)
		}
	})

	u, v := r.Registration.ToReference(p.x, p.y)
	zoom := math.Sqrt(r.Registration.AreaRatio(p.x, p.y))
	spread = math.Sqrt(max(square(s.fwhm)-square(r.Reference.Analysis.FWHM/zoom), 0)/square(fwhmPerSigma) + 0.2)
	perSigma = r.Reference.Analysis.Noise.At(u, v) * r.Scale / s.unit
	s.reference.scan(round(u), round(v), min(ceil(float64(s.radius+1)*zoom), 60), func(h hit) {
		var at point
		at.x, at.y = r.Registration.FromReference(float64(h.x), float64(h.y))
		x, y := round(at.x), round(at.y)
		if !s.usable(x, y) || r.Difference.At(x, y) >= 0 {
			return
		}
		if at.distance(p) < s.fwhm {
			b.reference = max(b.reference, h.significance)
		}
		if h.significance > hitSignificance && s.outweighsHost(x, y) {
			leaveOut(at, h.height*perSigma, spread, ReferenceCosmicRay)
		}
	})

	b.any = s.leaveOutLines(1, 0) || b.any
	b.any = s.leaveOutLines(0, 1) || b.any
	return b
}

// outweighsHost reports whether the difference at a pixel is a fair share of the light there.
func (s *stamp) outweighsHost(x, y int) bool {
	i := min(max(y-s.cy+s.radius, 0), s.side-1)*s.side + min(max(x-s.cx+s.radius, 0), s.side-1)
	return math.Abs(float64(s.result.Difference.At(x, y)))/s.unit > 0.25*float64(s.host[i])
}

// leaveOut drops a pixel from the fit, and reports whether it was in it.
func (s *stamp) leaveOut(i int, why Flags) bool {
	if s.keep[i] == 0 {
		return false
	}
	s.keep[i], s.damage[i] = 0, why
	return true
}

// leaveOutLines drops the rows, if (dx, dy) is (1, 0), or else the columns of the stamp that stand
// out from their neighbours for a long way beyond it.
func (s *stamp) leaveOutLines(dx, dy int) (any bool) {
	const (
		length       = 24 // pixels of each arm
		significance = 5.5
		clip         = 3 // σ, so that a source on the arm does not count for much
	)
	r, perSigma := s.result, float32(1/(s.excess*math.Sqrt(s.noise.power)))
	noise := float32(max(math.Sqrt(s.noise.penalty), 1) / math.Sqrt(length))
	s.values = resized(s.values, 2*s.side)
	means, sorted := s.values[:s.side], s.values[s.side:]
	for _, arm := range [...]int{-1, 1} {
		clear(means)
		for step := range length {
			along := arm * (ceil(1.5*s.fwhm) + step)
			for line := range means {
				across := line - s.radius
				if x, y := s.cx+along*dx+across*dy, s.cy+along*dy+across*dx; s.usable(x, y) {
					at := y*s.width + x
					means[line] += clamp(perSigma*r.Difference.Pix[at]/root(r.Variance.Pix[at]), -clip, clip) / length
				}
			}
		}
		copy(sorted, means)
		typical := robust.Median(sorted)
		for line, mean := range means {
			if square(mean-typical) < square(significance*noise) || square(mean) < square(significance*noise) {
				continue
			}
			for along := range s.side {
				any = s.leaveOut((along*dy+line*dx)*s.side+along*dx+line*dy, BadColumn) || any
			}
		}
	}
	return any
}
