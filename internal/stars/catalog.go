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
	// Positive floats sort as their bits do, and integers sort far faster than stars.
	keys := make([]uint64, len(stars))
	for i := range stars {
		keys[i] = uint64(^math.Float32bits(float32(stars[i].Flux)))<<32 | uint64(i)
	}
	slices.Sort(keys)
	f.found.Stars = make([]sky.Star, len(stars))
	for i, key := range keys {
		f.found.Stars[i] = stars[uint32(key)]
	}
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
		peaks := search.rows(y0-margin, y1+margin)
		for column := range columns {
			own := box{column * width / columns, y0, (column + 1) * width / columns, y1}
			t.open(own, margin)
			giants.Within(float64(own.x0+own.x1)/2, float64(y0+y1)/2, tileSide, func(i int) { t.takeOutSaturated(&saturated[i]) })
			found[row] = t.list(found[row], peaks)
		}
	})
	f.setCatalogue(slices.Concat(append(found, saturated)...))
}

// tile is a part of the frame, with a margin, from which stars are subtracted as they are fitted.
type tile struct {
	*fitter
	own     box // where the peaks lie that it reports
	margin  int
	stamps  stampCache
	entries []tileEntry
	models  []float32 // the stamps that were subtracted
	wide    []float32
}

type tileEntry struct {
	peak
	star           sky.Star
	radius, offset int // of its stamp in models
}

// open copies a part of the frame.
func (t *tile) open(own box, margin int) {
	b := box{own.x0 - margin, own.y0 - margin, own.x1 + margin, own.y1 + margin}
	b = box{max(b.x0-t.radius, 0), max(b.y0-t.radius, 0), min(b.x1+t.radius, t.Image.Width), min(b.y1+t.radius, t.Image.Height)}
	t.own, t.margin, t.left, t.top = own, margin, b.x0, b.y0
	*t.image = sky.Image{Width: b.x1 - b.x0, Height: b.y1 - b.y0, Pix: t.image.Pix[:0]}
	for y := b.y0; y < b.y1; y++ {
		t.image.Pix = append(t.image.Pix, t.Image.Row(y)[b.x0:b.x1]...)
	}
	t.stamps = stampCache{psf: t.found.PSF, x: float64((own.x0 + own.x1) / 2), y: float64((own.y0 + own.y1) / 2), radius: t.radius}
	t.entries, t.models = t.entries[:0], t.models[:0]
}

// add adds a stamp, times flux, at a star's place.
func (t *tile) add(s *sky.Star, stamp []float32, radius int, flux float64) {
	side, x0, y0 := 2*radius+1, round(s.X)-radius-t.left, round(s.Y)-radius-t.top
	first, end := max(-x0, 0), min(side, t.image.Width-x0)
	for j := max(-y0, 0); j < min(side, t.image.Height-y0) && first < end; j++ {
		row := t.image.Row(y0 + j)[x0+first : x0+end]
		for i, value := range stamp[j*side+first:][:len(row)] {
			row[i] += float32(flux) * value
		}
	}
}

func (t *tile) takeOutSaturated(s *sky.Star) {
	t.wide = t.found.PSF.Stamp(t.wide, s.X, s.Y, t.found.PSF.Reach)
	t.add(s, t.wide, t.found.PSF.Reach, -s.Flux)
}

// brightStar is the signal-to-noise ratio from which a star needs the exact PSF and its wings matter.
const brightStar = 100

// list appends the stars at the tile's own peaks.
func (t *tile) list(stars []sky.Star, peaks []peak) []sky.Star {
	for _, p := range peaks {
		if x, y := int(p.x), int(p.y); x >= t.own.x0-t.margin && x < t.own.x1+t.margin && !t.nearSaturation(x, y, 1) {
			t.entries = append(t.entries, tileEntry{peak: p})
		}
	}
	slices.SortFunc(t.entries, func(a, b tileEntry) int { return cmp.Compare(b.height, a.height) })
	for i := range t.entries {
		e := &t.entries[i]
		t.cache = &t.stamps
		e.star = t.measure(float64(e.x)+float64(e.dx), float64(e.y)+float64(e.dy), 1)
		t.subtract(e)
	}
	// Now that all are out, each is put back and fitted alone.
	for i := range t.entries {
		e := &t.entries[i]
		if x, y := int(e.x), int(e.y); e.radius == 0 || x < t.own.x0 || x >= t.own.x1 || y < t.own.y0 || y >= t.own.y1 {
			continue
		}
		t.add(&e.star, t.models[e.offset:], e.radius, e.star.Flux)
		if t.cache = &t.stamps; e.star.Flux > brightStar/2*e.star.FluxErr {
			t.cache = nil
		}
		e.star = t.measure(e.star.X, e.star.Y, 2)
		if t.isSource(&e.star) {
			stars = append(stars, e.star)
		}
		t.subtract(e)
	}
	return stars
}

// subtract takes out the star just measured, if there is one, and keeps its stamp.
func (t *tile) subtract(e *tileEntry) {
	if e.radius = 0; !(e.star.Flux > 3*e.star.FluxErr) {
		return
	}
	stamp := t.model
	if e.radius = t.radius; e.star.Flux > brightStar*e.star.FluxErr {
		e.radius = min(5*t.radius/2, t.found.PSF.Reach)
		t.wide = t.found.PSF.Stamp(t.wide, e.star.X, e.star.Y, e.radius)
		stamp = t.wide
	}
	e.offset, t.models = len(t.models), append(t.models, stamp...)
	t.add(&e.star, stamp, e.radius, -e.star.Flux)
}
