package stars

import (
	"math"
	"slices"

	"github.com/diastream/diastream/internal/robust"
	"github.com/diastream/diastream/sky"
)

const fwhmPerSigma = 2.35482

// ellipse is a symmetric 2×2 matrix: a covariance in pixels², or its inverse.
type ellipse struct{ xx, xy, yy float64 }

func circle(sigma float64) ellipse { return ellipse{sigma * sigma, 0, sigma * sigma} }

func (e ellipse) determinant() float64 { return e.xx*e.yy - e.xy*e.xy }

func (e ellipse) times(k float64) ellipse { return ellipse{e.xx * k, e.xy * k, e.yy * k} }

func (e ellipse) plus(o ellipse) ellipse { return ellipse{e.xx + o.xx, e.xy + o.xy, e.yy + o.yy} }

func (e ellipse) inverse() ellipse { return ellipse{e.yy, -e.xy, e.xx}.times(1 / e.determinant()) }

// form returns the quadratic form at (dx, dy).
func (e ellipse) form(dx, dy float64) float64 { return e.xx*dx*dx + 2*e.xy*dx*dy + e.yy*dy*dy }

// size returns the σ of the circle of equal area.
func (e ellipse) size() float64 { return math.Sqrt(math.Sqrt(e.determinant())) }

// axes returns the least and greatest variance in any direction.
func (e ellipse) axes() (minor, major float64) {
	mean, half := (e.xx+e.yy)/2, (e.xx-e.yy)/2
	spread := math.Sqrt(half*half + e.xy*e.xy)
	return mean - spread, mean + spread
}

// source is a peak with the elliptical Gaussian that fits it best.
type source struct {
	x, y      float64
	shape     ellipse
	amplitude float64 // of the Gaussian
	top       float64 // the highest pixel, above the sky
	topIndex  int     // of that pixel
	sky       float64
	snr       float64 // against the sky's scatter
	damaged   bool    // its core has bad pixels, or leaves the frame
	saturated bool
}

// sharp reports whether a source is narrower than any star: a cosmic ray or a hot pixel.
func (s *source) sharp() bool {
	const narrowest = 1.0 / fwhmPerSigma
	minor, _ := s.shape.axes()
	return !(minor > narrowest*narrowest)
}

// measurePeak finds adaptive moments. The amplitude is zero if they do not settle.
func (f *frame) measurePeak(p peak) source {
	const narrowestWeight, widest = 0.75, 16.0 // σ in pixels
	s := source{x: float64(p.x) + float64(p.dx), y: float64(p.y) + float64(p.dy)}
	s.sky = f.found.Background.At(s.x, s.y)
	f.findTop(&s, int(p.x), int(p.y))
	half := f.halfWidth(int(p.x), int(p.y), s.sky+s.top/2)
	if pedestal := f.pedestal(&s, 4*half); pedestal > 0 {
		s.sky, s.top = s.sky+pedestal, s.top-pedestal
		half = f.halfWidth(int(p.x), int(p.y), s.sky+s.top/2)
	}
	weight := circle(half * 2 / fwhmPerSigma)
	leash := 1.5 + 2*weight.size()
	for range 12 {
		minor, major := weight.axes()
		if lack := max(narrowestWeight*narrowestWeight, major/25) - minor; lack > 0 {
			weight = weight.plus(ellipse{lack, 0, lack})
		}
		sum, dx, dy, seen := f.weightedMoments(&s, weight)
		if !(sum > 0 && major < widest*widest) {
			break
		}
		s.shape = unweighted(seen, weight)
		// The weight holds the centroid back, by a factor that is known for a Gaussian.
		both, pull := s.shape.plus(weight), weight.inverse()
		dx, dy = pull.xx*dx+pull.xy*dy, pull.xy*dx+pull.yy*dy
		dx, dy = both.xx*dx+both.xy*dy, both.xy*dx+both.yy*dy
		s.x, s.y = s.x+dx, s.y+dy
		if !(math.Abs(s.x-float64(p.x)) < leash && math.Abs(s.y-float64(p.y)) < leash && f.Image.Contains(round(s.x), round(s.y))) {
			break
		}
		change := (s.shape.xx+s.shape.yy)/(weight.xx+weight.yy) - 1
		floored := s.shape.determinant() < weight.determinant() && minor < narrowestWeight*narrowestWeight
		if pull.form(dx, dy) < 0.003 && (math.Abs(change) < 0.03 || floored) {
			area := 2 * math.Pi * math.Sqrt(weight.determinant()*max(s.shape.determinant(), 0.02)/both.determinant())
			s.amplitude = sum / area
			s.snr = sum / math.Sqrt(math.Pi*math.Sqrt(weight.determinant())) / f.scatter.At(s.x, s.y)
			break
		}
		weight = s.shape
	}
	return s
}

// unweighted returns the Gaussian that has the moments seen under a Gaussian weight.
func unweighted(seen, weight ellipse) ellipse {
	if minor, _ := seen.axes(); minor < 0.02 {
		seen = seen.plus(ellipse{0.02 - minor, 0, 0.02 - minor})
	}
	precision := seen.inverse().plus(weight.inverse().times(-1))
	_, widest := weight.axes()
	if least, _ := precision.axes(); least < 0.4/widest { // too far off to trust: take a safe step
		return seen.times(2.2)
	}
	return precision.inverse()
}

// findTop sets a source's top from the pixels next to (x, y).
func (f *frame) findTop(s *source, x, y int) {
	s.topIndex = y*f.Image.Width + x
	b := around(f.Image, x, y, 1)
	for v := b.y0; v < b.y1; v++ {
		for u := b.x0; u < b.x1; u++ {
			if f.usable(u, v) && f.Image.At(u, v) > f.Image.Pix[s.topIndex] {
				s.topIndex = v*f.Image.Width + u
			}
		}
	}
	s.top = float64(f.Image.Pix[s.topIndex]) - s.sky
}

// pedestal returns how much light, more than its own wings and noise explain, a source stands on
// at a radius: that of a galaxy, a nebula or a brighter star.
func (f *frame) pedestal(s *source, radius float64) float64 {
	const diagonal, wings = math.Sqrt2 / 2, 0.02
	values := make([]float32, 0, 8)
	for _, d := range [...][2]float64{{1, 0}, {diagonal, diagonal}, {0, 1}, {-diagonal, diagonal}} {
		for _, reach := range [...]float64{radius + 1, -radius - 1} {
			if x, y := round(s.x+reach*d[0]), round(s.y+reach*d[1]); f.usable(x, y) {
				values = append(values, f.Image.At(x, y))
			}
		}
	}
	if len(values) < 5 {
		return 0
	}
	if light := float64(robust.Median(values)) - s.sky; light > 1.5*f.scatter.At(s.x, s.y) {
		return light - wings*s.top
	}
	return 0
}

// halfWidth returns how far from (x, y) the image typically falls to a level.
func (f *frame) halfWidth(x, y int, level float64) float64 {
	var reaches [4]float64
	for n, d := range [4][2]int{{1, 0}, {-1, 0}, {0, 1}, {0, -1}} {
		before := float64(f.Image.At(x, y))
		for k := 1; k < 20 && before > level && f.usable(x+k*d[0], y+k*d[1]); k++ {
			value := float64(f.Image.At(x+k*d[0], y+k*d[1]))
			reaches[n] = float64(k)
			if value < level {
				reaches[n] -= (level - value) / (before - value)
			}
			before = value
		}
	}
	slices.Sort(reaches[:])
	return 1.05 * (reaches[1] + reaches[2]) / 2
}

// weightedMoments returns the sum, centroid and covariance of the light about a source, under a
// Gaussian weight. It notes whether the source is damaged.
func (f *frame) weightedMoments(s *source, weight ellipse) (sum, dx, dy float64, seen ellipse) {
	const reach, core = 3.2, 2.0 // in σ
	across, up := math.Sqrt(weight.xx), math.Sqrt(weight.yy)
	x0, x1 := max(int(math.Ceil(s.x-reach*across)), 0), min(int(s.x+reach*across)+1, f.Image.Width)
	y0, y1 := max(int(math.Ceil(s.y-reach*up)), 0), min(int(s.y+reach*up)+1, f.Image.Height)
	s.damaged = !f.Image.Contains(int(s.x-core*across+1)-1, int(s.y-core*up+1)-1) ||
		!f.Image.Contains(int(s.x+core*across+1), int(s.y+core*up+1))
	if x0 >= x1 {
		return 0, 0, 0, seen
	}
	// The weights follow from their neighbours by multiplication, which spares an exp for each.
	q, left, v := weight.inverse(), float64(x0)-s.x, float64(y0)-s.y
	first := math.Exp(-0.5 * q.form(left, v))
	firstStep, downStep := math.Exp(-q.xx*(left+0.5)-q.xy*v), math.Exp(-q.yy*(v+0.5)-q.xy*left)
	bendX, bendXY, bendY := math.Exp(-q.xx), math.Exp(-q.xy), math.Exp(-q.yy)
	for y := y0; y < y1; y, v = y+1, v+1 {
		var s0, s1, s2 float64
		w, step, u, mask := first, firstStep, left, f.mask.Row(y)[x0:x1]
		for i, value := range f.Image.Row(y)[x0:x1] {
			if mask[i]&sky.MaskBad != 0 {
				var bridged bool
				value, bridged = interpolate(f.Image, f.mask, x0+i, y, float32(s.sky))
				s.damaged = s.damaged || w > 0.25 || w > 0.03 && !bridged
			}
			light := w * (float64(value) - s.sky)
			s0, s1, s2 = s0+light, s1+light*u, s2+light*u*u
			w, step, u = w*step, step*bendX, u+1
		}
		sum, dx, dy = sum+s0, dx+s1, dy+s0*v
		seen = seen.plus(ellipse{s2, s1 * v, s0 * v * v})
		first, firstStep, downStep = first*downStep, firstStep*bendXY, downStep*bendY
	}
	dx, dy = dx/sum, dy/sum
	return sum, dx, dy, seen.times(1 / sum).plus(ellipse{-dx * dx, -dx * dy, -dy * dy})
}
