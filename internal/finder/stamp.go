package finder

import (
	"image"
	"math"

	"github.com/diastream/diastream/internal/simd"
	"github.com/diastream/diastream/sky"
)

// stamp is the square of pixels about one place, and the room to work on it.
//
// Its values are in units of the frame's sky noise, so that float32 holds their products whatever
// the units of the image.
type stamp struct {
	*Frame
	convolver
	cx, cy, radius, side int
	fwhm                 float64
	unit                 float64 // counts
	excess               float64 // of the noise here, over the frame's prediction

	data     []float32 // the difference, less the local sky
	variance []float32 // as measured, without the photons of any change
	keep     []float32 // 1 for a pixel that is fitted, else 0
	host     []float32 // the reference's light as the science would see it
	doubtful []float32 // the same, where it leans on pixels that were missing; else 0
	damage   []Flags   // why a pixel is not fitted
	ring     ring
	// explained holds parts of the frame whose light has a known cause other than a trail.
	explained []image.Rectangle

	modes    [hostModes][]float32 // ways in which the host may be mis-subtracted; see setModes
	hasModes bool
	fit      fit

	arena          []float32
	used           int
	rendered       [3][]float32
	wide, values   []float32
	near, together []point // the peaks around the one being measured, and those fitted with it
	dazzling       []point // the bright stars around it
	peakSNR        float64 // the peak's own strength
}

func (f *Frame) borrowStamp() *stamp {
	if s, ok := f.stamps.Get().(*stamp); ok {
		return s
	}
	return &stamp{Frame: f}
}

// plane returns room for one value a pixel, which lasts until the next load.
func (s *stamp) plane() []float32 {
	n := s.side * s.side
	if s.used+n > len(s.arena) {
		s.arena, s.used = make([]float32, max(2*len(s.arena), 48*n)), 0
	}
	s.used += n
	return s.arena[s.used-n : s.used : s.used]
}

// fitReach is the radius of the pixels that a source is fitted on, in FWHM.
const fitReach = 2.1

// load reads the pixels about (x, y), out to at least reach.
func (s *stamp) load(x, y, reach float64) {
	s.fwhm, s.unit = s.fwhmAt(x, y), s.SkyNoise
	s.cx, s.cy, s.radius = round(x), round(y), ceil(max(fitReach*s.fwhm, reach, 3))
	s.side, s.used, s.hasModes = 2*s.radius+1, 0, false
	s.explained = s.explained[:0]
	s.excess = s.tiles.excessAt(s.cx, s.cy)
	s.data, s.variance, s.keep, s.host, s.doubtful = s.plane(), s.plane(), s.plane(), s.plane(), s.plane()
	clear(s.doubtful)
	s.damage = resized(s.damage, s.side*s.side)
	s.measureRing()

	r, level := s.result, float32(s.ring.level)
	perUnit, perVariance := float32(1/s.unit), s.perVariance()
	for row := range s.side {
		y := s.cy - s.radius + row
		for column := range s.side {
			i, x := row*s.side+column, s.cx-s.radius+column
			s.data[i], s.variance[i], s.keep[i], s.damage[i] = 0, 1, 0, Edge
			if uint(x) >= uint(s.width) || uint(y) >= uint(s.height) {
				continue
			}
			at := y*s.width + x
			if bits := r.Mask.Bits[at]; bits&sky.MaskUnusable != 0 {
				s.damage[i] = maskFlags(bits)
				continue
			}
			s.data[i], s.variance[i] = r.Difference.Pix[at]*perUnit-level, r.Variance.Pix[at]*perVariance
			if s.keep[i], s.damage[i] = 1, 0; r.Mask.Bits[at]&sky.MaskSuspect != 0 {
				s.doubtful[i] = 1
			}
		}
	}
	s.loadHost()
	simd.Multiply(s.doubtful, s.doubtful, s.host)
}

// perVariance turns a stated variance into a measured one in the stamp's units.
func (s *stamp) perVariance() float32 { return float32(s.noise.power * square(s.excess/s.unit)) }

func maskFlags(bits sky.MaskBits) Flags {
	switch {
	case bits&(sky.MaskSaturated|sky.MaskReferenceSaturated) != 0:
		return Saturated
	case bits&(sky.MaskNoReference|sky.MaskReferenceBad) != 0:
		return NoReference
	}
	return BadPixels
}

// loadHost recovers the model as science less difference, in which the science's noise cancels.
// Where there is no difference, the reference stands in for it.
func (s *stamp) loadHost() {
	r, x, y := s.result, float64(s.cx), float64(s.cy)
	level, perUnit := float32(r.Analysis.Background.At(x, y)), float32(1/s.unit)
	referenceLevel := float32(r.Reference.Analysis.Background.At(r.Registration.ToReference(x, y)) * r.Registration.AreaRatio(x, y))
	reference := func(at int) float32 { return (r.Aligned.Pix[at] - referenceLevel) * float32(r.Scale) * perUnit }
	index := func(x, y int) int { return min(max(y, 0), s.height-1)*s.width + min(max(x, 0), s.width-1) }

	margin := s.filter.reach()
	side := s.side + 2*margin
	s.wide = resized(s.wide, side*side)
	for row := range side {
		for column := range side {
			at := index(s.cx-side/2+column, s.cy-side/2+row)
			light := (r.Science.Image.Pix[at] - level) * perUnit
			if r.Mask.Bits[at]&sky.MaskBad != 0 || !(math.Abs(float64(light)) < 1e15) {
				light = reference(at)
			}
			s.wide[row*side+column] = light
		}
	}
	if s.filter != nil {
		s.apply(s.wide, s.wide, side, s.filter)
	}
	for row := range s.side {
		for column, light := range s.wide[(row+margin)*side+margin:][:s.side] {
			i := row*s.side + column
			if s.host[i] = light - s.data[i] - float32(s.ring.level); s.keep[i] == 0 {
				s.host[i] = reference(index(s.cx-s.radius+column, s.cy-s.radius+row))
			}
		}
	}
}

// render draws a source of unit flux, and unless they are nil its derivatives by position.
func (s *stamp) render(psf *sky.PSF, p point, value, ddx, ddy []float32) {
	dx, dy := round(p.x)-s.cx, round(p.y)-s.cy
	if dx == 0 && dy == 0 {
		psf.Gradient(value, ddx, ddy, p.x, p.y, s.radius)
		return
	}
	radius := s.radius + max(dx, -dx, dy, -dy)
	side := 2*radius + 1
	from, planes := &s.rendered, [...][]float32{value, ddx, ddy}
	var room [3][]float32
	for k, dst := range planes {
		if dst != nil {
			from[k] = resized(from[k], side*side)
			room[k] = from[k]
		}
	}
	psf.Gradient(room[0], room[1], room[2], p.x, p.y, radius)
	corner := (radius-s.radius-dy)*side + radius - s.radius - dx
	for k, dst := range planes {
		for row := 0; dst != nil && row < s.side; row++ {
			copy(dst[row*s.side:][:s.side], room[k][corner+row*side:])
		}
	}
}

// eachWithin calls do for each pixel of the stamp within radius of p, with its offset from p.
func (s *stamp) eachWithin(p point, radius float64, do func(i int, dx, dy float32)) {
	x, y := p.x-float64(s.cx-s.radius), p.y-float64(s.cy-s.radius)
	for row := max(ceil(y-radius), 0); row < s.side && float64(row) <= y+radius; row++ {
		dy := float64(row) - y
		half := math.Sqrt(max(radius*radius-dy*dy, 0))
		for column := max(ceil(x-half), 0); column < s.side && float64(column) <= x+half; column++ {
			do(row*s.side+column, float32(float64(column)-x), float32(dy))
		}
	}
}
