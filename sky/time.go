package sky

import (
	"math"
	"time"
)

const (
	secondsPerDay = 86400
	unixEpochMJD  = 40587

	// JDOffset is the Julian Date less the Modified Julian Date.
	JDOffset = 2400000.5
)

// MJD returns the Modified Julian Date of t in UTC, good to about a microsecond.
func MJD(t time.Time) float64 {
	return unixEpochMJD + (float64(t.Unix())+float64(t.Nanosecond())/1e9)/secondsPerDay
}

// FromMJD is the inverse of [MJD], rounded to the microsecond.
func FromMJD(mjd float64) time.Time {
	day := math.Floor(mjd)
	micro := math.Round((mjd - day) * secondsPerDay * 1e6)
	return time.Unix((int64(day)-unixEpochMJD)*secondsPerDay, int64(micro)*1000).UTC()
}

// TAI returns what a clock that keeps International Atomic Time shows at t, so that MJD(TAI(t)) is
// a date in TAI. Before 1972 it keeps that year's offset of 10 s.
func TAI(t time.Time) time.Time {
	// The first UTC day, as an MJD, after each leap second.
	leaps := [...]float64{
		41499, 41683, 42048, 42413, 42778, 43144, 43509, 43874, 44239, 44786, 45151, 45516, 46247, 47161,
		47892, 48257, 48804, 49169, 49534, 50083, 50630, 51179, 53736, 54832, 56109, 57204, 57754,
	}
	offset, mjd := 10*time.Second, MJD(t)
	for _, day := range leaps {
		if mjd >= day {
			offset += time.Second
		}
	}
	return t.Add(offset).UTC()
}

// Midpoint returns the middle of the exposure, or the zero time if its start is unknown.
func (e *Exposure) Midpoint() time.Time {
	if e.Start.IsZero() {
		return time.Time{}
	}
	return e.Start.Add(e.Duration / 2)
}
