package demo

import (
	"math"
	"slices"

	"github.com/diastream/diastream/alerts"
	"github.com/diastream/diastream/internal/sim"
	"github.com/diastream/diastream/internal/status"
)

const (
	// FindableSNR is the least signal-to-noise at which a planted change is expected to raise an
	// alert. Nearer the threshold of 5, noise alone hides some.
	FindableSNR = 8
	matchPixels = 2
)

// Score compares the alerts that were read back from the topic with what was planted.
type Score struct {
	Exposures  int            `json:"exposures"`
	Megapixels float64        `json:"megapixels"` // of them all
	Kinds      map[string]int `json:"kinds"`      // planted sources
	Sources    int            `json:"sources"`
	// SourcesFound is how many of them raised an alert.
	SourcesFound int `json:"sources_found"`
	// Planted counts each exposure in which a source differs from the reference by [FindableSNR],
	// clear of defects, and Found those of them that raised an alert.
	Planted int `json:"planted"`
	Found   int `json:"found"`
	// Alerts is all of them, and False those where no planted source changed with that sign.
	Alerts int `json:"alerts"`
	False  int `json:"false"`

	// Latency is the seconds from publishing an exposure to reading its last alert.
	Latency Latency `json:"latency"`
	// Triggers are those of the planted microlensing event. OtherTriggers counts those of the other
	// planted sources, which rise too, and FalseTriggers those where nothing was planted.
	Triggers      []Trigger `json:"triggers"`
	OtherTriggers int       `json:"other_triggers"`
	FalseTriggers int       `json:"false_triggers"`

	found     map[int]bool // by event
	latencies []float64
}

// Latency sums up the exposures' latencies.
type Latency struct {
	Median status.Number `json:"median"`
	Worst  status.Number `json:"worst"`
}

// Trigger is one that the microlensing event raised.
type Trigger struct {
	Kind           string  `json:"kind"`
	ObjectID       string  `json:"object_id"`
	DaysBeforePeak float64 `json:"days_before_peak"`
}

// sighting is what the score needs of an alert.
type sighting struct{ x, y, flux, latency float64 }

func newScore(events []sim.Event) *Score {
	s := &Score{Sources: len(events), Kinds: map[string]int{}, Triggers: []Trigger{}, found: map[int]bool{}}
	s.Latency = Latency{status.Unknown(), status.Unknown()}
	for _, e := range events {
		s.Kinds[e.Kind]++
	}
	return s
}

// addExposure takes the change of each event, in order, and the alerts. An alert matches one change
// at most, and a change one alert, so a doubled alert is a false one.
func (s *Score) addExposure(pixels int, changes []sim.Change, seen []sighting) {
	s.Exposures++
	s.Megapixels += float64(pixels) / 1e6
	s.Alerts += len(seen)
	unmatched := slices.Clone(seen)
	for event, c := range changes {
		i := slices.IndexFunc(unmatched, func(a sighting) bool {
			return a.flux*c.Flux > 0 && math.Hypot(a.x-c.X, a.y-c.Y) < matchPixels
		})
		if i >= 0 {
			unmatched = slices.Delete(unmatched, i, i+1)
			s.found[event] = true
		}
		if c.SNR >= FindableSNR && !c.Spoilt {
			if s.Planted++; i >= 0 {
				s.Found++
			}
		}
	}
	s.False += len(unmatched)
	s.SourcesFound = len(s.found)
	if len(seen) > 0 {
		s.latencies = append(s.latencies, seen[len(seen)-1].latency)
		slices.Sort(s.latencies)
		s.Latency = Latency{status.Number(s.latencies[len(s.latencies)/2]), status.Number(s.latencies[len(s.latencies)-1])}
	}
}

func (s *Score) addTrigger(events []sim.Event, t *alerts.Trigger) {
	i := slices.IndexFunc(events, func(e sim.Event) bool {
		return t.RefX != nil && t.RefY != nil && math.Hypot(*t.RefX-e.X, *t.RefY-e.Y) < matchPixels
	})
	switch {
	case i < 0:
		s.FalseTriggers++
	case events[i].Kind == sim.Microlensing:
		s.Triggers = append(s.Triggers, Trigger{t.Kind, t.ObjectID, events[i].Peak - t.MJD})
	default:
		s.OtherTriggers++
	}
}
