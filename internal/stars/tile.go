package stars

import "github.com/diastream/diastream/sky"

// tile is a part of the frame, with a margin, from which stars are subtracted as they are fitted.
type tile struct {
	*fitter
	own                box // where the peaks lie that it reports
	margin             int
	stamps, wideStamps stampCache
	places             []sky.Star
	entries            []tileEntry
	models             []float32 // the stamps that were subtracted
	wide               []float32
}

type tileEntry struct {
	peak
	star            sky.Star
	radius, offset  int // of its stamp in models
	bright, company bool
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
	t.wideStamps = t.stamps
	t.wideStamps.radius = t.wideRadius()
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

// brightPeak is the height, over the sky's scatter, from which a star's wings matter and it needs
// the exact PSF.
const brightPeak = 40

// list appends the stars at the tile's own peaks.
func (t *tile) list(stars []sky.Star, peaks []peak) []sky.Star {
	bright := float32(brightPeak * t.scatter.At(t.stamps.x, t.stamps.y))
	for _, p := range peaks {
		if x, y := int(p.x), int(p.y); x >= t.own.x0-t.margin && x < t.own.x1+t.margin && t.usable(x, y) && !t.nearSaturation(x, y, 1) {
			star := sky.Star{X: float64(p.x) + float64(p.dx), Y: float64(p.y) + float64(p.dy)}
			t.entries = append(t.entries, tileEntry{peak: p, star: star, bright: p.height > bright})
		}
	}
	t.markCompany()
	for i := range t.entries {
		if e := &t.entries[i]; e.company {
			t.cache = &t.stamps
			e.star = t.measure(e.star.X, e.star.Y, 1)
			t.subtract(e)
		}
	}
	// Now that all are out, each is put back and fitted alone.
	for i := range t.entries {
		e := &t.entries[i]
		if x, y := int(e.x), int(e.y); e.company && e.radius == 0 || x < t.own.x0 || x >= t.own.x1 || y < t.own.y0 || y >= t.own.y1 {
			continue
		}
		if e.company {
			t.add(&e.star, t.models[e.offset:], e.radius, e.star.Flux)
		}
		if t.cache = &t.stamps; e.bright {
			t.cache = nil
		}
		e.star = t.measure(e.star.X, e.star.Y, 2)
		if t.isSource(&e.star) {
			stars = append(stars, e.star)
		}
		if e.company {
			t.subtract(e)
		}
	}
	return stars
}

// markCompany finds the peaks whose light reaches another's stamp, or the other way about.
func (t *tile) markCompany() {
	t.places = t.places[:0]
	for i := range t.entries {
		t.places = append(t.places, t.entries[i].star)
	}
	index := NewIndex(t.places)
	for i := range t.entries {
		e := &t.entries[i]
		reach := 2 * t.radius
		if e.bright {
			reach = t.wideRadius() + t.radius
		}
		index.Within(e.star.X, e.star.Y, float64(reach), func(j int) {
			if j != i {
				e.company, t.entries[j].company = true, true
			}
		})
	}
}

// wideRadius returns that of the stamp which takes out a bright star.
func (t *tile) wideRadius() int { return min(5*t.radius/2, t.found.PSF.Reach) }

// subtract takes out the star just measured, if there is one, and keeps its stamp.
func (t *tile) subtract(e *tileEntry) {
	if e.radius = 0; !(e.star.Flux > 3*e.star.FluxErr) {
		return
	}
	stamp := t.model
	if e.radius = t.radius; e.bright {
		e.radius = t.wideRadius()
		t.wide = t.wideStamps.stamp(t.wide, e.star.X, e.star.Y)
		stamp = t.wide
	}
	e.offset, t.models = len(t.models), append(t.models, stamp...)
	t.add(&e.star, stamp, e.radius, -e.star.Flux)
}
