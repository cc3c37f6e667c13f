package text

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"pgregory.net/rapid"
)

func TestEveryWayOfSavingReadsTheSame(t *testing.T) {
	const want = "name: Cañón 29°\nnext: 1\n"
	for name, e := range map[string]encoding.Encoding{
		"UTF-8":               unicode.UTF8,
		"UTF-8 with mark":     unicode.UTF8BOM,
		"UTF-16LE":            unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		"UTF-16LE with mark":  unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE":            unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		"UTF-16BE with mark":  unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		"UTF-32LE with mark":  utf32.UTF32(utf32.LittleEndian, utf32.UseBOM),
		"UTF-32BE":            utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM),
		"Windows-1252, Latin": charmap.Windows1252,
	} {
		for _, lineEnd := range []string{"\n", "\r\n", "\r"} {
			saved, err := e.NewEncoder().Bytes([]byte(strings.ReplaceAll(want, "\n", lineEnd)))
			if err != nil {
				t.Fatal(err)
			}
			if got := string(Decode(saved)); got != want {
				t.Errorf("%s with %q: got %q", name, lineEnd, got)
			}
		}
	}
}

func TestAStrayByteDoesNotSpoilUTF8(t *testing.T) {
	if saved := []byte("Cañón 29\xb0"); string(Decode(saved)) != "Cañón 29°" || !Guessed(saved) || Guessed(Decode(saved)) {
		t.Errorf("got %q", Decode(saved))
	}
}

func TestAnglesAsPeopleWriteThem(t *testing.T) {
	check := func(parse func(string) (float64, error), want float64, forms ...string) {
		t.Helper()
		for _, form := range forms {
			got, err := parse(form)
			if refuse := math.IsNaN(want); (err != nil) != refuse || (!refuse && math.Abs(got-want) > 1e-9) {
				t.Errorf("%q: got %v, %v; want %v", form, got, err, want)
			}
		}
	}
	check(ParseRA, 268.5125, "268.5125", " 268,5125 ", "268.5125d", "17:54:03", "17 54 03.0", "17h54m03s", "17:54.05", "268d30m45s", "2.685125e2")
	check(ParseRA, 0, "360", "24:00:00")
	check(ParseRA, math.NaN(), "", "-1", "361", "25:00:00", "17:61:00", "17.5:30:00", "NaN", "Inf", "east", "1:2:3:4")
	check(ParseDec, -29.8025, "-29.8025", "-29:48:09", "−29°48′09″", "-29d48m09s", "- 29 48 09", `-29°48'09"`)
	check(ParseDec, -0.5, "-00:30:00")
	check(ParseDec, 0.5, "+00:30:00")
	check(ParseDec, math.NaN(), "91", "--5", "10:-5:00", "5h")
}

func TestSexagesimalRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		milliarcseconds := rapid.IntRange(0, 90*3600e3).Draw(t, "milliarcseconds")
		written := fmt.Sprintf("-%02d:%02d:%06.3f", milliarcseconds/3600e3, milliarcseconds/60e3%60, float64(milliarcseconds%60e3)/1e3)
		if got, err := ParseDec(written); err != nil || math.Abs(got+float64(milliarcseconds)/3600e3) > 1e-12 {
			t.Fatalf("%s: got %v, %v", written, got, err)
		}
	})
}

func TestSuggestNamesOnlyWhatIsNear(t *testing.T) {
	known := []string{"threshold", "threads", "min-reliability", "kernel-size", "out"}
	for wrong, want := range map[string]string{
		"treshold": "threshold", "thraeds": "threads", "KernelSize": "kernel-size", "reliability": "min-reliability", "colour": "", "x": "",
	} {
		if got := Suggest(wrong, known); (got == "") != (want == "") || !strings.Contains(got, want) {
			t.Errorf("%s: got %q, want %q", wrong, got, want)
		}
	}
}

func TestCellDisarmsFormulas(t *testing.T) {
	for in, want := range map[string]string{"=1+1": "'=1+1", " @x": "' @x", "-r": "'-r", "r-band": "r-band", "": ""} {
		if got := Cell(in); got != want {
			t.Errorf("Cell(%q) = %q, want %q", in, got, want)
		}
	}
}
