// Package header finds what the cards of a FITS header say about an exposure, in the spellings
// that observatories and camera programs use, and remembers which card said it.
package header

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/diastream/diastream/internal/fits"
)

// Sourced is a value and the cards that it came from. Source is empty if the value is unknown.
type Sourced[T any] struct {
	Value  T
	Source string
}

// Overrides is ingest.Instrument, which documents it.
type Overrides struct {
	Gain, ReadNoise, Saturation, ZeroPoint, Time, Duration, Field, Detector, Filter, BadBits string
}

// Facts is what a header says.
type Facts struct {
	Instrument, Field, Detector, Filter    Sourced[string]
	Start                                  Sourced[time.Time]
	Seconds                                Sourced[float64]
	Gain, ReadNoise, Saturation, ZeroPoint Sourced[float64]
	Warnings                               []string
}

const (
	none         = "none"
	fromSettings = "settings"
)

type reader struct {
	fits.Header
	*Facts
}

// Read interprets a header. A card that cannot be right is passed over with a warning.
func Read(h fits.Header, o Overrides) Facts {
	r := reader{h, new(Facts)}
	r.Instrument = r.firstText("INSTRUME", "FPA.INSTRUMENT", "CAMERA", "TELESCOP")
	r.Seconds = override(r, "duration", o.Duration, r.seconds, func(s string) (float64, bool) { return within(s, 0, maxSeconds) })
	r.Start = override(r, "time", o.Time, r.start, r.parseTime)
	r.Gain = override(r, "gain", o.Gain, r.gain, positive)
	r.ReadNoise = override(r, "read-noise", o.ReadNoise, r.readNoise, func(s string) (float64, bool) { return within(s, 0, math.MaxFloat32) })
	r.Saturation = override(r, "saturation", o.Saturation, r.saturation, positive)
	r.ZeroPoint = override(r, "zero-point", o.ZeroPoint, r.zeroPoint, magnitude)
	r.Field = override(r, "field", o.Field, r.field, keyPart)
	r.Detector = override(r, "detector", o.Detector, r.detector, keyPart)
	r.Filter = override(r, "filter", o.Filter, r.filter, keyPart)
	return *r.Facts
}

// Choose returns the overrides for a header's instrument. An entry for INSTRUME comes before one for
// TELESCOP, and that before "*", setting by setting.
func Choose(h fits.Header, all map[string]Overrides) (o Overrides) {
	for _, wanted := range []string{h.Text("INSTRUME"), h.Text("FPA.INSTRUMENT"), h.Text("CAMERA"), h.Text("TELESCOP"), "*"} {
		for _, name := range slices.Sorted(maps.Keys(all)) {
			if e := all[name]; wanted != "" && strings.EqualFold(strings.TrimSpace(name), wanted) {
				o = Overrides{
					cmp.Or(o.Gain, e.Gain), cmp.Or(o.ReadNoise, e.ReadNoise), cmp.Or(o.Saturation, e.Saturation),
					cmp.Or(o.ZeroPoint, e.ZeroPoint), cmp.Or(o.Time, e.Time), cmp.Or(o.Duration, e.Duration),
					cmp.Or(o.Field, e.Field), cmp.Or(o.Detector, e.Detector), cmp.Or(o.Filter, e.Filter), cmp.Or(o.BadBits, e.BadBits),
				}
			}
		}
	}
	return o
}

// override applies a setting, which names a card or else is the value, in place of the usual cards.
func override[T any](r reader, name, setting string, usual func() Sourced[T], parse func(string) (T, bool)) Sourced[T] {
	switch setting = strings.TrimSpace(setting); strings.ToLower(setting) {
	case "":
		return usual()
	case none:
		return Sourced[T]{}
	}
	key := strings.TrimPrefix(strings.ToUpper(setting), "HIERARCH ")
	if text := r.Text(key); text != "" {
		if value, ok := parse(text); ok {
			return Sourced[T]{value, key + ", by the settings"}
		}
		r.warnf("the settings take %s from %s, but that is %q; the usual cards are read instead", name, key, text)
	} else if value, ok := parse(setting); ok {
		return Sourced[T]{value, fromSettings}
	} else {
		r.warnf("the settings give %s as %q, which is neither a card of this header nor a possible value; the usual cards are read instead", name, setting)
	}
	return usual()
}

func (r reader) warnf(format string, args ...any) {
	r.Warnings = append(r.Warnings, fmt.Sprintf(format, args...))
}

// first returns the first of the cards that parses. Blanks and zeros are how programs write
// "unknown", so only other failures earn a warning.
func (r reader) first(what string, parse func(string) (float64, bool), keys ...string) Sourced[float64] {
	for _, key := range keys {
		text := r.Text(key)
		if x, ok := r.Float(key); isBlank(text) || ok && x == 0 {
			continue
		}
		if x, ok := parse(text); ok {
			return Sourced[float64]{x, key}
		}
		r.warnf("%s is %s, which is no %s; it is ignored", key, text, what)
	}
	return Sourced[float64]{}
}

func (r reader) firstText(keys ...string) Sourced[string] {
	for _, key := range keys {
		if text, ok := keyPart(r.Text(key)); ok {
			return Sourced[string]{text, key}
		}
	}
	return Sourced[string]{}
}

func isBlank(text string) bool {
	return slices.Contains([]string{"", "n/a", "na", "nan", "null", none, "unknown", "undefined", "indef", "?"}, strings.ToLower(text))
}

// keyPart returns text as one part of field/detector/filter.
func keyPart(text string) (string, bool) {
	return strings.ReplaceAll(strings.Join(strings.Fields(text), " "), "/", "-"), !isBlank(text)
}

// within reads a number in a range. A decimal comma and a unit after a space are forgiven.
func within(text string, low, high float64) (float64, bool) {
	text, _, _ = strings.Cut(text, " ")
	x, err := strconv.ParseFloat(strings.Replace(text, ",", ".", 1), 64)
	return x, err == nil && x >= low && x <= high
}

func positive(text string) (float64, bool)  { return within(text, 1e-30, math.MaxFloat32) }
func magnitude(text string) (float64, bool) { return within(text, -60, 60) }
