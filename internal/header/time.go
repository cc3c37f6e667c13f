package header

import (
	"math"
	"strings"
	"time"

	"github.com/diastream/diastream/sky"
)

const (
	maxSeconds = 1e8
	// Times outside the years 1858 to 2200 are placeholders or mistakes.
	firstMJD, lastMJD = 1, 124593
)

func (r reader) seconds() Sourced[float64] {
	return r.first("exposure time", func(s string) (float64, bool) { return within(s, 0, maxSeconds) },
		"EXPTIME", "EXPOSURE", "EXP_TIME", "XPOSURE", "EFFEXPTM", "ITIME", "INTTIME", "EXPOS", "TELAPSE")
}

// stamp is one card's opinion of when the exposure began.
type stamp struct {
	Sourced[time.Time]
	dayOnly bool
}

// start returns the most trusted stamp that has a time of day, and says if another disagrees.
func (r reader) start() Sourced[time.Time] {
	stamps := r.stamps(0, "MJD-OBS", "MJD_OBS", "MJDOBS", "MJDUTC", "OBSMJD", "DATE-OBS", "DATE_OBS", "DATEOBS", "MJD-BEG", "DATE-BEG",
		"MJDSTART", "MJD-STR", "EXPSTART", "OBSJD", "JD-OBS", "JD_OBS", "JD", "MJD", "JULIAN")
	stamps = append(stamps, r.stamps(0.5, "MJD-AVG", "DATE-AVG", "MJD-MID", "EXPMID", "MIDPOINT", "JD-MID")...)
	stamps = append(stamps, r.stamps(1, "MJD-END", "DATE-END", "EXPEND")...)
	for i, best := range stamps {
		if best.dayOnly {
			continue
		}
		// Programs differ on whether a date is the start or the middle, so allow the whole exposure.
		for _, other := range stamps[i+1:] {
			if gap := best.Value.Sub(other.Value).Abs(); !other.dayOnly && gap.Seconds() > r.Seconds.Value+90 {
				r.warnf("%s and %s differ by %s; %s is used", best.Source, other.Source, gap.Round(time.Second), best.Source)
				break
			}
		}
		return best.Sourced
	}
	if len(stamps) == 0 {
		return Sourced[time.Time]{}
	}
	if _, err := parseDate(r.Text(stamps[0].Source)); err == nil {
		r.warnf("%s has no time of day; midnight is assumed", stamps[0].Source)
	}
	return stamps[0].Sourced
}

// stamps reads cards that give the time at which a fraction of the exposure had passed.
func (r reader) stamps(fraction float64, keys ...string) (stamps []stamp) {
	for _, key := range keys {
		text, source := r.Text(key), key
		if x, ok := r.Float(key); isBlank(text) || ok && x == 0 {
			continue
		}
		t, dayOnly, ok := parseStamp(text)
		if !ok {
			r.warnf("%s is %s, which is no date; it is ignored", key, text)
			continue
		}
		if dayOnly && strings.HasPrefix(key, "DATE") && fraction == 0 {
			if clock := r.timeOfDay(); clock.Source != "" {
				t, dayOnly, source = t.Add(clock.Value), false, key+" and "+clock.Source
			}
		}
		if key != "MJDUTC" {
			t = r.toUTC(t)
		}
		if fraction > 0 && r.Seconds.Value > 0 {
			t, source = t.Add(-time.Duration(fraction*r.Seconds.Value*1e9)), source+" and "+r.Seconds.Source
		}
		stamps = append(stamps, stamp{Sourced[time.Time]{t, source}, dayOnly})
	}
	return stamps
}

// parseTime reads a stamp that the settings chose.
func (r reader) parseTime(text string) (time.Time, bool) {
	t, dayOnly, ok := parseStamp(text)
	if dayOnly {
		t = t.Add(r.timeOfDay().Value)
	}
	return r.toUTC(t), ok
}

func (r reader) timeOfDay() Sourced[time.Duration] {
	for _, key := range []string{"TIME-OBS", "TIME_OBS", "UT", "UTC", "UTSTART", "UT-START", "UTC-OBS", "UT-OBS", "UTIME", "TAIHMS", "TIME"} {
		text := strings.TrimSuffix(r.Text(key), "Z")
		for _, layout := range []string{"15:4:5", "15 4 5", "15:4"} {
			if t, err := time.Parse(layout, text); err == nil {
				return Sourced[time.Duration]{t.Sub(time.Date(0, 1, 1, 0, 0, 0, 0, time.UTC)), key}
			}
		}
		if hours, ok := within(text, 0, 24); ok {
			return Sourced[time.Duration]{time.Duration(hours * float64(time.Hour)), key}
		}
	}
	return Sourced[time.Duration]{}
}

// toUTC converts from the scale that TIMESYS names.
func (r reader) toUTC(t time.Time) time.Time {
	switch strings.ToUpper(r.Text("TIMESYS")) {
	case "TAI", "IAT":
	case "TT", "TDT", "TDB", "ET":
		t = t.Add(-32184 * time.Millisecond)
	case "GPS":
		t = t.Add(19 * time.Second)
	default:
		return t
	}
	nearly := t.Add(t.Sub(sky.TAI(t))) // wrong only just after a leap second
	return t.Add(nearly.Sub(sky.TAI(nearly)))
}

// parseStamp reads a date, an MJD or a JD. A whole MJD is usually made from a date with no time.
func parseStamp(text string) (t time.Time, dayOnly, ok bool) {
	if day, ok := within(text, firstMJD, lastMJD+sky.JDOffset); ok && !strings.Contains(text, " ") {
		if day > sky.JDOffset {
			day -= sky.JDOffset
		}
		return sky.FromMJD(day), day == math.Trunc(day), day >= firstMJD && day <= lastMJD
	}
	date, clock, timed := strings.Cut(strings.Replace(text, " ", "T", 1), "T")
	t, err := parseDate(date)
	if err == nil && timed {
		clock = strings.TrimSuffix(strings.TrimSuffix(strings.ReplaceAll(clock, " ", ""), "UTC"), "UT")
		t, err = parseAny(t.Format(time.DateOnly)+"T"+clock, "2006-01-02T", "15:4:5", "15:4:5Z07:00", "15:4:5Z0700", "15:4:5Z07", "15:4", "15:4Z07:00", "15-04-05")
	}
	return t.UTC(), !timed, err == nil && sky.MJD(t) >= firstMJD && sky.MJD(t) <= lastMJD && t.Unix() != 0
}

func parseDate(text string) (time.Time, error) {
	// The old standard's dd/mm/yy is always of the 1900s.
	if t, err := time.Parse("02/01/06", text); err == nil {
		return t.AddDate(1900+t.Year()%100-t.Year(), 0, 0), nil
	}
	return parseAny(text, "", "2006-1-2", "2006/1/2", "2006.1.2", "2/1/2006")
}

func parseAny(text, prefix string, layouts ...string) (t time.Time, err error) {
	for _, layout := range layouts {
		if t, err = time.Parse(prefix+layout, text); err == nil {
			break
		}
	}
	return t, err
}
