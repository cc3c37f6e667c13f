package finder

import (
	"math"
	"slices"

	"github.com/diastream/diastream/sky"
)

// listBright lists the sources that are bright enough to leave echoes, halos and spikes: the
// reference's, and beyond its edge the science's.
func (f *Frame) listBright() {
	const most = 1500
	r := f.result
	f.bright = make([]point, min(len(r.Reference.Analysis.Stars), most))
	for i := range f.bright {
		star, p := r.Reference.Analysis.Stars[i], &f.bright[i]
		p.x, p.y = r.Registration.FromReference(star.X, star.Y)
		p.flux = star.Flux * r.Scale
	}
	for _, star := range r.Analysis.Stars {
		if x, y := round(star.X), round(star.Y); r.Difference.Contains(x, y) && r.Mask.At(x, y)&sky.MaskNoReference != 0 {
			f.bright = append(f.bright, point{x: star.X, y: star.Y, flux: star.Flux})
		}
	}
	slices.SortStableFunc(f.bright, byY)
}

// glare is what the most dazzling star nearby may have to do with a source. A diffraction spike that
// reaches beyond the kernel is too faint for the search of every direction, but points at its star.
type glare struct {
	strength float64 // the star's flux over the source's, and over the square of their distance in FWHM
	spike    float64 // the significance of light on the line through both, either side of the source
}

func (s *stamp) measureGlare(p point) (g glare) {
	const nearest, farthest = 2, 25 // FWHM; any closer, and it is the source's host
	var star point
	s.dazzling = within(s.dazzling[:0], s.bright, p, farthest*s.fwhm)
	for _, o := range s.dazzling {
		distance := o.distance(p) / s.fwhm
		if strength := o.flux / math.Abs(p.flux*s.unit) / square(distance); distance > nearest && strength > g.strength {
			star, g.strength = o, strength
		}
	}
	if g.strength > 0.5 {
		g.spike = s.lightAlong(p, (star.x-p.x)/star.distance(p), (star.y-p.y)/star.distance(p))
	}
	return g
}

// lightAlong returns the significance, in the source's sign, of the residuals on a line through it.
func (s *stamp) lightAlong(p point, cos, sin float64) float64 {
	const first, last = 0.9, 3.0 // FWHM
	r, reach := s.result, ceil(last*s.fwhm)
	perUnit, width := float32(1/s.unit), max(s.fwhm/3, 0.8)
	var light, weights float32
	for y := s.cy - reach; y <= s.cy+reach; y++ {
		for x := s.cx - reach; x <= s.cx+reach; x++ {
			dx, dy := float64(x)-p.x, float64(y)-p.y
			along := math.Abs(dx*cos+dy*sin) / s.fwhm
			if math.Abs(dy*cos-dx*sin) > width || along < first || along > last || !s.usable(x, y) {
				continue
			}
			value := r.Difference.At(x, y)*perUnit - float32(s.ring.level)
			if column, row := x-s.cx+s.radius, y-s.cy+s.radius; uint(column) < uint(s.side) && uint(row) < uint(s.side) {
				value = s.fit.residual[row*s.side+column]
			}
			// One cosmic ray must not pass for a spike.
			precision := 1 / root(r.Variance.At(x, y)*s.perVariance())
			light, weights = light+clamp(value*precision, -4, 4)*precision, weights+precision*precision
		}
	}
	return math.Copysign(1, p.flux) * float64(light/root(weights+1e-9)) / s.noise.linePenalty
}
