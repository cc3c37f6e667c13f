package stars

import (
	"cmp"
	"math"
	"slices"

	"github.com/diastream/diastream/internal/robust"
	"github.com/diastream/diastream/sky"
	"gonum.org/v1/gonum/floats"
)

// shapeStars is the most stars that a shapeField is fitted to.
const shapeStars = 300

// shapeField is the shape of stars as a polynomial across the frame.
type shapeField struct {
	width, height, degree int
	coefficients          [3][]float64 // for each part of a figure
}

func (p *shapeField) at(x, y float64) (g figure) {
	var storage [10]float64
	monomials := sky.Monomials(storage[:0], p.degree, x, y, p.width, p.height)
	for k := range g {
		g[k] = floats.Dot(p.coefficients[k], monomials)
	}
	return g
}

// constantShape returns the field that has one shape everywhere.
func (f *frame) constantShape(g figure) *shapeField {
	return &shapeField{width: f.Image.Width, height: f.Image.Height, coefficients: [3][]float64{{g[0]}, {g[1]}, {g[2]}}}
}

// shapeSample is one star's evidence for a shapeField.
type shapeSample struct {
	*source
	figure   figure
	variance float64 // of each part
	weight   float64 // in the fit; 0 for one left out
}

// fitShapes returns the polynomial of the degree that the stars of a locus support, and the stars
// that follow it, brightest first.
func (f *frame) fitShapes(locus []*source) (*shapeField, []*source) {
	const starsPerTerm = 3
	samples := make([]shapeSample, min(len(locus), shapeStars))
	for i := range samples {
		s := locus[i]
		// An error in the sky under a source changes its size too.
		skyError := 0.7 * f.scatter.At(s.x, s.y) / s.amplitude
		samples[i] = shapeSample{source: s, figure: figureOf(s.shape), variance: 0.007*0.007 + 2/(s.snr*s.snr) + skyError*skyError}
	}
	field := f.constantShape(samples[0].figure)
	best := field
	for degree := 0; degree <= 3 && (degree == 0 || len(samples) >= starsPerTerm*robust.Terms(degree)); degree++ {
		for range 3 {
			keepFollowers(samples, field)
			if next, _ := f.fitShapeField(samples, degree); next != nil {
				field = next
			}
		}
		// Both degrees are judged on the same stars, by how well they predict each from the others.
		_, simpler := f.fitShapeField(samples, best.degree)
		if _, misfit := f.fitShapeField(samples, degree); degree == 0 || misfit < (1-0.04*float64(degree))*simpler && f.isTame(field, samples) {
			best = field
		}
	}
	keepFollowers(samples, best)
	var followers []*source
	for _, s := range samples {
		if s.weight > 0 {
			followers = append(followers, s.source)
		}
	}
	slices.SortStableFunc(followers, func(a, b *source) int { return cmp.Compare(b.amplitude, a.amplitude) })
	return best, followers
}

// keepFollowers weights the samples by how they agree with a field. Blends and galaxies only ever make a
// source wider, so the narrow side shows how well stars agree.
func keepFollowers(samples []shapeSample, field *shapeField) {
	misfits := make([]float64, len(samples))
	var narrow []float64
	for i, s := range samples {
		expected := field.at(s.x, s.y)
		wider := max(s.figure[0]-expected[0], 0)
		if misfits[i] = (s.figure.distance(expected) + wider*wider) / s.variance; wider == 0 {
			narrow = append(narrow, misfits[i])
		}
		samples[i].weight = 1 / s.variance
	}
	limit := 10.0
	if len(narrow) >= 3 {
		limit = max(4*robust.Median(narrow), limit)
	}
	limit = max(limit, slices.Min(misfits))
	for i := range samples {
		if misfits[i] > limit {
			samples[i].weight = 0
		}
	}
}

// fitShapeField fits the samples. It returns the field, or nil, and its leave-one-out misfit.
func (f *frame) fitShapeField(samples []shapeSample, degree int) (*shapeField, float64) {
	field := &shapeField{width: f.Image.Width, height: f.Image.Height, degree: degree}
	terms := robust.Terms(degree)
	normal, sides := robust.NewNormal(terms), [3][]float64{make([]float64, terms), make([]float64, terms), make([]float64, terms)}
	row, product := make([]float64, terms), []float64(nil)
	// Where stars are few, the variation that telescopes usually have keeps the polynomial modest.
	const usualVariation = 0.15
	for t := 1; t < terms; t++ {
		clear(row)
		row[t] = 1
		normal.Add(row, 0, 1/(usualVariation*usualVariation))
	}
	for _, s := range samples {
		if s.weight > 0 {
			row = sky.Monomials(row[:0], degree, s.x, s.y, field.width, field.height)
			normal.Add(row, 0, s.weight)
			for k, side := range sides {
				floats.AddScaled(side, s.figure[k]*s.weight, row)
			}
		}
	}
	covariance, ok := normal.Covariance()
	if !ok {
		return nil, math.Inf(1)
	}
	for k, side := range sides {
		field.coefficients[k] = robust.Apply(nil, covariance, side)
	}
	var misfit float64
	for _, s := range samples {
		if s.weight > 0 {
			row = sky.Monomials(row[:0], degree, s.x, s.y, field.width, field.height)
			product = robust.Apply(product[:0], covariance, row)
			free := 1 - floats.Dot(row, product)*s.weight
			misfit += s.figure.distance(field.at(s.x, s.y)) * s.weight / (free * free)
		}
	}
	return field, misfit
}

// isTame reports whether a field stays, out to the frame's corners, near shapes that stars have.
func (f *frame) isTame(field *shapeField, samples []shapeSample) bool {
	const tolerance = 0.2
	for corner := range 4 {
		g := field.at(float64(corner%2*f.Image.Width), float64(corner/2*f.Image.Height))
		if !slices.ContainsFunc(samples, func(s shapeSample) bool { return s.weight > 0 && s.figure.distance(g) < tolerance*tolerance }) {
			return false
		}
	}
	return true
}
