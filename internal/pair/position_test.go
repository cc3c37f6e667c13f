package pair

import (
	"math"
	"testing"
)

func TestPositionsAreReadAsPeopleTypeThem(t *testing.T) {
	const ra, dec = 15 * (17 + 54.0/60 + 3.0/3600), -(29 + 48.0/60 + 9.0/3600)
	for written, want := range map[string]Position{
		"128.7,127.6":          {a: 128.7, b: 127.6},
		" 128.7 127.6 ":        {a: 128.7, b: 127.6},
		"128,7;127,6":          {a: 128.7, b: 127.6},
		"128,7 127,6":          {a: 128.7, b: 127.6},
		"268.5d,-0.5d":         {onSky: true, a: 268.5, b: -0.5},
		"17:54:03,-29:48:09":   {onSky: true, a: ra, b: dec},
		"17 54 03 −29 48 09":   {onSky: true, a: ra, b: dec},
		"17h54m03s -29°48′09″": {onSky: true, a: ra, b: dec},
	} {
		var got Position
		if err := got.UnmarshalText([]byte(written)); err != nil || got.onSky != want.onSky || math.Hypot(got.a-want.a, got.b-want.b) > 1e-9 {
			t.Errorf("%q is (%g, %g), on the sky: %t; %v", written, got.a, got.b, got.onSky, err)
		}
	}
	for _, written := range []string{"", "12", "1,2,3", "NaN,NaN", "Inf,1", "25:00:00,10:00:00", "10d,91d"} {
		if err := new(Position).UnmarshalText([]byte(written)); err == nil {
			t.Errorf("%q was accepted", written)
		}
	}
}
