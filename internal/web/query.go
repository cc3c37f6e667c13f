package web

import (
	"cmp"
	"maps"
	"math"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/diastream/diastream/internal/text"
)

const (
	defaultLimit = 50
	maxLimit     = 1000
)

// query reads the parameters of a request. It keeps the first fault for finish to return.
type query struct {
	values url.Values
	known  []string
	err    error
}

func (q *query) text(name string) string {
	q.known = append(q.known, name)
	return q.values.Get(name)
}

func (q *query) number(name string, standard, most float64) float64 {
	written := q.text(name)
	if written == "" {
		return standard
	}
	value, err := strconv.ParseFloat(written, 64)
	if err != nil || !(value >= 0 && value <= most) {
		q.err = cmp.Or(q.err, badRequest("%s is %q, but must be a number from 0 to %.0f", name, written, most))
		return standard
	}
	return value
}

func (q *query) oneOf(name string, choices ...string) string {
	written := q.text(name)
	if written != "" && !slices.Contains(choices, written) {
		q.err = cmp.Or(q.err, badRequest("%s is %q, but must be one of %s", name, written, strings.Join(choices, ", ")))
	}
	return written
}

func (q *query) window() window {
	return window{after: q.text("after"), limit: int(q.number("limit", defaultLimit, maxLimit))}
}

// finish refuses a parameter that was not read: a misspelt filter must not pass for no filter.
func (q *query) finish() error {
	for _, name := range slices.Sorted(maps.Keys(q.values)) {
		if !slices.Contains(q.known, name) {
			return badRequest("unknown parameter %q%s", name, text.Suggest(name, q.known))
		}
	}
	return q.err
}

// alertQuery chooses alerts. source.js applies the same filter to a report's.
type alertQuery struct {
	window
	minSNR, minReliability          float64
	sign, trigger, object, exposure string
	bySNR                           bool
}

func (q *query) alerts() alertQuery {
	return alertQuery{
		window: q.window(), minSNR: q.number("min_snr", 0, 1e9), minReliability: q.number("min_reliability", 0, 1),
		sign: q.oneOf("sign", "positive", "negative"), trigger: q.oneOf("trigger", "any", "rising", "high_magnification", "anomaly"),
		object: q.text("object"), exposure: q.text("exposure"), bySNR: q.oneOf("sort", "newest", "snr") == "snr",
	}
}

// listedAlert is an alert with the kinds of trigger that its object has raised.
type listedAlert struct {
	*alertRow
	Triggers []string `json:"triggers"`
}

// listed needs the night's lock to be held.
func (n *Night) listed(a *alertRow) listedAlert {
	return listedAlert{a, append([]string{}, n.kinds[a.ObjectID]...)}
}

func (n *Night) findAlerts(q alertQuery) page[listedAlert] {
	n.mu.RLock()
	defer n.mu.RUnlock()
	order := latestFirst
	if q.bySNR {
		order = strongestFirst
	}
	found := n.alerts.page(q.window, order, func(a *alertRow) bool {
		switch {
		case a.strength() < q.minSNR,
			q.minReliability > 0 && !(float64(a.Reliability) >= q.minReliability),
			q.sign != "" && (q.sign == "positive") != (a.SNR > 0),
			q.object != "" && a.ObjectID != q.object,
			q.exposure != "" && a.ExposureID != q.exposure:
			return false
		case q.trigger == "any":
			return len(n.kinds[a.ObjectID]) > 0
		}
		return q.trigger == "" || slices.Contains(n.kinds[a.ObjectID], q.trigger)
	})
	listed := page[listedAlert]{Total: found.Total, Next: found.Next, Items: make([]listedAlert, len(found.Items))}
	for i, a := range found.Items {
		listed.Items[i] = n.listed(a)
	}
	return listed
}

func (a *alertRow) strength() float64 { return math.Abs(float64(a.SNR)) }

// latestFirst puts the strongest first among the alerts of one exposure.
func latestFirst(a, b *alertRow) int {
	if order := b.at.Compare(a.at); order != 0 {
		return order
	}
	return strongestFirst(a, b)
}

func strongestFirst(a, b *alertRow) int {
	if order := cmp.Compare(b.strength(), a.strength()); order != 0 {
		return order
	}
	return cmp.Compare(a.ID, b.ID)
}
