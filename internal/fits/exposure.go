package fits

import (
	"slices"

	"github.com/diastream/diastream/sky"
)

// ExposureCards returns what is known of an exposure, in cards that package ingest reads back.
func ExposureCards(e *sky.Exposure) []Card {
	cards := slices.DeleteFunc([]Card{
		{"INSTRUME", e.Instrument, ""},
		{"FIELD", e.Key.Field, ""},
		{"DETECTOR", e.Key.Detector, ""},
		{"FILTER", e.Key.Filter, ""},
		{"EXPTIME", e.Duration.Seconds(), "seconds"},
		{"GAIN", e.Gain, "electrons per count"},
		{"RDNOISE", e.ReadNoise, "electrons"},
		{"SATURATE", e.Saturation, "counts"},
		{"MAGZP", e.ZeroPoint, "the magnitude of one count"},
	}, func(c Card) bool { return c.Value == "" || c.Value == 0.0 })
	if !e.Start.IsZero() {
		cards = append(cards,
			Card{"DATE-OBS", e.Start.UTC().Format("2006-01-02T15:04:05.000000"), "start of the exposure, UTC"},
			Card{"MJD-OBS", sky.MJD(e.Start), "start of the exposure, UTC"})
	}
	return append(cards, WCSCards(e.WCS)...)
}

// ExposurePlanes returns an exposure's image with its cards and any more, then its VARIANCE and
// its MASK if it has them.
func ExposurePlanes(e *sky.Exposure, more ...Card) []Plane {
	planes := []Plane{Image("", e.Image, append(ExposureCards(e), more...)...)}
	if e.Variance != nil {
		planes = append(planes, Image("VARIANCE", e.Variance, WCSCards(e.WCS)...))
	}
	if e.Mask != nil {
		planes = append(planes, Mask("MASK", e.Mask, WCSCards(e.WCS)...))
	}
	return planes
}

// WriteExposure writes the [ExposurePlanes] as [WriteFile] does.
func WriteExposure(path string, e *sky.Exposure, more ...Card) error {
	return WriteFile(path, ExposurePlanes(e, more...)...)
}
