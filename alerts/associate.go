package alerts

import (
	"cmp"
	"math"
	"slices"

	"github.com/diastream/diastream/cache"
)

// sighting is an object in the frame.
type sighting struct {
	object *cache.Object
	x, y   float64      // science pixels
	source *source      // its detection in this exposure, or nil
	point  *cache.Point // what this exposure adds to its history, or nil
}

// field finds the objects near a science pixel.
type field struct {
	*exposure
	ledger  *cache.Ledger
	seen    []*sighting
	cells   map[[2]int][]*sighting
	byID    map[cache.ObjectID]*sighting
	created int
}

func newField(e *exposure, ledger *cache.Ledger) *field {
	f := &field{exposure: e, ledger: ledger, cells: map[[2]int][]*sighting{}, byID: map[cache.ObjectID]*sighting{}}
	for _, o := range ledger.Objects() {
		if x, y, ok := e.locate(o.Position); ok {
			f.add(o, x, y)
		}
	}
	return f
}

func (f *field) cell(x, y float64) [2]int {
	return [2]int{int(math.Floor(x / (2 * f.radius))), int(math.Floor(y / (2 * f.radius)))}
}

func (f *field) add(o *cache.Object, x, y float64) *sighting {
	s := &sighting{object: o, x: x, y: y}
	cell := f.cell(x, y)
	f.seen, f.cells[cell], f.byID[o.ID] = append(f.seen, s), append(f.cells[cell], s), s
	return s
}

func (f *field) create(x, y float64) (*sighting, error) {
	o, err := f.ledger.Create(f.place(x, y))
	if err != nil {
		return nil, err
	}
	f.created++
	return f.add(o, x, y), nil
}

// near calls do with each object within a match's radius.
func (f *field) near(x, y float64, do func(s *sighting, distance float64)) {
	first := f.cell(x-f.radius, y-f.radius)
	for i := range 4 {
		for _, s := range f.cells[[2]int{first[0] + i%2, first[1] + i/2}] {
			if distance := math.Hypot(s.x-x, s.y-y); distance <= f.radius {
				do(s, distance)
			}
		}
	}
}

// watch makes sure that each target in the frame is an object.
func (f *field) watch() error {
	for _, target := range f.options.Targets {
		x, y, ok := f.locateTarget(target)
		if !ok {
			continue
		}
		if s := f.watched(target, x, y); s != nil {
			f.ledger.Watch(s.object, target.Name)
			continue
		}
		s, err := f.create(x, y)
		if err != nil {
			return err
		}
		f.ledger.Watch(s.object, target.Name)
	}
	return nil
}

// watched returns the object that a target already is, or the nearest that it can become.
func (f *field) watched(target Target, x, y float64) (best *sighting) {
	if !target.OnSky { // its pixels may be those of a reference that has been replaced since
		for _, s := range f.seen {
			if s.object.Watch == target.Name {
				return s
			}
		}
	}
	least := math.Inf(1)
	f.near(x, y, func(s *sighting, distance float64) {
		switch name := s.object.Watch; {
		case name == target.Name:
			distance = -1
		case name != "" && slices.ContainsFunc(f.options.Targets, func(t Target) bool { return t.Name == name }):
			return
		}
		if distance < least {
			best, least = s, distance
		}
	})
	return best
}

func (f *field) locateTarget(t Target) (x, y float64, ok bool) {
	key := f.Catalog.Reference.Key
	if t.Field != "" && t.Field != key.Field || t.Detector != "" && t.Detector != key.Detector {
		return 0, 0, false
	}
	if ok = true; t.OnSky {
		x, y, ok = f.FromSky(t.RA, t.Dec)
	} else {
		x, y = f.FromReference(t.X, t.Y)
	}
	if !ok || !f.covers(x, y, 0) {
		return 0, 0, false
	}
	if t.OnSky { // a distortion polynomial can fold a far position back into the frame
		ra, dec, _ := f.ToSky(x, y)
		ok = math.Abs(dec-t.Dec) < 1e-3 && math.Abs(math.Remainder(ra-t.RA, 360))*math.Cos(dec*math.Pi/180) < 1e-3
	}
	return x, y, ok
}

// associate gives each source an object of its own: the one that an earlier recording gave it, or
// else the nearest, or else a new one.
func (f *field) associate(sources []source) error {
	earlier := map[int64]cache.ObjectID{}
	for _, note := range f.ledger.Notes() {
		earlier[note.AlertID] = note.Object
	}
	type pair struct {
		source   *source
		seen     *sighting
		distance float64
	}
	var pairs []pair
	for i := range sources {
		src := &sources[i]
		if s := f.byID[earlier[src.id]]; s != nil {
			pairs = append(pairs, pair{src, s, -1})
			continue
		}
		f.near(src.X, src.Y, func(s *sighting, distance float64) { pairs = append(pairs, pair{src, s, distance}) })
	}
	slices.SortStableFunc(pairs, func(a, b pair) int { return cmp.Compare(a.distance, b.distance) })
	for _, p := range pairs {
		if p.source.object == nil && p.seen.source == nil {
			p.source.object, p.seen.source = p.seen.object, p.source
		}
	}
	for i := range sources {
		src := &sources[i]
		if src.object == nil {
			s, err := f.create(src.X, src.Y)
			if err != nil {
				return err
			}
			src.object, s.source = s.object, src
		}
		if earlier[src.id] != src.object.ID {
			f.ledger.Note(cache.Note{Object: src.object.ID, AlertID: src.id})
		}
	}
	return nil
}
