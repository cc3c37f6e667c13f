package stars

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/diastream/diastream/internal/parallel"
	"github.com/diastream/diastream/internal/robust"
	"github.com/diastream/diastream/internal/simd"
	"github.com/diastream/diastream/sky"
)

// residualTable is what stars have that an elliptical profile has not: coma, spikes, trailing.
// It is a picture, in units of the profile, for each monomial of the position in the frame.
type residualTable struct {
	width, height  int // of the frame
	radius, degree int
	terms          [][]float32
	extent         int // the radius beyond which it is zero
}

func (t *residualTable) side() int { return 2*t.radius + 1 }

// at returns the table at one position in the frame.
func (t *residualTable) at(x, y float64) sky.PSFProfile {
	kernel := sky.Kernel{Size: t.side(), Degree: t.degree, Width: t.width, Height: t.height, Terms: t.terms}
	profile := sky.ImageProfile(&sky.Image{Width: t.side(), Height: t.side(), Pix: kernel.At(nil, x, y)})
	limit := float64(t.extent) + 1.5
	return func(dx, dy float64) float64 {
		if dx*dx+dy*dy > limit*limit {
			return 0
		}
		return profile(dx, dy)
	}
}

// residualFit is the making of a residualTable.
type residualFit struct {
	*psfModel
	table     *residualTable
	pictures  [][]float32 // each star less its profile, centred, and divided by its height
	monomials [][]float64 // of each star's position
}

// fitResiduals averages what the radial profile leaves of the stars. It keeps only as much as
// they measure clearly, so that few or faint stars give a smooth PSF and not a noisy one.
func (f *frame) fitResiduals(m *psfModel) *residualTable {
	const starsPerTerm, maxRadius = 8, 24
	shape := m.shapes.at(float64(f.Image.Width)/2, float64(f.Image.Height)/2).ellipse()
	reach := 6.5
	if len(m.stars) < 4 { // too few to outvote a neighbour
		reach = 3
	}
	t := &residualTable{width: f.Image.Width, height: f.Image.Height, radius: min(int(reach*shape.size())+1, maxRadius)}
	for t.degree < 2 && len(m.stars) >= starsPerTerm*robust.Terms(t.degree+1) {
		t.degree++
	}
	fit := residualFit{psfModel: m, table: t, pictures: make([][]float32, len(m.stars))}
	parallel.For(f.Threads, len(m.stars), func(_, i int) { fit.pictures[i] = f.residualPicture(m.stars[i], m.profile, t.radius) })
	for _, s := range m.stars {
		fit.monomials = append(fit.monomials, sky.Monomials(nil, t.degree, s.x, s.y, t.width, t.height))
	}
	for range robust.Terms(t.degree) {
		t.terms = append(t.terms, make([]float32, t.side()*t.side()))
	}
	bands := t.annuli(max(shape.size(), 1.5))
	parallel.For(f.Threads, len(bands), func(_, n int) {
		fit.fitAnnulus(bands[n], float64(n)*max(shape.size(), 1.5) > coreRadius*shape.size())
	})
	t.trim()
	return t
}

// residualPicture returns a star less its profile, moved so that it is centred on a pixel.
func (f *frame) residualPicture(s *psfStar, profile *radialProfile, radius int) []float32 {
	const taps = 6
	side := 2*radius + taps
	left, top := int(s.x)-radius-taps/2+1, int(s.y)-radius-taps/2+1
	raw := make([]float32, 3*side*side)
	raw, down, across := raw[:side*side], raw[side*side:][:(2*radius+1)*side], raw[2*side*side:][:2*radius*side+2*radius+1]
	ground, perCount := float32(s.sky+s.floor*s.unit), float32(1/(s.unit*s.height))
	for y := max(top, 0); y < min(top+side, f.Image.Height); y++ {
		row, mask, out := f.Image.Row(y), f.mask.Row(y), raw[(y-top)*side:]
		for x := max(left, 0); x < min(left+side, f.Image.Width); x++ {
			if mask[x] == 0 {
				out[x-left] = (row[x]-ground)*perCount - profile.at(float32(math.Sqrt(s.precision.form(float64(x)-s.x, float64(y)-s.y))))
			}
		}
	}
	simd.Combine(down, raw, []int{0, side, 2 * side, 3 * side, 4 * side, 5 * side}, shiftWeights(s.y))
	simd.Combine(across, down, []int{0, 1, 2, 3, 4, 5}, shiftWeights(s.x))
	for y := range 2*radius + 1 {
		copy(raw[y*(2*radius+1):], across[y*side:][:2*radius+1])
	}
	return raw[:(2*radius+1)*(2*radius+1)]
}

// shiftWeights returns the weights that interpolate at a position from the six pixels about it.
func shiftWeights(position float64) []float32 {
	weights := make([]float32, 6)
	for k := range weights {
		weights[k] = 1
		if angle := math.Pi * (float64(k-2) - position + math.Floor(position)); angle != 0 {
			weights[k] = float32(3 * math.Sin(angle) * math.Sin(angle/3) / (angle * angle))
		}
	}
	simd.Scale(weights, 1/(weights[0]+weights[1]+weights[2]+weights[3]+weights[4]+weights[5]))
	return weights
}

// annuli sorts the table's pixels into rings of the given width.
func (t *residualTable) annuli(width float64) [][]int {
	bands := make([][]int, int(float64(t.radius)/width)+1)
	for k := range t.side() * t.side() {
		if radius := t.distance(k); radius <= float64(t.radius) {
			bands[int(radius/width)] = append(bands[int(radius/width)], k)
		}
	}
	return bands
}

func (t *residualTable) distance(pixel int) float64 {
	dx, dy := pixel%t.side()-t.radius, pixel/t.side()-t.radius
	return math.Sqrt(float64(dx*dx + dy*dy))
}

// fitAnnulus sets the table's terms in one ring. Outside the core they may move light around the
// ring but add little, since the radial profile is the better judge of how much there is.
func (r *residualFit) fitAnnulus(pixels []int, outer bool) {
	if len(pixels) == 0 {
		return
	}
	values := make([][]float32, len(r.stars))
	for i, picture := range r.pictures {
		values[i] = make([]float32, len(pixels))
		for k, pixel := range pixels {
			values[i][k] = picture[pixel]
		}
	}
	terms := make([][]float32, len(r.table.terms))
	for t := range terms {
		terms[t] = make([]float32, len(pixels))
	}
	startFromMedian(terms[0], values)
	var variances []float64
	for range 2 {
		if variances = r.improve(terms, values); variances == nil {
			return
		}
	}
	for t, term := range terms {
		if outer {
			middle := robust.Median(append([]float32(nil), term...))
			for k := range term {
				term[k] -= middle
			}
		}
		// A Wiener filter, with a margin since neighbouring pixels share their errors.
		const margin = 2
		share := max(1-margin*variances[t]*float64(len(term))/dot(term, term), 0)
		for k, pixel := range pixels {
			if share > 0 {
				r.table.terms[t][pixel] = float32(share) * term[k]
			}
		}
	}
}

// startFromMedian sets each pixel to its median over the brightest stars.
func startFromMedian(dst []float32, stars [][]float32) {
	column := make([]float32, min(len(stars), 9))
	for k := range dst {
		for i := range column {
			column[i] = stars[i][k]
		}
		dst[k] = robust.Median(column)
	}
}

// improve takes one step of a robust regression of the stars' values on their monomials. It
// returns the variance of a pixel of each term, or nil if the stars do not determine them.
func (r *residualFit) improve(terms, values [][]float32) []float64 {
	n := len(terms)
	misses, weights, normal := make([][]float32, len(values)), make([]float64, len(values)), robust.NewNormal(n)
	typical := make([]float64, len(values))
	for i, s := range r.stars {
		misses[i] = append([]float32(nil), values[i]...)
		for t, term := range terms {
			simd.Axpy(misses[i], term, -float32(r.monomials[i][t]))
		}
		typical[i] = dot(misses[i], misses[i])/float64(len(misses[i])) - 1/(s.height*s.height)
	}
	// No star counts for more than the sky's scatter and the stars' own differences allow.
	differences := max(robust.Quantile(typical[:min(len(typical), 20)], 0.4), 0)
	for i, s := range r.stars {
		expected := differences + 1/(s.height*s.height)
		weights[i] = 1 / max(expected, dot(misses[i], misses[i])/float64(len(misses[i])))
		limit := float32(3 * math.Sqrt(expected))
		for k, miss := range misses[i] {
			if miss > limit || miss < -limit {
				misses[i][k] = float32(math.Copysign(float64(limit), float64(miss)))
			}
		}
		normal.Add(r.monomials[i], 0, weights[i])
	}
	covariance, ok := normal.Covariance()
	if !ok {
		return nil
	}
	variances := make([]float64, n)
	for t, term := range terms {
		for i, miss := range misses {
			simd.Axpy(term, miss, float32(weights[i]*floats.Dot(covariance[t*n:(t+1)*n], r.monomials[i])))
		}
		variances[t] = covariance[t*n+t]
	}
	return variances
}

// trim drops the degrees and the rim that turned out to be zero.
func (t *residualTable) trim() {
	used := 0
	for n, term := range t.terms {
		for pixel, value := range term {
			if value != 0 {
				used, t.extent = n, max(t.extent, int(math.Ceil(t.distance(pixel))))
			}
		}
	}
	for t.degree > 0 && used < robust.Terms(t.degree-1) {
		t.degree--
	}
	t.terms = t.terms[:robust.Terms(t.degree)]
}
