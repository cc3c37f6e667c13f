package web

import (
	"cmp"
	"slices"
	"time"
)

// entry is what every row of a list has.
type entry struct {
	ID string `json:"id"`
	at time.Time
}

func (e *entry) head() *entry { return e }

type row interface{ head() *entry }

// newestFirst is a total order, so that a page can be resumed after any row.
func newestFirst[R row](a, b R) int {
	if order := b.head().at.Compare(a.head().at); order != 0 {
		return order
	}
	return cmp.Compare(a.head().ID, b.head().ID)
}

// list holds the newest rows, one for each ID, in the order that they came. Rows are never
// modified, so they may be read after the lock that guards the list is released.
type list[R row] struct {
	capacity int
	rows     []R
	index    map[string]int
}

// put adds a row, or replaces the one with its ID: delivery is at least once.
func (l *list[R]) put(r R) {
	if i, ok := l.index[r.head().ID]; ok {
		l.rows[i] = r
		return
	}
	if l.index == nil {
		l.index = map[string]int{}
	}
	l.index[r.head().ID] = len(l.rows)
	l.rows = append(l.rows, r)
	// Trimming sorts, so it waits for some excess.
	if len(l.rows) > l.capacity+l.capacity/8 {
		l.trim()
	}
}

func (l *list[R]) trim() {
	slices.SortFunc(l.rows, func(a, b R) int { return newestFirst(b, a) })
	l.rows = slices.Delete(l.rows, 0, len(l.rows)-l.capacity)
	clear(l.index)
	for i, r := range l.rows {
		l.index[r.head().ID] = i
	}
}

func (l *list[R]) get(id string) (r R, ok bool) {
	i, ok := l.index[id]
	if ok {
		r = l.rows[i]
	}
	return r, ok
}

func (l *list[R]) remove(id string) {
	if i, ok := l.index[id]; ok {
		last := len(l.rows) - 1
		l.rows[i] = l.rows[last]
		l.index[l.rows[i].head().ID] = i
		l.rows = slices.Delete(l.rows, last, last+1)
		delete(l.index, id)
	}
}

// page is a part of a list, as the API gives it.
type page[T any] struct {
	Total int     `json:"total"`
	Items []T     `json:"items"`
	Next  *string `json:"next"`
}

// window chooses a page: at most limit rows, following the row whose ID is after.
type window struct {
	after string
	limit int
}

// page returns the rows that keep passes, in one pass and without sorting the rest. A window that
// follows a row which is no longer held starts again from the top.
func (l *list[R]) page(w window, order func(a, b R) int, keep func(R) bool) page[R] {
	p := page[R]{Items: []R{}}
	after, resumed := l.get(w.after)
	for _, r := range slices.Backward(l.rows) {
		if keep != nil && !keep(r) {
			continue
		}
		p.Total++
		full := len(p.Items) > w.limit // one row more than asked for shows that there is a next page
		if resumed && order(r, after) <= 0 || full && order(r, p.Items[w.limit]) > 0 {
			continue
		}
		i, _ := slices.BinarySearchFunc(p.Items, r, order)
		p.Items = slices.Insert(p.Items, i, r)
		p.Items = p.Items[:min(len(p.Items), w.limit+1)]
	}
	if len(p.Items) > w.limit {
		p.Items = p.Items[:w.limit]
		if w.limit > 0 {
			p.Next = &p.Items[w.limit-1].head().ID
		}
	}
	return p
}
