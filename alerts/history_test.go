package alerts

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"sync"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/diastream/diastream/cache"
	"github.com/diastream/diastream/sky"
)

// everywhere runs a test on ordinary sky, at the awkward places, and with no WCS.
func everywhere(t *testing.T, test func(t *testing.T, wcs *sky.WCS)) {
	for name, wcs := range map[string]*sky.WCS{
		"ordinary": tangent(t, 150, 2), "RA 0": tangent(t, 0, 0), "north pole": tangent(t, 0, 90),
		"south pole": tangent(t, 77, -89.99), "corner of faces": tangent(t, 90, 41.8103), "no WCS": nil,
	} {
		t.Run(name, func(t *testing.T) { test(t, wcs) })
	}
}

func TestAlertCarriesLimitsDetectionsAndForcedPoints(t *testing.T) {
	everywhere(t, func(t *testing.T, wcs *sky.WCS) {
		p := newProcessor(t, openStore(t), Options{})
		newFrame(0, wcs).through(t, p)
		elsewhere := newFrame(1, wcs)
		elsewhere.shiftX = 600
		elsewhere.through(t, p)
		newFrame(2, wcs).through(t, p)
		// The two detections lie on either side of the tangent point, and so of RA 0 or a pole.
		first := newFrame(3, wcs).detect(500.4, 500.3, 900).through(t, p).only(t)
		faded := newFrame(4, wcs)
		faded.forced = func(x, y float64) float64 { return 60 - math.Hypot(x-500.4, y-500.3) }
		if got := faded.through(t, p); got.Forced != 1 {
			t.Errorf("%d forced points, want 1", got.Forced)
		}
		moved := newFrame(5, wcs)
		moved.shiftX, moved.shiftY = -130, 45
		last := moved.detect(499.6, 499.7, -700).through(t, p).only(t)

		if last.ObjectID != first.ObjectID || last.AlertID == first.AlertID {
			t.Errorf("alerts %s of %s and %s of %s", first.AlertID, first.ObjectID, last.AlertID, last.ObjectID)
		}
		if got := kinds(last.History); got != "lldfd" {
			t.Fatalf("history %s, want lldfd", got)
		}
		if h := last.History; math.Abs(float64(*h[3].Flux)-60) > 1e-3 || *h[2].AlertID != first.AlertID || h[0].Flux != nil {
			t.Errorf("history %+v", h)
		}
		// The limit there is 150 counts, and it changes by 12 across a cell of the depth's grid.
		if limit := 5 * *last.History[0].FluxErr; limit < 140 || limit > 162 {
			t.Errorf("upper limit %g, want about 150", limit)
		}
	})
}

func TestNeighboursStayApart(t *testing.T) {
	p := newProcessor(t, openStore(t), Options{})
	wcs := tangent(t, 10, -30)
	before := newFrame(0, wcs).detect(100, 100, 500).detect(102.5, 100, 400).through(t, p).Batch.Alerts
	// The first of these is within reach of both objects, and the second of only one.
	after := newFrame(1, wcs).detect(101.2, 100, 500).detect(99.9, 100, 400).detect(100, 104, 300).through(t, p)
	got := after.Batch.Alerts
	if got[0].ObjectID != before[1].ObjectID || got[1].ObjectID != before[0].ObjectID || after.NewObjects != 1 {
		t.Errorf("objects %s %s, then %s %s %s", before[0].ObjectID, before[1].ObjectID, got[0].ObjectID, got[1].ObjectID, got[2].ObjectID)
	}
}

func TestOverlappingFieldsShareAnObject(t *testing.T) {
	p := newProcessor(t, openStore(t), Options{})
	here, there := tangent(t, 359.95, 60), tangent(t, 0.15, 60.1)
	x, y, _ := there.ToPixel(here.ToSky(300, 800))
	other := newFrame(1, there)
	other.Catalog.Reference.ID = "another"
	a, b := newFrame(0, here).detect(300, 800, 500).through(t, p).only(t), other.detect(x, y, 500).through(t, p).only(t)
	if a.ObjectID != b.ObjectID || b.History[0].Series == b.History[1].Series {
		t.Errorf("objects %s and %s, with series %s and %s", a.ObjectID, b.ObjectID, b.History[0].Series, b.History[1].Series)
	}
}

func TestReplayGivesTheSameBytes(t *testing.T) {
	everywhere(t, func(t *testing.T, wcs *sky.WCS) {
		p := newProcessor(t, openStore(t), Options{Formats: []Format{Avro, JSON}, History: 3})
		var frames []*frame
		var first []published
		for n := range 40 {
			frames = append(frames, newFrame(n, wcs).detect(200, 200, 500).detect(float64(20*n), 700, 300))
			first = append(first, frames[n].through(t, p))
		}
		for _, n := range []int{39, 0, 5} {
			again := frames[n].through(t, p)
			if !reflect.DeepEqual(again.Records, first[n].Records) || again.NewObjects+again.Forced != 0 {
				t.Errorf("exposure %d came out differently: %+v", n, again.Summary)
			}
		}
		if h := storedHistory(t, p.store, first[0].Batch.Alerts[0].ObjectID); len(h.Points) != 40 || h.Object.Detections != 40 {
			t.Errorf("%d points and %d detections, want 40", len(h.Points), h.Object.Detections)
		}
	})
}

func TestAnyOrderGivesOnePointAnExposure(t *testing.T) {
	wcs := tangent(t, 45, 0)
	for seed := range uint64(5) {
		p := newProcessor(t, openStore(t), Options{})
		random := rand.New(rand.NewPCG(seed, 1))
		order := slices.Concat(random.Perm(12), random.Perm(12)[:6])
		random.Shuffle(len(order), func(i, j int) { order[i], order[j] = order[j], order[i] })
		names := map[string]bool{}
		for _, n := range order {
			f := newFrame(n, wcs)
			if n >= 8 { // a stuck clock
				f.Catalog.Science.Start = firstNight().Add(8 * time.Hour)
			}
			if n%3 == 1 {
				f.detect(500+random.Float64()/4, 500, 800)
			}
			for _, a := range f.through(t, p).Batch.Alerts {
				names[a.ObjectID] = true
				if last := a.History[len(a.History)-1]; last.File != a.File || a.History[0].File > a.File {
					t.Errorf("the history of %s runs from %s to %s", a.File, a.History[0].File, last.File)
				}
			}
		}
		if len(names) != 1 {
			t.Fatalf("order %v made objects %v", order, names)
		}
		for name := range names {
			h := storedHistory(t, p.store, name)
			for i, point := range h.Points {
				if len(h.Points) != 12 || point.Visit.File != fmt.Sprintf("%04d.fits", i) || (point.Kind == cache.Detected) != (i%3 == 1) {
					t.Fatalf("order %v: point %d of %d is a %s of %s", order, i, len(h.Points), point.Kind, point.Visit.File)
				}
			}
		}
	}
}

func TestWorkersAtOnceMakeOneObject(t *testing.T) {
	dir := t.TempDir()
	workersAtOnce(t, func() (*cache.Store, error) { return cache.Open(dir, cache.Options{NoSync: true}) })
}

// workersAtOnce has workers, each with its own connection, see the same new sources together.
func workersAtOnce(t *testing.T, open func() (*cache.Store, error)) {
	const workers, sources = 6, 40
	wcs := tangent(t, 0, 0)
	results := make([]published, workers)
	var group sync.WaitGroup
	var store *cache.Store
	for n := range workers {
		var err error
		if store, err = open(); err != nil {
			t.Fatal(err)
		}
		defer store.Close()
		p, f := newProcessor(t, store, Options{}), newFrame(n, wcs)
		for k := range sources { // along the line where regions meet, to one side of it or the other
			f.detect(500+float64(10*k-200)+0.3*float64(n%2*2-1), 500+float64(10*k-200), 500)
		}
		group.Go(func() { results[n] = f.through(t, p) })
	}
	group.Wait()
	for k := range sources {
		name := results[0].Batch.Alerts[k].ObjectID
		if h := storedHistory(t, store, name); len(h.Points) != workers || h.Object.Detections != workers {
			t.Errorf("%s has %d points and %d detections, want %d", name, len(h.Points), h.Object.Detections, workers)
		}
	}
}

func TestBadSubtractionGivesAnUnusablePointAndNoLimit(t *testing.T) {
	p := newProcessor(t, openStore(t), Options{})
	for n := range 3 {
		f := newFrame(n, nil)
		if f.Catalog.Fault = "bad_subtraction"; n == 1 {
			f.Catalog.Fault = ""
			f.detect(50, 50, 500)
		}
		f.through(t, p)
	}
	h := newFrame(3, nil).detect(50, 50, 500).through(t, p).only(t).History
	if kinds(h) != "dfd" || !h[0].Usable || h[1].Usable {
		t.Errorf("history %+v", h)
	}
}

func TestTargetsAreMeasuredFromTheFirstExposure(t *testing.T) {
	wcs := tangent(t, 270, -29)
	ra, dec := wcs.ToSky(321, 654)
	p := newProcessor(t, openStore(t), Options{Targets: []Target{
		{Name: "on sky", OnSky: true, RA: ra, Dec: dec}, {Name: "by pixel", X: 10, Y: 20},
		{Name: "far side", OnSky: true, RA: ra - 180, Dec: -dec}, {Name: "other field", X: 50, Y: 50, Field: "613"},
	}})
	for n, want := range []int{2, 0} {
		if got := newFrame(n, wcs).through(t, p); got.NewObjects != want || got.Forced != 2 {
			t.Errorf("exposure %d: %+v", n, got.Summary)
		}
	}
	a := newFrame(2, wcs).detect(321.8, 654, 500).through(t, p).only(t)
	if kinds(a.History) != "ffd" || a.Object.Target == nil || *a.Object.Target != "on sky" {
		t.Errorf("history %s of %+v", kinds(a.History), a.Object)
	}
	if at := storedHistory(t, p.store, a.ObjectID).Object.Position; sky.Separation(at.X, at.Y, ra, dec) > 1e-8 {
		t.Errorf("the target moved to %v", at)
	}
}

// counter is a judge that counts an object's points in its state, and fires at the third.
type counter struct{}

func (counter) wants(*cache.Object, *cache.Point) bool { return true }

func (counter) evaluate(s *subject) (state []byte, fired [][]byte, err error) {
	if state = append(bytes.Clone(s.Object.State), '+'); len(state) == 3 {
		fired = append(fired, fmt.Appendf(nil, "%d points at %.0f,%.0f", len(s.Points), s.refX, s.refY))
	}
	return state, fired, nil
}

func TestTriggersFireOnceAndAgainInAReplay(t *testing.T) {
	p := newProcessor(t, openStore(t), Options{})
	p.judge = counter{}
	name := newFrame(0, nil).detect(40, 60, 500).through(t, p).only(t).ObjectID
	for _, n := range []int{1, 1, 2, 3, 2} {
		got := newFrame(n, nil).through(t, p)
		var want []Record
		if n == 2 {
			want = []Record{{Triggers, "diastream.triggers", []byte(name), []byte("3 points at 40,60")}}
		}
		if !reflect.DeepEqual(got.Records, want) {
			t.Errorf("exposure %d published %q", n, got.Records)
		}
	}
	if state := storedHistory(t, p.store, name).Object.State; string(state) != "++++" {
		t.Errorf("state %q after four exposures", state)
	}
}

func TestOwnFormatsDecodeToTheAlert(t *testing.T) {
	for _, wcs := range []*sky.WCS{nil, tangent(t, 20, 20)} {
		p := newProcessor(t, openStore(t), Options{Formats: []Format{Avro, JSON}})
		newFrame(0, wcs).through(t, p)
		got := newFrame(1, wcs).detect(10, 20, 500).through(t, p)
		want := *got.only(t)
		for _, format := range []Format{Avro, JSON} {
			a, err := Decode(got.values(format)[0])
			if err != nil || !reflect.DeepEqual(*a, want) {
				t.Errorf("%s gave %+v, %v; want %+v", format, a, err, want)
			}
			want.Cutouts = nil
		}
		if (want.RA == nil) != (wcs == nil) || want.Exposure.ZeroPointErr != nil {
			t.Errorf("unknown values are not null: %+v", want)
		}
	}
}

func TestOddHeadersGiveValidMessages(t *testing.T) {
	p := newProcessor(t, openStore(t), Options{Formats: []Format{Avro, JSON}})
	f := newFrame(0, nil)
	f.Catalog.Science.ID, f.Catalog.Science.Name, f.Catalog.Science.Key.Filter = "", "caf\xe9.fits", "H\xa0"
	f.Catalog.Science.Image, f.Catalog.Science.Start = sky.NewImage(side, side), sky.FromMJD(2460748.5*10)
	a := f.detect(5, 5, 500).through(t, p).only(t)
	if !utf8.ValidString(a.File+a.Exposure.Filter) || a.MJD != nil || a.Exposure.ID == "" {
		t.Errorf("%+v", a)
	}
}

// A lens 28° across, whose edges bow far outside the lines between its corners.
func TestWideFieldHasObjectsUpToItsEdges(t *testing.T) {
	wcs, err := sky.NewWCS([]sky.Card{
		{Key: "CTYPE1", Value: "RA---TAN-SIP"}, {Key: "CTYPE2", Value: "DEC--TAN-SIP"}, {Key: "CRVAL1", Value: 10.0}, {Key: "CRVAL2", Value: 80.0},
		{Key: "CRPIX1", Value: 500.0}, {Key: "CRPIX2", Value: 500.0}, {Key: "CD1_1", Value: -0.028}, {Key: "CD2_2", Value: 0.028},
		{Key: "A_ORDER", Value: 3.0}, {Key: "B_ORDER", Value: 3.0}, {Key: "A_1_2", Value: -4e-7}, {Key: "B_2_1", Value: -4e-7},
	})
	if err != nil {
		t.Fatal(err)
	}
	p := newProcessor(t, openStore(t), Options{})
	for n, want := range []int{3, 0} {
		if got := newFrame(n, wcs).detect(0, 500, 500).detect(500, 999, 500).detect(999, 999, 500).through(t, p); got.NewObjects != want {
			t.Errorf("exposure %d: %+v", n, got.Summary)
		}
	}
}
