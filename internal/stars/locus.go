package stars

import (
	"cmp"
	"math"
	"slices"

	"github.com/diastream/diastream/internal/robust"
	"github.com/diastream/diastream/sky"
	"gonum.org/v1/gonum/floats"
)

// figure is a shape as the logarithm of its size and two components of its elongation. All three
// are fractional changes of width, and any values make a real ellipse.
type figure [3]float64

func figureOf(e ellipse) figure {
	root := math.Sqrt(e.determinant())
	return figure{math.Log(root) / 2, (e.xx - e.yy) / (4 * root), e.xy / (2 * root)}
}

func (g figure) ellipse() ellipse {
	mean := math.Sqrt(1 + 4*(g[1]*g[1]+g[2]*g[2]))
	return ellipse{mean + 2*g[1], 2 * g[2], mean - 2*g[1]}.times(math.Exp(2 * g[0]))
}

// distance returns the squared distance between two figures.
func (g figure) distance(o figure) float64 {
	return (g[0]-o[0])*(g[0]-o[0]) + (g[1]-o[1])*(g[1]-o[1]) + (g[2]-o[2])*(g[2]-o[2])
}

// stellarLocus returns the sources that look like stars, the most typical first. Stars share one
// shape, which is the smallest that many bright sources have; galaxies and cosmic rays each have
// their own.
func stellarLocus(sources []source) []*source {
	const voters, bandwidth, tolerance = 150, 0.07, 0.3
	var clean []*source
	var figures []figure
	for i := range sources {
		if s := &sources[i]; !s.sharp() && !s.saturated && !s.damaged && s.snr > 6 {
			clean, figures = append(clean, s), append(figures, figureOf(s.shape))
		}
	}
	if len(clean) == 0 {
		return nil
	}
	votes := make([]float64, min(len(clean), voters))
	for j := range votes {
		weight := min(math.Log(clean[j].snr/5), 4)
		for i := range votes {
			closeness := 1 / (1 + figures[i].distance(figures[j])/(4*bandwidth*bandwidth))
			votes[i] += weight * weight * closeness * closeness * closeness
		}
	}
	for i := range votes {
		// Of two clusters the smaller is the stars, unless it is as small or as long as cosmic rays are.
		fwhm, stretch := fwhmPerSigma*math.Exp(figures[i][0]), math.Hypot(figures[i][1], figures[i][2])
		votes[i] *= min(math.Pow(fwhm/1.8, 3), math.Pow(fwhm/1.8, -1.5)) / (1 + 4*stretch)
	}
	centre := floats.MaxIdx(votes)
	locus := []*source{clean[centre]}
	for i, s := range clean {
		if i != centre && figures[i].distance(figures[centre]) < tolerance*tolerance {
			locus = append(locus, s)
		}
	}
	return locus
}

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
	kept     bool
}

// fitShapes returns the polynomial of the degree that the stars of a locus support, and the stars
// that follow it, brightest first.
func (f *frame) fitShapes(locus []*source) (*shapeField, []*source) {
	const most, starsPerTerm = 600, 5
	samples := make([]shapeSample, min(len(locus), most))
	for i := range samples {
		s := locus[i]
		samples[i] = shapeSample{source: s, figure: figureOf(s.shape), variance: 0.01*0.01 + 2/(s.snr*s.snr)}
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
		if _, misfit := f.fitShapeField(samples, degree); degree == 0 || misfit < 0.9*simpler && f.isTame(field, samples) {
			best = field
		}
	}
	keepFollowers(samples, best)
	var followers []*source
	for _, s := range samples {
		if s.kept {
			followers = append(followers, s.source)
		}
	}
	slices.SortStableFunc(followers, func(a, b *source) int { return cmp.Compare(b.amplitude, a.amplitude) })
	return best, followers
}

// keepFollowers marks the samples that agree with a field.
func keepFollowers(samples []shapeSample, field *shapeField) {
	misfits := make([]float64, len(samples))
	for i, s := range samples {
		misfits[i] = s.figure.distance(field.at(s.x, s.y)) / s.variance
	}
	// Up to half may be blends and galaxies, so the scale comes from the closest third.
	limit := max(7*slices.Sorted(slices.Values(misfits))[len(misfits)/3], 9)
	for i := range samples {
		samples[i].kept = misfits[i] <= limit
	}
}

// fitShapeField fits the kept samples. It returns the field, or nil, and its leave-one-out misfit.
func (f *frame) fitShapeField(samples []shapeSample, degree int) (*shapeField, float64) {
	field := &shapeField{width: f.Image.Width, height: f.Image.Height, degree: degree}
	terms := robust.Terms(degree)
	normal, sides := robust.NewNormal(terms), [3][]float64{make([]float64, terms), make([]float64, terms), make([]float64, terms)}
	var row, product []float64
	for _, s := range samples {
		if s.kept {
			row = sky.Monomials(row[:0], degree, s.x, s.y, field.width, field.height)
			normal.Add(row, 0, 1/s.variance)
			for k, side := range sides {
				floats.AddScaled(side, s.figure[k]/s.variance, row)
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
		if s.kept {
			row = sky.Monomials(row[:0], degree, s.x, s.y, field.width, field.height)
			product = robust.Apply(product[:0], covariance, row)
			free := 1 - floats.Dot(row, product)/s.variance
			misfit += s.figure.distance(field.at(s.x, s.y)) / (s.variance * free * free)
		}
	}
	return field, misfit
}

// isTame reports whether a field stays, out to the frame's corners, near shapes that stars have.
func (f *frame) isTame(field *shapeField, samples []shapeSample) bool {
	const tolerance = 0.12
	for corner := range 4 {
		g := field.at(float64(corner%2*f.Image.Width), float64(corner/2*f.Image.Height))
		if !slices.ContainsFunc(samples, func(s shapeSample) bool { return s.kept && s.figure.distance(g) < tolerance*tolerance }) {
			return false
		}
	}
	return true
}
