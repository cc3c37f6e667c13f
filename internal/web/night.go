// Package web shows a night's work: as a read-only page with a JSON API, and as a report in one
// HTML file. Both are the same views of a [Night].
package web

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/diastream/diastream/internal/status"
)

type number = status.Number

// How many of the newest rows a night holds. An alert takes about 400 bytes, and an exposure 1,000.
const (
	maxAlerts    = 250_000
	maxExposures = 100_000
	maxTriggers  = 20_000
	maxFailures  = 20_000
)

// Loader fetches a message again, so that a night need not hold its pictures.
type Loader func(context.Context) ([]byte, error)

// Night is an index of the messages that workers publish. It is safe for concurrent use.
type Night struct {
	histories Histories

	mu        sync.RWMutex
	state     state
	stopped   string // why a topic is no longer followed
	alerts    list[*alertRow]
	exposures list[*exposureRow]
	triggers  list[*triggerRow]
	failures  list[*failureRow]
	kinds     map[string][]string // of the triggers of each object
}

// state is what the page polls. It draws itself again when anything in it changes.
type state struct {
	Title    string `json:"title"`
	Note     string `json:"note"`
	Revision int    `json:"revision"`
	Waiting  *int64 `json:"waiting"`
	Loading  bool   `json:"loading"`
	Error    string `json:"error"`
}

// NewNight returns an empty night whose light curves come from histories.
func NewNight(title string, histories Histories) *Night {
	return &Night{
		histories: histories, state: state{Title: title}, kinds: map[string][]string{},
		alerts:    list[*alertRow]{capacity: maxAlerts},
		exposures: list[*exposureRow]{capacity: maxExposures},
		triggers:  list[*triggerRow]{capacity: maxTriggers},
		failures:  list[*failureRow]{capacity: maxFailures},
	}
}

func (n *Night) change(apply func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	apply()
	n.state.Revision++
}

type exposureRow struct {
	entry
	File         string    `json:"file"`
	Filter       string    `json:"filter"`
	MJD          number    `json:"mjd"`
	FWHM         number    `json:"fwhm"`
	LimitingMag  number    `json:"limiting_mag"`
	LimitingFlux number    `json:"limiting_flux"`
	Scale        number    `json:"scale"`
	Alerts       int       `json:"alerts"`
	Triggers     int       `json:"triggers"`
	Fault        string    `json:"fault"`
	WarningCount int       `json:"warning_count"`
	Latency      number    `json:"latency"`
	Finished     time.Time `json:"finished"`

	worker  string
	seconds map[string]float64
	reload  Loader
}

// AddStatus adds an exposure that was processed. reload gives its status message.
func (n *Night) AddStatus(s *status.Status, reload Loader) {
	row := &exposureRow{
		entry: entry{s.ExposureID, s.Finished}, File: s.File, Filter: s.Filter, MJD: s.MJD, FWHM: s.FWHM,
		LimitingMag: s.LimitingMag, LimitingFlux: s.LimitingFlux, Scale: s.Scale, Alerts: s.Alerts, Triggers: s.Triggers,
		Fault: s.Fault, WarningCount: len(s.Warnings), Latency: s.Latency, Finished: s.Finished,
		worker: s.Worker, seconds: s.Seconds, reload: reload,
	}
	n.change(func() { n.exposures.put(row) })
}

type failureRow struct {
	entry
	File   string       `json:"file"`
	Cause  status.Cause `json:"cause"`
	Error  string       `json:"error"`
	Worker string       `json:"worker"`
	Failed time.Time    `json:"failed"`
}

// AddFailure adds an exposure that failed.
func (n *Night) AddFailure(d *status.DeadLetter) {
	row := &failureRow{entry{d.Delivery, d.Failed}, d.File, d.Cause, d.Error, d.Worker, d.Failed}
	n.change(func() { n.failures.put(row) })
}

func (n *Night) putTrigger(row *triggerRow) {
	n.change(func() {
		held := len(n.triggers.rows)
		n.triggers.put(row)
		noted := []*triggerRow{row}
		if len(n.triggers.rows) < held { // the oldest were dropped
			clear(n.kinds)
			noted = n.triggers.rows
		}
		for _, t := range noted {
			if kinds := n.kinds[t.ObjectID]; !slices.Contains(kinds, t.Kind) {
				n.kinds[t.ObjectID] = append(slices.Clip(kinds), t.Kind)
			}
		}
	})
}

// find returns the row of one of the night's lists.
func find[R row](n *Night, l *list[R], what, id string) (R, error) {
	n.mu.RLock()
	defer n.mu.RUnlock()
	r, ok := l.get(id)
	if !ok {
		return r, notFound("no %s has the identifier %s", what, id)
	}
	return r, nil
}

// newest returns a page of one of the night's lists.
func newest[R row](n *Night, l *list[R], w window, keep func(R) bool) page[R] {
	n.mu.RLock()
	defer n.mu.RUnlock()
	return l.page(w, newestFirst, keep)
}
