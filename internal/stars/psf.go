package stars

import (
	"math"
	"slices"

	"github.com/diastream/diastream/internal/parallel"
	"github.com/diastream/diastream/sky"
)

const (
	assumedFWHM = 3.0 // pixels, for a frame with no star
	maxReach    = 64  // pixels
)

// psfModel is the PSF in the form in which it is fitted: one radial profile, stretched by a shape
// that varies across the frame, plus a table of whatever that leaves.
type psfModel struct {
	shapes  *shapeField
	profile *radialProfile
	stars   []*psfStar // brightest first
	extra   *residualTable
}

// measurePSF sets the PSF from the sources that are stars.
func (f *frame) measurePSF(sources []source) *psfModel {
	locus := stellarLocus(sources)
	model := f.fitProfile(locus)
	if len(model.stars) > 0 && model.stars[0].shape.size() < undersampled {
		removePhaseErrors(locus[:min(len(locus), shapeStars)], model)
		model = f.fitProfile(locus)
	}
	if len(model.stars) == 0 {
		f.warn("no star to measure the PSF from: a FWHM of %g pixels is assumed", assumedFWHM)
		model.shapes = f.constantShape(figureOf(circle(assumedFWHM / 2.2)))
		model.profile = tabulateProfile(typicalProfile)
		model.extra = &residualTable{width: f.Image.Width, height: f.Image.Height, terms: [][]float32{{0}}}
	} else {
		model.extra = f.fitResiduals(model)
		if len(model.stars) < 3 {
			f.warn("the PSF rests on only %d of the sources", len(model.stars))
		}
	}
	f.found.PSF, f.confusion = model.tabulate(), 1
	if f.found.Crowded && len(model.stars) > 0 {
		f.confusion = typical(f.scatter) / typical(f.found.Noise) * math.Sqrt(f.independentArea(model.stars[0].shape)/4)
	}
	f.found.FWHM = f.found.PSF.FWHM(float64(f.Image.Width-1)/2, float64(f.Image.Height-1)/2)
	return model
}

// fitProfile returns the model, but for its residuals. It has no stars if none is fit for it.
func (f *frame) fitProfile(locus []*source) *psfModel {
	model := &psfModel{}
	if len(locus) > 0 {
		var followers []*source
		model.shapes, followers = f.fitShapes(locus)
		model.stars = f.choosePSFStars(followers, model.shapes)
	}
	if len(model.stars) > 0 {
		model.profile = fitRadialProfile(model.stars, f.independentArea(model.stars[0].shape), f.Threads)
	}
	return model
}

// independentArea returns how many pixels of sky are worth one sample of its scatter. Faint stars
// vary only from one PSF's area to the next.
func (f *frame) independentArea(shape ellipse) float64 {
	noise := typical(f.found.Noise) / typical(f.scatter)
	return noise*noise*f.found.Correlation + (1-noise*noise)*4*math.Pi*math.Sqrt(shape.determinant())
}

// choosePSFStars takes the brightest stars, but from all over the frame.
func (f *frame) choosePSFStars(sources []*source, shapes *shapeField) []*psfStar {
	const across = 4
	wanted := min(max(len(f.Image.Pix)/80_000, 72), 200)
	var taken [across * across]int
	sources = slices.DeleteFunc(sources, func(s *source) bool {
		tile := &taken[cellOf(s.y*across/float64(f.Image.Height), across)*across+cellOf(s.x*across/float64(f.Image.Width), across)]
		*tile++
		return *tile > 2*wanted/len(taken)
	})
	stars := make([]*psfStar, min(len(sources), wanted))
	parallel.For(f.Threads, len(stars), func(_, i int) {
		stars[i] = f.newPSFStar(sources[i], shapes.at(sources[i].x, sources[i].y).ellipse(), len(stars) >= 40)
	})
	profile := tabulateProfile(typicalProfile)
	return slices.DeleteFunc(stars, func(s *psfStar) bool {
		s.fitHeight(profile)
		return !(s.height > 0)
	})
}

// tabulate returns the model as a PSF of unit flux.
func (m *psfModel) tabulate() *sky.PSF {
	width, height := m.shapes.width, m.shapes.height
	shape := m.shapes.at(float64(width)/2, float64(height)/2).ellipse()
	minor, _ := shape.axes()
	// A square holds more than the circle inside it.
	reach := 0.9 * m.profile.enclosing(0.999) * math.Sqrt(max(shape.xx, shape.yy))
	reach = min(max(reach, 5*shape.size(), float64(m.extra.extent)), maxReach)
	degree := max(m.shapes.degree, m.extra.degree)
	if m.shapes.degree == 1 { // the profile is not linear in the shape
		degree = 2
	}
	return sky.NewPSF(width, height, degree, int(reach)+1, 2.2*math.Sqrt(minor), func(x, y float64) sky.PSFProfile {
		precision, extra := m.shapes.at(x, y).ellipse().inverse(), m.extra.at(x, y)
		return func(dx, dy float64) float64 {
			return float64(m.profile.at(float32(math.Sqrt(precision.form(dx, dy))))) + extra(dx, dy)
		}
	})
}
