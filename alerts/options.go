package alerts

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"

	"github.com/diastream/diastream/cache"
)

// Format is a form in which alerts are published.
type Format string

// The formats. docs/alerts.md describes them.
const (
	Avro  Format = "avro"  // our own schema, in an Avro container
	JSON  Format = "json"  // the same without the cutouts
	ZTF   Format = "ztf"   // ZTF's schema 4.02
	Rubin Format = "rubin" // Rubin's schema 11.0, in Confluent's framing

	// Triggers marks the records that are triggers, in JSON. It is not for [Options.Formats].
	Triggers Format = "triggers"
)

// Options tunes a [Processor]. The zero value works.
type Options struct {
	// Formats are all published at once. The default is Avro alone.
	Formats []Format
	Topics  Topics
	// Prefix is the three capital letters that start an object's name. The default is DIA.
	Prefix string
	// Bands says which of the surveys' bands, u, g, r, i, z or y, a filter counts as. Names such
	// as g, zg, ZTF_g, sdss-r and i' need no entry.
	Bands map[string]string

	// History is how many of an object's latest points an alert carries. The default is 100.
	History int
	// MatchRadius is how far from an object, in science pixels, a detection still belongs to it.
	// The default is 0.65 of the FWHM, and at least 1.5.
	MatchRadius float64
	// Targets become objects in the first exposure that covers them.
	Targets []Target
	// Triggers holds the thresholds of the microlensing triggers.
	Triggers TriggerOptions

	Threads int // the default is every core
}

// Topics names where each format goes.
type Topics struct {
	Avro     string // the default is diastream.alerts
	JSON     string // the default is Avro's with -json after it
	Triggers string // the default is diastream.triggers
	Rubin    string // the default is lsst-alerts-v11
	// ZTF is what comes before _YYYYMMDD_programid1. The default is ztf.
	ZTF string
}

// Target is a place to be measured in every exposure that covers it.
type Target struct {
	Name string
	// OnSky says that RA and Dec, in degrees, give the place. Otherwise X and Y do, in pixels of
	// the reference.
	OnSky   bool
	RA, Dec float64
	X, Y    float64
	// Field and Detector, where not empty, confine the target to the references that have them.
	Field, Detector string
}

func (o Options) withDefaults() (Options, error) {
	if len(o.Formats) == 0 {
		o.Formats = []Format{Avro}
	}
	o.Formats = slices.Compact(slices.Sorted(slices.Values(o.Formats)))
	t := &o.Topics
	t.Avro, t.Triggers = cmp.Or(t.Avro, "diastream.alerts"), cmp.Or(t.Triggers, "diastream.triggers")
	t.JSON, t.Rubin, t.ZTF = cmp.Or(t.JSON, t.Avro+"-json"), cmp.Or(t.Rubin, "lsst-alerts-v11"), cmp.Or(t.ZTF, "ztf")
	o.Prefix, o.History = cmp.Or(o.Prefix, "DIA"), cmp.Or(o.History, 100)
	return o, o.check()
}

// detail says how much of earlier detections the formats carry.
func (o *Options) detail() cache.Detail {
	return cache.Detail(slices.Contains(o.Formats, ZTF) || slices.Contains(o.Formats, Rubin))
}

func (o *Options) check() error {
	for _, format := range o.Formats {
		if !slices.Contains([]Format{Avro, JSON, ZTF, Rubin}, format) {
			return fmt.Errorf("no alert format is called %q; there are avro, json, ztf and rubin", format)
		}
	}
	for filter, band := range o.Bands {
		if !isBand(band) {
			return fmt.Errorf("filter %q is given the band %q; there are u, g, r, i, z and y", filter, band)
		}
	}
	names := map[string]bool{}
	for i, target := range o.Targets {
		switch {
		case target.Name == "":
			return fmt.Errorf("target %d has no name", i+1)
		case names[target.Name]:
			return fmt.Errorf("two targets are called %q", target.Name)
		}
		names[target.Name] = true
	}
	switch {
	case !regexp.MustCompile(`^[A-Z]{3}$`).MatchString(o.Prefix):
		return fmt.Errorf("the prefix of object names is %q, but must be three capital letters", o.Prefix)
	case o.History < 1:
		return fmt.Errorf("an alert cannot carry %d points of history", o.History)
	case !(o.MatchRadius >= 0 && o.MatchRadius <= 100):
		return fmt.Errorf("the match radius is %g pixels, but must be from 0 to 100", o.MatchRadius)
	}
	return nil
}
