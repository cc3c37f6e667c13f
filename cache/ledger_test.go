package cache

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"sync"
	"testing"
	"time"

	"pgregory.net/rapid"
)

// visitAt returns exposure n of a run, 1000″ wide.
func visitAt(t testing.TB, n int, ra, dec float64) *Visit {
	return &Visit{
		ExposureID: fmt.Sprint(n, "@", ra, dec), File: fmt.Sprintf("%04d.fits", n), Duration: time.Minute, Unit: 1, Scale: 1,
		Start:     time.Date(2025, 3, 1, n, 0, 0, 0, time.UTC),
		Footprint: *footprintOf(pointing(t, "//", ra, dec, 1000)), LimitingFlux: 100, Depth: slices.Repeat([]float64{100}, DepthCells*DepthCells),
	}
}

// fourCorners lie in the four regions that meet at RA 0 on the equator.
func fourCorners() []Position {
	return []Position{{X: 0.05}, {X: 359.95}, {Y: 0.05}, {Y: -0.05}}
}

// observe detects an object, old or new, at each place, and measures the others. The flux is the hour.
func observe(ctx context.Context, s *Store, v *Visit, places ...Position) error {
	return s.Record(ctx, v, 0, func(l *Ledger) error {
		point := Point{Flux: v.Start.Sub(time.Date(2025, 3, 1, 0, 0, 0, 0, time.UTC)).Hours(), FluxErr: 1, Scale: 1}
		objects := l.Objects()
		var detected []*Object
		for _, at := range places {
			i := slices.IndexFunc(objects, func(o *Object) bool { return o.Position.vector().Angle(at.vector()) < 1e-6 })
			if i < 0 {
				o, err := l.Create(at)
				if err != nil {
					return err
				}
				i, objects = len(objects), append(objects, o)
			}
			detection := point
			detection.AlertID, detection.Detection = 77, &Detection{X: 1.5, RA: at.X, Dec: at.Y, BadPixels: 2}
			l.Add(objects[i], detection, at)
			detected = append(detected, objects[i])
		}
		for _, o := range objects {
			l.Add(o, point, o.Position)
		}
		_, err := l.Histories(ctx, detected, 100, Detailed)
		return err
	})
}

func allHistories(t *testing.T, s *Store) (histories []*History) {
	t.Helper()
	for o, err := range s.Objects(t.Context()) {
		check(t, err)
		histories = append(histories, must(s.History(t.Context(), o.ID))(t))
	}
	return histories
}

// wantRun checks that there are so many objects, each with the points of exposures first to last.
func wantRun(t *testing.T, s *Store, objects, first, last int) {
	t.Helper()
	histories := allHistories(t, s)
	if len(histories) != objects {
		t.Fatalf("%d objects, want %d", len(histories), objects)
	}
	for _, h := range histories {
		if len(h.Points) != last-first+1 {
			t.Fatalf("%d points, want those of %d to %d", len(h.Points), first, last)
		}
		for i, p := range h.Points {
			if p.Flux != float64(first+i) || p.Visit.File != fmt.Sprintf("%04d.fits", first+i) {
				t.Fatalf("point %d is %g, from %s", i, p.Flux, p.Visit.File)
			}
		}
	}
}

func workersLoseNoPoint(t *testing.T, open opener) {
	var group sync.WaitGroup
	for worker := range 4 {
		s := open(Options{})
		group.Go(func() {
			for k := range 18 { // each exposure goes to two workers
				if err := observe(t.Context(), s, visitAt(t, 2*k+worker%2, 0, 0), fourCorners()...); err != nil {
					t.Error(err)
				}
			}
		})
	}
	group.Wait()
	wantRun(t, open(Options{}), 4, 0, 35)
}

func failedEditChangesNothing(t *testing.T, open opener) {
	s := open(Options{})
	if err := observe(t.Context(), s, visitAt(t, 0, 0, 0), Position{}, Position{X: 90}); err == nil || errors.Is(err, ErrUnavailable) {
		t.Fatalf("an object far outside the frame: %v", err)
	}
	wantRun(t, s, 0, 0, 0)
	_, err := s.History(t.Context(), 12345)
	wantError(t, err, ErrNoObject)
	check(t, observe(t.Context(), s, visitAt(t, 0, 0, 0), Position{}))
	wantRun(t, s, 1, 0, 0)
}

// dying commits only some shelves of an update, as a worker that is killed on a cluster may.
type dying struct {
	storage
	commits func(shelf int) bool
}

func (d dying) update(ctx context.Context, shelves []string, edit func(reader) ([]change, error)) error {
	return errors.Join(ErrUnavailable, d.storage.update(ctx, shelves, func(from reader) ([]change, error) {
		changes, err := edit(from)
		return slices.DeleteFunc(changes, func(c change) bool { return !d.commits(slices.Index(shelves, c.shelf)) }), err
	}))
}

func halfMadeRecordingIsCompleted(t *testing.T, open opener) {
	doomed, s := open(Options{}), open(Options{})
	for n := range 16 {
		doomed.objects = dying{s.objects, func(shelf int) bool { return (n+5)>>(shelf%4)&1 == 1 }}
		wantError(t, observe(t.Context(), doomed, visitAt(t, n, 0, 0), fourCorners()...), ErrUnavailable)
		check(t, observe(t.Context(), s, visitAt(t, n, 0, 0), fourCorners()...))
	}
	wantRun(t, s, 4, 0, 15)
}

func slotCount(t *testing.T, s *Store) (count int) {
	for _, shelf := range must(s.objects.shelves(t.Context(), regionPrefix))(t) {
		count += len(must(s.objects.names(t.Context(), shelf, ""))(t))
	}
	return count
}

func retentionBoundsTheStore(t *testing.T, open opener) {
	const day = 24 * time.Hour
	s := open(Options{Retention: Retention{Points: 10, Visits: 40 * day, Objects: 20 * day, Singles: 5 * day}})
	now := clock(s)
	lasting, single := Position{X: 10, Y: 10}, Position{X: 10.01, Y: 10}
	check(t, observe(t.Context(), s, visitAt(t, 0, 10, 10), lasting, single))
	firstNames := allHistories(t, s)
	var slots []int
	for n := 1; n < 5*chunkLength; n++ {
		*now = now.Add(day)
		check(t, observe(t.Context(), s, visitAt(t, n, 10, 10), lasting))
		if n == 5 {
			wantRun(t, s, 2, 0, 5)
		} else if n == 6 {
			wantRun(t, s, 1, 0, 6)
		} else if n%chunkLength == 0 {
			slots = append(slots, slotCount(t, s))
		}
	}
	wantRun(t, s, 1, 4*chunkLength, 5*chunkLength-1)
	if slots[3] != slots[2] {
		t.Errorf("the store keeps growing: %v slots", slots)
	}

	*now = now.Add(41 * day)
	check(t, s.Prune(t.Context()))
	if left, regions := slotCount(t, s), len(must(s.regionNumbers(t.Context()))(t)); left != regions {
		t.Errorf("%d slots are left in %d regions", left, regions)
	}
	check(t, observe(t.Context(), s, visitAt(t, 500, 10, 10), lasting))
	wantRun(t, s, 1, 500, 500)
	if id := allHistories(t, s)[0].Object.ID; id == firstNames[0].Object.ID || id == firstNames[1].Object.ID {
		t.Errorf("the name %d was given twice", id)
	}
}

func damagedChunkCostsOnlyItself(t *testing.T, open opener) {
	s, at := open(Options{}), Position{X: 10, Y: 10}
	for n := range chunkLength + 2 {
		check(t, observe(t.Context(), s, visitAt(t, n, 10, 10), at))
	}
	o := allHistories(t, s)[0].Object
	r := newRegion(o.ID.region())
	rewrite(t, s.objects, r.pointsSlot(&o, 0), flipBit)
	check(t, observe(t.Context(), s, visitAt(t, 100, 10, 10), at))
	h, err := s.History(t.Context(), o.ID)
	if wantError(t, err, ErrCorrupt); len(h.Points) != 3 {
		t.Errorf("%d points, want the 3 of the last chunk", len(h.Points))
	}
	rewrite(t, s.objects, r.indexSlot(), flipBit)
	wantError(t, observe(t.Context(), s, visitAt(t, 101, 10, 10), at), ErrCorrupt)
	check(t, observe(t.Context(), s, visitAt(t, 101, 20, 10)))
}

func restOfTheStoreCostsNothing(t *testing.T, open opener) {
	cost := func(s *Store, ra float64) meter {
		m := &meter{storage: s.objects}
		s.objects = m
		for n := range 3 {
			check(t, observe(t.Context(), s, visitAt(t, n, ra, 0), Position{X: ra + 0.05}, Position{X: ra, Y: 0.05}))
		}
		return *m
	}
	empty, s := cost(open(Options{}), 90), open(Options{})
	for field := range 20 {
		var places []Position
		for k := range 50 {
			places = append(places, Position{X: float64(200 + field), Y: float64(k) / 1000})
		}
		check(t, observe(t.Context(), s, visitAt(t, 0, float64(200+field), 0), places...))
	}
	// The sky's regions repeat every 90°. Only the length of the names differs.
	if full := cost(open(Options{}), 180); full.trips != empty.trips || full.trips > 3*6 || full.bytes > empty.bytes+100 {
		t.Errorf("%d round trips and %d bytes, against %d and %d in an empty store", full.trips, full.bytes, empty.trips, empty.bytes)
	}
}

func TestNamesReadBack(t *testing.T) {
	shape := regexp.MustCompile(`^DIA\d\d[a-z]{7}$`)
	rapid.Check(t, func(t *rapid.T) {
		id := ObjectID(rapid.Int64Range(1, 120*idsPerYear).Draw(t, "id"))
		name := id.Name("DIA")
		if got, err := ParseObjectID(name); got != id || err != nil || shape.MatchString(name) != (id < 100*idsPerYear) {
			t.Fatalf("%d is %s, which reads as %d, %v", id, name, got, err)
		}
	})
	for _, name := range []string{"", "DIA", "DIA2aaaaaaa", "DIA26aaaaaa", "DIA26AAAAAAA", "DIA26zzzzzzz", "-5", "DIA26aaaaaé"} {
		if id, err := ParseObjectID(name); err == nil {
			t.Errorf("%q reads as %d", name, id)
		}
	}
}

func TestWrongTimeStampsSpoilNoNames(t *testing.T) {
	s := embedded(t)(Options{})
	clock(s)
	for k, year := range []int{1, 1970, 2099, 2025} {
		v := visitAt(t, k, 10, 10)
		v.Start = time.Date(year, 1, 1, 0, 0, 0, 0, time.UTC)
		check(t, observe(t.Context(), s, v, Position{X: 10, Y: 10 + float64(k)/3600}))
	}
	var years string
	for _, h := range allHistories(t, s) {
		years += h.Object.ID.Name(" ")[:3]
	}
	if years != " 00 00 26 26" {
		t.Errorf("the names' years are%s", years)
	}
}
