package finder

import (
	"image"
	"math"
	"slices"
)

// line is the ray from a source that looks most like a trail.
type line struct {
	height       float64 // in the stamp's units, positive if of the source's sign
	significance float64
}

const (
	rays        = 72
	rayPerThird = 6   // samples, each of 2×2 pixels
	rayStart    = 1.8 // FWHM
	raySpacing  = 0.5 // FWHM
)

// measureLine looks along rays from a source for a trail, a spike or a bleed that it may be part
// of. A ray is judged by the middle one of its thirds, so that one neighbour cannot pass for a line.
func (s *stamp) measureLine(p point, peak float64) (best line) {
	for _, o := range s.near {
		// The peaks along a trail are alike, so a far stronger one is a source of its own.
		if ratio := o.snr / s.peakSNR; ratio > 3 {
			radius := ceil(s.fwhm * (0.8 + 1.1*math.Log10(ratio)))
			s.explained = append(s.explained, image.Rect(round(o.x)-radius, round(o.y)-radius, round(o.x)+radius, round(o.y)+radius))
		}
	}
	var heights, sigmas [rays]float64
	turnSin, turnCos := math.Sincos(2 * math.Pi / rays)
	cos, sin := 1.0, 0.0
	for ray := range rays {
		heights[ray], sigmas[ray] = s.measureRay(p, cos, sin, peak)
		cos, sin = cos*turnCos-sin*turnSin, sin*turnCos+cos*turnSin
	}
	for ray, height := range heights {
		if z := height / sigmas[ray]; z > best.significance {
			best = line{height, z}
		}
		back := (ray + rays/2) % rays
		if z := (height + heights[back]) / math.Sqrt(square(sigmas[ray])+square(sigmas[back])); z > best.significance {
			best = line{(height + heights[back]) / 2, z}
		}
	}
	return best
}

func (s *stamp) measureRay(p point, cos, sin, peak float64) (height, sigma float64) {
	d, variances, fwhm := s.result.Difference.Pix, s.result.Variance.Pix, max(s.fwhm, 3)
	sign := float32(math.Copysign(1, p.flux))
	perSum, level := sign/float32(4*s.unit), sign*float32(s.ring.level)
	limit := float32(0.7*peak) + 1 // so that a cosmic ray across the ray counts for little
	var thirds [3]float32
	var variance, count float32
	for i := range 3 * rayPerThird {
		distance := fwhm * (rayStart + raySpacing*float64(i))
		x, y := int(p.x+distance*cos+1)-1, int(p.y+distance*sin+1)-1
		if uint(x) >= uint(s.width-1) || uint(y) >= uint(s.height-1) {
			break
		}
		if len(s.explained) > 0 && slices.ContainsFunc(s.explained, image.Pt(x, y).In) {
			continue
		}
		at := y*s.width + x // an unusable pixel is 0
		thirds[i/rayPerThird] += clamp((d[at]+d[at+1]+d[at+s.width]+d[at+s.width+1])*perSum-level, -limit, limit)
		if i%3 == 0 {
			variance, count = variance+variances[at], count+1
		}
	}
	middle := max(min(thirds[0], thirds[1]), min(max(thirds[0], thirds[1]), thirds[2]))
	// A line starts at the source, so the first third must show it too.
	height = float64(min(middle, max(2*thirds[0], 0))) / rayPerThird
	// A third has about 3 pixels' worth of independent noise a sample, and the middle of three 2/3 of one's scatter.
	sigma = math.Sqrt(float64(variance*s.perVariance()/max(count, 1))/(3*rayPerThird)) * 2 / 3 * s.noise.linePenalty
	return height, max(sigma, 1e-6)
}
