package web

import (
	"maps"
	"slices"
	"strconv"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestPagesGiveEveryRowOnceInOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		l, model := list[*entry]{capacity: 1000}, map[string]*entry{}
		for _, n := range rapid.SliceOf(rapid.IntRange(-40, 40)).Draw(t, "changes") {
			if id := strconv.Itoa(max(n, -n)); n < 0 {
				l.remove(id)
				delete(model, id)
			} else {
				model[id] = &entry{id, time.Unix(rapid.Int64Range(0, 5).Draw(t, "time"), 0)}
				l.put(model[id])
			}
		}
		var got []*entry
		for w := (window{limit: rapid.IntRange(1, 9).Draw(t, "limit")}); ; {
			p := l.page(w, newestFirst, nil)
			if got = append(got, p.Items...); p.Total != len(model) || len(p.Items) > w.limit {
				t.Fatalf("a page of %d with a total of %d", len(p.Items), p.Total)
			}
			if p.Next == nil {
				break
			}
			w.after = *p.Next
		}
		if want := slices.SortedFunc(maps.Values(model), newestFirst); !slices.Equal(got, want) {
			t.Fatalf("got %v, want %v", got, want)
		}
	})
}

func TestAFullListDropsItsOldest(t *testing.T) {
	l := list[*entry]{capacity: 16}
	for i := range 100 {
		shuffled := i * 37 % 100
		l.put(&entry{strconv.Itoa(shuffled), time.Unix(int64(shuffled), 0)})
	}
	for i := 84; i < 100; i++ {
		if e, ok := l.get(strconv.Itoa(i)); !ok || e.at.Unix() != int64(i) {
			t.Errorf("row %d is %v", i, e)
		}
	}
	if len(l.rows) > 18 {
		t.Errorf("%d rows are held", len(l.rows))
	}
}
