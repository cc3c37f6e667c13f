package web

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/diastream/diastream/internal/status"
)

const (
	maxSamples  = 150  // points on the night's charts
	timedLatest = 2000 // exposures whose stages are summarised
)

// summary is the night at a glance.
type summary struct {
	First    *time.Time           `json:"first"`
	Last     *time.Time           `json:"last"`
	Workers  int                  `json:"workers"`
	Done     int                  `json:"done"`
	Faulty   int                  `json:"faulty"`
	Failed   int                  `json:"failed"`
	Causes   map[status.Cause]int `json:"causes"`
	Alerts   int                  `json:"alerts"`
	Triggers int                  `json:"triggers"`
	Latency  percentiles          `json:"latency"`
	Stages   []stage              `json:"stages"`
	Series   []sample             `json:"series"`
}

type percentiles struct {
	P50 number `json:"p50"`
	P95 number `json:"p95"`
	P99 number `json:"p99"`
}

type stage struct {
	Name string `json:"name"`
	P50  number `json:"p50"`
	P95  number `json:"p95"`
}

// sample stands for one exposure, or for several in a row by their medians.
type sample struct {
	Time         time.Time   `json:"time"`
	MJD          number      `json:"mjd"`
	File         string      `json:"file"`
	Count        int         `json:"count"`
	Alerts       int         `json:"alerts"`
	Latency      percentiles `json:"latency"`
	FWHM         number      `json:"fwhm"`
	LimitingMag  number      `json:"limiting_mag"`
	LimitingFlux number      `json:"limiting_flux"`
}

// summarise covers the span before the latest exposure or failure, or everything if span is 0.
func (n *Night) summarise(span time.Duration) summary {
	n.mu.RLock()
	exposures, failures := slices.Clone(n.exposures.rows), slices.Clone(n.failures.rows)
	n.mu.RUnlock()
	if span > 0 {
		last := slices.MaxFunc([]time.Time{latest(exposures), latest(failures)}, time.Time.Compare)
		exposures, failures = since(exposures, last.Add(-span)), since(failures, last.Add(-span))
	}
	slices.SortStableFunc(exposures, func(a, b *exposureRow) int { return a.at.Compare(b.at) })

	s := summary{
		Done: len(exposures), Failed: len(failures), Causes: map[status.Cause]int{}, Series: []sample{},
		Latency: latencyOf(exposures), Stages: stagesOf(exposures[max(0, len(exposures)-timedLatest):]),
	}
	workers := map[string]bool{}
	for _, e := range exposures {
		workers[e.worker] = true
		s.Alerts += e.Alerts
		s.Triggers += e.Triggers
		if e.Fault != "" {
			s.Faulty++
		}
	}
	for _, f := range failures {
		workers[f.Worker] = true
		s.Causes[f.Cause]++
	}
	s.Workers = len(workers)
	if len(exposures) > 0 {
		s.First, s.Last = &exposures[0].Finished, &exposures[len(exposures)-1].Finished
		for group := range slices.Chunk(exposures, (len(exposures)+maxSamples-1)/maxSamples) {
			s.Series = append(s.Series, sampleOf(group))
		}
	}
	return s
}

func latest[R row](rows []R) (last time.Time) {
	for _, r := range rows {
		if at := r.head().at; at.After(last) {
			last = at
		}
	}
	return last
}

func since[R row](rows []R, start time.Time) []R {
	return slices.DeleteFunc(rows, func(r R) bool { return r.head().at.Before(start) })
}

func sampleOf(group []*exposureRow) sample {
	middle := group[len(group)/2]
	median := func(of func(*exposureRow) number) number { return sorted(group, of).percentile(50) }
	s := sample{
		Time: middle.Finished, MJD: middle.MJD, File: middle.File, Count: len(group), Latency: latencyOf(group),
		FWHM:         median(func(e *exposureRow) number { return e.FWHM }),
		LimitingMag:  median(func(e *exposureRow) number { return e.LimitingMag }),
		LimitingFlux: median(func(e *exposureRow) number { return e.LimitingFlux }),
	}
	for _, e := range group {
		s.Alerts += e.Alerts
	}
	return s
}

func latencyOf(exposures []*exposureRow) percentiles {
	values := sorted(exposures, func(e *exposureRow) number { return e.Latency })
	return percentiles{values.percentile(50), values.percentile(95), values.percentile(99)}
}

// stagesOf lists the stages in the order that an exposure goes through them.
func stagesOf(exposures []*exposureRow) []stage {
	seconds := map[string]ascending{}
	for _, e := range exposures {
		for name, value := range e.seconds {
			seconds[name] = append(seconds[name], number(value))
		}
	}
	order := []string{
		"queue", "fetch", "read", "reference", "analyse", "register", "resample", "fit", "convolve", "difference", "detect", "alerts", "publish",
	}
	place := func(name string) uint { return uint(slices.Index(order, name)) } // an unknown stage goes last
	stages := []stage{}
	for _, name := range slices.SortedFunc(maps.Keys(seconds), func(a, b string) int {
		return cmp.Or(cmp.Compare(place(a), place(b)), cmp.Compare(a, b))
	}) {
		values := seconds[name]
		slices.Sort(values)
		stages = append(stages, stage{name, values.percentile(50), values.percentile(95)})
	}
	return stages
}

type ascending []number

// sorted returns the values that are known.
func sorted(exposures []*exposureRow, of func(*exposureRow) number) ascending {
	values := make(ascending, 0, len(exposures))
	for _, e := range exposures {
		if v := of(e); v.Known() {
			values = append(values, v)
		}
	}
	slices.Sort(values)
	return values
}

// percentile is by nearest rank, so it is a value that was seen.
func (a ascending) percentile(p int) number {
	if len(a) == 0 {
		return number(math.NaN())
	}
	return a[(p*len(a)-1)/100]
}
