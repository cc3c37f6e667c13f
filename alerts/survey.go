package alerts

import (
	"math"
	"strconv"
	"strings"

	"github.com/diastream/diastream/cache"
	"github.com/diastream/diastream/sky"
)

// surveyVisit is a visit in the terms of the surveys' formats.
type surveyVisit struct {
	*cache.Visit
	band            string // "" if the visit cannot be told in these formats
	id, referenceID int64
	field, detector float64 // NaN unless they are numbers
	startJD         float64 // UTC
	midpointTAI     float64 // MJD
	processedTAI    float64
	nanojanskys     float64 // in one count
}

// nanojanskyMagnitude is the AB magnitude of 1 nJy.
const nanojanskyMagnitude = 31.4

// surveyVisit works a visit out once for all the alerts of an exposure.
func (e *exposure) surveyVisit(v *cache.Visit) *surveyVisit {
	if known, ok := e.surveyVisits.Load(v); ok {
		return known.(*surveyVisit)
	}
	s := &surveyVisit{
		Visit: v, id: derive(v.ExposureID), referenceID: derive(v.Reference),
		field: wholeNumber(v.Key.Field), detector: wholeNumber(v.Key.Detector),
		startJD: sky.MJD(v.Start) + sky.JDOffset, midpointTAI: sky.MJD(sky.TAI(v.Midpoint())), processedTAI: sky.MJD(sky.TAI(v.Processed)),
		nanojanskys: math.Pow(10, 0.4*(nanojanskyMagnitude-v.ZeroPoint)),
	}
	if finite(v.ZeroPoint) && !v.Start.IsZero() && v.Fault == "" {
		s.band = e.options.band(v.Key.Filter)
	}
	e.surveyVisits.Store(v, s)
	return s
}

func wholeNumber(text string) float64 {
	if n, err := strconv.ParseInt(strings.TrimSpace(text), 10, 32); err == nil {
		return float64(n)
	}
	return math.NaN()
}

// entry is a point of the history of an alert in a survey's format.
type entry struct {
	*cache.Point
	visit *surveyVisit
	of    *source
}

// entries returns the points that a format with some bands can tell. The last is the alert's own.
func (s *source) entries(bands string) []entry {
	entries := make([]entry, 0, len(s.points))
	for i := range s.points {
		v := s.exposure.surveyVisit(s.points[i].Visit)
		if v.band != "" && strings.Contains(bands, v.band) || i == len(s.points)-1 {
			entries = append(entries, entry{&s.points[i], v, s})
		}
	}
	s.own = entries[len(entries)-1]
	return entries
}

func (e *entry) detected() bool { return e.Detection != nil }
func (e *entry) measured() bool { return e.Kind != cache.Limit }

// ofDetection returns a getter that is null for a point that is no detection.
func ofDetection(get func(*entry, *cache.Detection) float64) func(*entry) float64 {
	return func(e *entry) float64 {
		if e.Detection == nil {
			return math.NaN()
		}
		return get(e, e.Detection)
	}
}

func (e *entry) alertID() int64 { return e.AlertID }

// magnitude is NaN or infinite, and so null, unless the flux is positive.
func (e *entry) magnitude(flux float64) float64 { return e.visit.ZeroPoint - 2.5*math.Log10(flux) }

func magnitudeErr(flux, fluxErr float64) float64 {
	if flux <= 0 {
		return math.NaN()
	}
	return 2.5 / math.Ln10 * fluxErr / flux
}

// discovery returns the times of the object's earliest detection, which may be this one.
func (s *source) discovery() *cache.Visit {
	o, own := &s.history.Object, &s.exposure.visit
	if !o.FirstStart.IsZero() && o.FirstStart.Before(own.Start) {
		return &cache.Visit{Start: o.FirstStart, Duration: o.FirstDuration}
	}
	return own
}
