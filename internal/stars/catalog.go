package stars

import (
	"math"
	"slices"

	"github.com/diastream/diastream/internal/parallel"
	"github.com/diastream/diastream/sky"
)

// listBrightStars sets the catalogue from the sources already measured.
func (f *frame) listBrightStars(sources []source) {
	stars := make([]sky.Star, len(sources))
	parallel.Bands(f.Threads, len(sources), 128, func(_, first, end int) {
		t := f.newFitter(f.Image, f.coreStamp())
		for i := first; i < end; i++ {
			if s := &sources[i]; s.saturated && !s.sharp() {
				stars[i] = f.measureSaturated(s)
			} else if star := t.measure(s.x, s.y, 1); t.isSource(&star) {
				stars[i] = star
			}
		}
	})
	f.setCatalogue(slices.DeleteFunc(stars, func(s sky.Star) bool { return s.Flux == 0 }))
}

// isSource classifies the loaded star, and reports whether it belongs in a catalogue.
func (t *fitter) isSource(s *sky.Star) bool {
	const significance, contrast = 4.5, 3.5
	return s.Flux > significance*s.FluxErr && t.contrast() > contrast && t.classify(s)
}

// measureSaturated takes a star's flux from its wings.
func (f *frame) measureSaturated(s *source) sky.Star {
	t := f.newFitter(f.Image, min(f.coreStamp()+int(s.shape.size()), f.found.PSF.Reach))
	star := t.measure(s.x, s.y, 0)
	if seen := 2 * math.Pi * s.amplitude * math.Sqrt(s.shape.determinant()); !(star.Flux > seen) {
		star.Flux = seen
	}
	star.FluxErr, star.Peak, star.FWHM, star.Saturated = star.Flux/20, s.top, f.found.PSF.FWHM(s.x, s.y), true
	return star
}

// setCatalogue stores stars, brightest first.
func (f *frame) setCatalogue(stars []sky.Star) {
	f.found.Stars = descending(stars, func(s *sky.Star) float32 { return float32(s.Flux) })
}

// descending returns items in falling order of a size, and otherwise as they were.
func descending[T any](items []T, size func(*T) float32) []T {
	// Positive floats sort as their bits do, and integers sort far faster than anything else.
	keys := make([]uint64, len(items))
	for i := range items {
		keys[i] = uint64(^math.Float32bits(max(size(&items[i]), 0)))<<32 | uint64(i)
	}
	slices.Sort(keys)
	sorted := make([]T, len(items))
	for i, key := range keys {
		sorted[i] = items[uint32(key)]
	}
	return sorted
}

// listAllStars sets the catalogue from every peak, fitted with its neighbours taken out.
func (f *frame) listAllStars(bright []source) {
	const tileSide = 256
	var saturated []sky.Star
	for i := range bright {
		if s := &bright[i]; s.saturated && !s.sharp() {
			saturated = append(saturated, f.measureSaturated(s))
		}
	}
	// A filter a little narrower than the PSF loses almost nothing, and parts closer pairs.
	search := f.newPeakSearch(max(0.85*f.found.FWHM/fwhmPerSigma, 0.7), 4.5)
	width, height, margin := f.Image.Width, f.Image.Height, 3*f.coreStamp()
	columns, rows := (width+tileSide-1)/tileSide, (height+tileSide-1)/tileSide
	found, giants := make([][]sky.Star, rows), NewIndex(saturated)
	tiles := make([]*tile, parallel.Workers(f.Threads))
	parallel.For(f.Threads, rows, func(worker, row int) {
		if tiles[worker] == nil {
			tiles[worker] = &tile{fitter: f.newFitter(&sky.Image{}, f.coreStamp())}
		}
		t, y0, y1 := tiles[worker], row*height/rows, (row+1)*height/rows
		peaks := descending(search.rows(y0-margin, y1+margin), func(p *peak) float32 { return p.height })
		for column := range columns {
			own := box{column * width / columns, y0, (column + 1) * width / columns, y1}
			t.open(own, margin)
			giants.Within(float64(own.x0+own.x1)/2, float64(y0+y1)/2, tileSide, func(i int) { t.takeOutSaturated(&saturated[i]) })
			found[row] = t.list(found[row], peaks)
		}
	})
	f.setCatalogue(slices.Concat(append(found, saturated)...))
}
