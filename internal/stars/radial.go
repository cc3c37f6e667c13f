package stars

import (
	"math"

	"github.com/diastream/diastream/internal/parallel"
	"github.com/diastream/diastream/internal/robust"
	"gonum.org/v1/gonum/floats"
)

// Radii here are elliptical, and in units of the σ of the Gaussian that fits a star best.
const (
	outerRadius  = 14.0 // of the light that is measured
	coreRadius   = 2.6  // within which a star's height is fitted
	radialSteps  = 16   // table entries in a unit of radius
	radialLength = 24 * radialSteps
	components   = 11
	rings        = 15
)

func ringEdges() [rings]float64 {
	return [...]float64{0.6, 1.1, 1.6, 2.1, coreRadius, 3.2, 3.9, 4.7, 5.6, 6.6, 7.8, 9.2, 10.7, 12.3, outerRadius}
}

// radialBasis returns the profiles that a PSF is a positive mixture of: Gaussians for the core and
// power laws for the wings.
func radialBasis(radius float64) (values [components]float64) {
	squared := radius * radius
	for k, sigma := range [...]float64{0.55, 0.8, 1, 1.35, 1.9, 2.7, 3.8} {
		values[k] = math.Exp(-0.5 * squared / (sigma * sigma))
	}
	near, far := 1+squared/4, 1+squared/9
	values[7], values[8] = 1/(near*near*math.Sqrt(near)), 1/(far*far)
	values[9], values[10] = -values[0], -values[1] // for the flat top of a trailed or defocused star
	return values
}

// typicalProfile is a Moffat profile of index 3.5, which stands in for whatever stars do not show.
func typicalProfile(radius float64) float64 {
	base := 1 + radius*radius/5.3
	return 1 / (base * base * base * math.Sqrt(base))
}

// radialProfile is a table of brightness against radius, about 1 at the centre.
type radialProfile [radialLength + 1]float32

func tabulateProfile(brightness func(radius float64) float64) *radialProfile {
	var p radialProfile
	for i := range p {
		p[i] = float32(brightness(float64(i) / radialSteps))
	}
	return &p
}

func (p *radialProfile) at(radius float32) float32 {
	position := radius * radialSteps
	if !(position < radialLength) {
		return 0
	}
	i := int(position)
	return p[i] + (p[i+1]-p[i])*(position-float32(i))
}

// enclosing returns the radius that holds the given share of the flux, or outerRadius if less.
func (p *radialProfile) enclosing(share float64) float64 {
	var total, inside float64
	for i, value := range p {
		total += float64(i) * float64(value)
	}
	for i, value := range p {
		if inside += float64(i) * float64(value); inside >= share*total {
			return min(float64(i)/radialSteps, outerRadius)
		}
	}
	return outerRadius
}

// ring is the pixels of one star that lie between two radii.
type ring struct {
	radii, values []float32 // values are in units of the sky's scatter
	radius        float64   // their mean
	basis         [components]float64
	level         float64 // the typical value at that radius
	variance      float64 // of the level
}

// psfStar is a star that the PSF is measured from.
type psfStar struct {
	*source
	precision     ellipse // turns an offset into a squared radius
	unit          float64 // the sky's scatter, in counts
	height, floor float64 // the profile's factor and the sky left under it, in those units
	rings         [rings]ring
}

// newPSFStar sorts the pixels about a source into rings. Far out, some of them are enough if
// the star is wide or one of many.
func (f *frame) newPSFStar(s *source, shape ellipse, many bool) *psfStar {
	star := &psfStar{source: s, precision: shape.inverse(), unit: f.scatter.At(s.x, s.y)}
	size := shape.size()
	thinning := max(int(size/1.1+0.3), 1)
	if many {
		thinning = int(size + 1.1)
	}
	const thinnedFrom = 7 // the first ring so treated
	edges, inner := ringEdges(), 0.0
	var ringOf [int(10 * outerRadius)]uint8
	for n, edge := range edges {
		room := math.Pi * (edge*edge - inner*inner) * size * size
		if n >= thinnedFrom {
			room /= float64(thinning * thinning)
		}
		storage := make([]float32, 2*(int(room)+12))
		star.rings[n].radii, star.rings[n].values = storage[:0:len(storage)/2], storage[len(storage)/2:][:0]
		for tenth := int(10*inner + 0.5); tenth < len(ringOf); tenth++ {
			ringOf[tenth] = uint8(n)
		}
		inner = edge
	}
	gather := func(from, to float64, step int) {
		b := around(f.Image, int(s.x+0.5), int(s.y+0.5), int(to*math.Sqrt(max(shape.xx, shape.yy)))+1)
		for y := b.y0; y < b.y1; y += step {
			row, mask := f.Image.Row(y), f.mask.Row(y)
			for x := b.x0; x < b.x1; x += step {
				if radius := math.Sqrt(star.precision.form(float64(x)-s.x, float64(y)-s.y)); radius >= from && radius < to && mask[x] == 0 {
					r := &star.rings[ringOf[int(10*radius)]]
					r.radii, r.values = append(r.radii, float32(radius)), append(r.values, float32((float64(row[x])-s.sky)/star.unit))
				}
			}
		}
	}
	gather(0, edges[thinnedFrom-1], 1)
	gather(edges[thinnedFrom-1], outerRadius, thinning)
	for n := range star.rings {
		r := &star.rings[n]
		for _, radius := range r.radii {
			r.radius += float64(radius) / float64(len(r.radii))
		}
		r.basis = radialBasis(r.radius)
	}
	return star
}

// fitHeight fits a profile to the star's core.
func (s *psfStar) fitHeight(profile *radialProfile) {
	var product, squares float64
	for n := range s.rings {
		r := &s.rings[n]
		for i := 0; i < len(r.radii) && r.radius < coreRadius; i++ {
			model := float64(profile.at(r.radii[i]))
			product, squares = product+model*(float64(r.values[i])-s.floor), squares+model*model
		}
	}
	s.height = product / squares
}

// measureRings sets the level of each ring within a radius. Outside the core it is a median, which
// neighbours hardly move. A patch of sky of the given area counts as one independent sample.
func (s *psfStar) measureRings(profile *radialProfile, within, patch float64) {
	const modelError = 0.02
	residuals := make([]float32, 0, 256)
	for n := range s.rings {
		r := &s.rings[n]
		if len(r.radii) == 0 || r.radius > within {
			continue
		}
		residuals = residuals[:0]
		var mean float32
		for i, radius := range r.radii {
			residuals = append(residuals, r.values[i]-float32(s.height)*profile.at(radius))
			mean += residuals[i] / float32(len(r.radii))
		}
		if r.radius > coreRadius {
			mean = robust.Median(residuals)
		}
		light := s.height * float64(profile.at(float32(r.radius)))
		r.level = light + float64(mean)
		r.variance = min(1.5*patch/float64(len(r.radii)), 1) + modelError*modelError*light*light + 0.05*0.05
	}
}

// fitRadialProfile returns the profile that the stars share, and sets their heights and floors.
func fitRadialProfile(stars []*psfStar, patch float64, threads int) *radialProfile {
	profile := tabulateProfile(typicalProfile)
	var mixture []float64
	used := components
	if stars[0].shape.size() < 1.4 { // too few pixels see the top to tell that it is flat
		used -= 2
	}
	for round, within := range [...]float64{outerRadius, 7, 3, 4, 3} {
		normal := robust.NewNormal(used)
		for _, edge := range ringEdges() {
			basis, expected := radialBasis(edge), typicalProfile(edge)
			normal.Add(basis[:], expected, 1/(4*expected*expected+1e-8))
		}
		parallel.For(threads, len(stars), func(_, i int) {
			stars[i].fitHeight(profile)
			stars[i].measureRings(profile, within, patch)
		})
		for _, s := range stars {
			s.addRings(normal, mixture, round > 1)
		}
		mixture = append(normal.SolveNonNegative(), 0, 0)[:components]
		profile = tabulateProfile(func(radius float64) float64 {
			basis := radialBasis(radius)
			return floats.Dot(basis[:], mixture)
		})
	}
	for _, s := range stars {
		s.fitHeight(profile)
	}
	return profile
}

// addRings adds a star's rings to the fit for the mixture, with its own sky eliminated. Given the
// last mixture, it updates that sky, and can play down the rings that a neighbour has spoilt.
func (s *psfStar) addRings(normal *robust.Normal, last []float64, distrust bool) {
	var weights [rings]float64
	var meanBasis, row [components]float64
	var total, meanLevel float64
	for n := range s.rings {
		r := &s.rings[n]
		if len(r.radii) == 0 {
			continue
		}
		weights[n] = 1 / r.variance
		if distrust {
			miss := r.level - s.floor - s.height*floats.Dot(r.basis[:], last)
			weights[n] /= 1 + miss*miss/(4*r.variance)
		}
		total, meanLevel = total+weights[n], meanLevel+weights[n]*r.level
		floats.AddScaled(meanBasis[:], weights[n], r.basis[:])
	}
	floats.Scale(1/total, meanBasis[:])
	meanLevel /= total
	if last != nil {
		s.floor = meanLevel - s.height*floats.Dot(meanBasis[:], last)
	}
	for n, weight := range weights {
		floats.SubTo(row[:], s.rings[n].basis[:], meanBasis[:])
		normal.Add(row[:], (s.rings[n].level-meanLevel)/s.height, weight*s.height*s.height)
	}
}
