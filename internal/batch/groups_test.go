package batch

import (
	"strings"
	"testing"

	"github.com/diastream/diastream/sky"
)

func TestFramesAreGroupedByKeyOrSky(t *testing.T) {
	// A frame is 0.1° wide. One at RA 0 has no WCS.
	at := func(name, field, filter string, ra float64) frame {
		f := frame{path: name, header: &sky.Exposure{Key: sky.Key{Field: field, Filter: filter}}, width: 100, height: 100}
		if ra != 0 {
			var err error
			if f.header.WCS, err = sky.TangentWCS(ra, 0, 50, 50, [2][2]float64{{-0.001, 0}, {0, 0.001}}); err != nil {
				t.Fatal(err)
			}
		}
		return f
	}
	for situation, c := range map[string]struct {
		frames []frame
		want   string
	}{
		"two filters":             {[]frame{at("a", "1", "g", 10), at("b", "1", "r", 10), at("c", "1", "g", 10), at("d", "1", "r", 10)}, "ac bd"},
		"a name for each visit":   {[]frame{at("a", "1", "g", 10), at("b", "2", "g", 10.03), at("c", "3", "g", 10.2)}, "ab"},
		"two fields with no name": {[]frame{at("a", "", "", 10), at("b", "", "", 190), at("c", "", "", 190), at("d", "", "", 10)}, "ad bc"},
		"a wrong WCS":             {[]frame{at("a", "1", "g", 10), at("b", "1", "g", 50)}, "ab"},
		"no WCS":                  {[]frame{at("a", "", "", 0), at("b", "2", "", 0), at("c", "", "", 10)}, "ac"},
	} {
		got := ""
		for _, group := range groupFrames(c.frames) {
			for _, f := range group {
				got += f.path
			}
			got += " "
		}
		if got = strings.TrimSpace(got); got != c.want {
			t.Errorf("%s: got %q, want %q", situation, got, c.want)
		}
	}
}
