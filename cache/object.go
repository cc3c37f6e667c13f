package cache

import (
	"fmt"
	"strconv"
	"time"
)

// ObjectID identifies an object within one store, and says where the store keeps it. It is positive.
type ObjectID int64

// An identifier is a serial number and a region. A year has as many serial numbers as fit, with
// the region, in seven letters. A region that uses them up goes on with the next year's.
const (
	regionBits     = 18
	serialsPerYear = 26 * 26 * 26 * 26 * 26 * 26 * 26 >> regionBits
	idsPerYear     = serialsPerYear << regionBits
)

func (id ObjectID) region() int64 { return int64(id) % (1 << regionBits) }

// Name returns the prefix, two digits for the year of discovery, and seven lower-case letters.
func (id ObjectID) Name(prefix string) string {
	var letters [7]byte
	for i, rest := len(letters)-1, id%idsPerYear; i >= 0; i, rest = i-1, rest/26 {
		letters[i] = 'a' + byte(rest%26)
	}
	return fmt.Sprintf("%s%02d%s", prefix, id/idsPerYear, letters[:])
}

// ParseObjectID reads a name with any prefix of letters, or the identifier in decimal.
func ParseObjectID(name string) (ObjectID, error) {
	if id, err := strconv.ParseInt(name, 10, 64); err == nil && id > 0 {
		return ObjectID(id), nil
	}
	bad := fmt.Errorf("%q is not an object's name, which is like DIA26aabcdef", name)
	end := max(len(name)-7, 0)
	start := end
	for start > 0 && name[start-1] >= '0' && name[start-1] <= '9' {
		start--
	}
	year, err := strconv.ParseInt(name[start:end], 10, 24)
	if err != nil || end-start < 2 {
		return 0, bad
	}
	var rest int64
	for _, letter := range name[end:] {
		if letter < 'a' || letter > 'z' {
			return 0, bad
		}
		rest = 26*rest + int64(letter-'a')
	}
	if rest >= idsPerYear {
		return 0, bad
	}
	return ObjectID(year*idsPerYear + rest), nil
}

// Object is a place where something changed, or that is watched.
type Object struct {
	ID ObjectID
	// Position is the mean of the detections, weighted by their signal-to-noise. A watched
	// object stays where it is.
	Position   Position
	Detections int
	Points     int // detections and forced measurements ever made, kept or not
	// FirstStart and FirstDuration are those of the earliest exposure with a detection and a time.
	FirstStart    time.Time
	FirstDuration time.Duration
	Watch         string // its name on a watch list
	State         []byte // of its triggers; the store does not read it
	// Steps holds one for each replacement of a reference that was measured at the object.
	Steps []Step

	weight     float64
	since      int   // the region's visit that made it
	firstChunk int   // of its points, that is still kept
	seen       int64 // Unix time, on the worker's clock, from which it expires
	added      bool  // whether the open ledger has given it a point
}

// Step is how much brighter an object is in a reference than in the one that it replaced.
type Step struct {
	From, To string  // the references' versions
	Flux     float64 // in counts of their lineage's first reference
}

func (o *Object) layout(c *codec) {
	integer(c, &o.ID)
	o.Position.layout(c)
	c.ints(&o.Detections, &o.Points, &o.since, &o.firstChunk)
	integer(c, &o.seen)
	c.time(&o.FirstStart)
	integer(c, &o.FirstDuration)
	c.singles(&o.weight)
	each(c, &o.Steps, func(s *Step) {
		c.strings(&s.From, &s.To)
		c.singles(&s.Flux)
	})
	c.strings(&o.Watch)
	c.bytes(&o.State)
}

func (o *Object) expired(now time.Time, r Retention) bool {
	span := r.Objects
	if o.Detections < 2 && o.Watch == "" {
		span = r.Singles
	}
	return now.Sub(time.Unix(o.seen, 0)) > span
}
