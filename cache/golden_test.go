package cache

import (
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"slices"
	"testing"
	"time"
)

var writeGolden = flag.Bool("golden", false, "write the sample of the current format, if there is none")

// dump is every stored value, by shelf and name.
type dump map[string]map[string][]byte

func goldenPath(version int) string { return fmt.Sprintf("testdata/format-%d.json", version) }

func TestCurrentFormatHasASample(t *testing.T) {
	_, err := os.Stat(goldenPath(formatVersion))
	if err == nil || !*writeGolden {
		check(t, err)
		return
	}
	s := embedded(t)(Options{})
	clock(s)
	add(t, s, prepare(pointing(t, "7/2/r", 10, 20, 4), 1))
	at := Position{X: 10.2, Y: 10.1}
	for n, places := range [][]Position{nil, {at}, nil} {
		check(t, observe(t.Context(), s, visitAt(t, n, at.X, at.Y), places...))
	}
	check(t, s.Record(t.Context(), visitAt(t, 2, at.X, at.Y), 0, func(l *Ledger) error {
		o := l.Objects()[0]
		o.State, o.Steps = []byte("state"), []Step{{"old", "new", 2.5}}
		l.Watch(o, "target")
		l.Note(Note{Object: o.ID, Data: []byte("trigger")})
		return nil
	}))
	all := dump{}
	for _, in := range []storage{s.references, s.objects} {
		for _, shelf := range must(in.shelves(t.Context(), ""))(t) {
			all[shelf] = map[string][]byte{}
			for _, name := range must(in.names(t.Context(), shelf, ""))(t) {
				all[shelf][name] = must(readOne(t.Context(), in, slot{shelf, name}))(t)
			}
		}
	}
	check(t, os.WriteFile(goldenPath(formatVersion), append(must(json.MarshalIndent(all, "", " "))(t), '\n'), 0o644))
}

// The sample is never written again: every later release must read it, and go on from it.
func firstFormatIsRead(t *testing.T, open opener) {
	var all dump
	check(t, json.Unmarshal(must(os.ReadFile(goldenPath(1)))(t), &all))
	s := open(Options{})
	clock(s)
	for shelf, values := range all {
		var changes []change
		for name, value := range values {
			changes = append(changes, change{slot{shelf, name}, value})
		}
		for _, in := range []storage{s.references, s.objects} {
			check(t, in.update(t.Context(), []string{shelf}, func(reader) ([]change, error) { return changes, nil }))
		}
	}
	got, _, err := s.Reference(t.Context(), pointing(t, "//r", 10, 20, 4))
	if !sameReference(got, prepare(pointing(t, "7/2/r", 10, 20, 4), 1)) {
		t.Errorf("the reference is %+v: %v", got, err)
	}

	check(t, s.Record(t.Context(), visitAt(t, 2, 10.2, 10.1), 0, func(l *Ledger) error {
		if notes := l.Notes(); !l.Settled(l.Objects()[0]) || len(notes) != 1 || string(notes[0].Data) != "trigger" {
			t.Errorf("a replay is not known for one, or has the notes %v", notes)
		}
		return nil
	}))
	check(t, observe(t.Context(), s, visitAt(t, 3, 10.2, 10.1)))
	h := must(s.History(t.Context(), must(ParseObjectID("DIA25aaaelqr"))(t)))(t)
	o := h.Object
	if string(o.State) != "state" || o.Watch != "target" || !slices.Equal(o.Steps, []Step{{"old", "new", 2.5}}) || o.FirstStart.Hour() != 1 {
		t.Errorf("the object is %+v", o)
	}
	var story string
	for _, p := range h.Points {
		story += fmt.Sprintln(p.Visit.File, p.Visit.Midpoint().Format(time.TimeOnly), p.Kind, p.Flux, p.FluxErr, p.AlertID)
	}
	const want = `0000.fits 00:00:30 limit NaN 20 0
0001.fits 01:00:30 detection 1 1 77
0002.fits 02:00:30 forced 2 1 0
0003.fits 03:00:30 forced 3 1 0
`
	if story != want || *h.Points[1].Detection != (Detection{X: 1.5, RA: 10.2, Dec: 10.1, BadPixels: 2}) {
		t.Errorf("the history is\n%swith %+v", story, h.Points[1].Detection)
	}
}
