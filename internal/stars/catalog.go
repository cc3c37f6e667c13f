package stars

import (
	"cmp"
	"math"
	"slices"

	"github.com/diastream/diastream/internal/parallel"
	"github.com/diastream/diastream/sky"
)

// listBrightStars sets the catalogue from the sources already measured.
func (f *frame) listBrightStars(sources []source) {
	stars := make([]sky.Star, len(sources))
	parallel.Bands(f.Threads, len(sources), 128, func(_, first, end int) {
		t := f.newFitter(f.Image)
		for i := first; i < end; i++ {
			s := &sources[i]
			if s.sharp() {
				continue
			}
			stars[i] = t.measure(s.x, s.y, 0)
			stars[i].Peak, stars[i].FWHM, stars[i].Saturated = s.top, 2.2*s.shape.size(), s.saturated
			stars[i].Extended = !s.saturated && stars[i].FWHM > 1.25*f.found.FWHM
			if s.saturated {
				stars[i].Flux = 2 * math.Pi * s.amplitude * math.Sqrt(s.shape.determinant())
			}
		}
	})
	stars = slices.DeleteFunc(stars, func(s sky.Star) bool { return !(s.Flux > 0) })
	slices.SortStableFunc(stars, func(a, b sky.Star) int { return cmp.Compare(b.Flux, a.Flux) })
	f.found.Stars = stars
}

func (f *frame) listAllStars([]source) {
	sources := f.measurePeaks(f.newPeakSearch(f.found.FWHM/fwhmPerSigma, 5).brightest(len(f.Image.Pix) / 300))
	f.maskSaturation(sources)
	f.listBrightStars(sources)
}
