package ingest

import (
	"errors"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"
)

func TestMessagesAsPeopleWriteThem(t *testing.T) {
	want := Message{URI: "/night/é 1.fits", Detector: "7", HDU: "2"}
	plain := `{"version": 1, "uri": "/night/é 1.fits", "detector": "7", "hdu": "2"}`
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(plain + "\r\n")
	if err != nil {
		t.Fatal(err)
	}
	for _, written := range []string{
		plain, "\ufeff" + plain, wide,
		`{"version": "1", "uri": " /night/\u00e9 1.fits ", "detector": 7, "hdu": 2, "filter": null, "meta": {"any": [1]}}`,
	} {
		if got, err := ParseMessage([]byte(written)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q: got %+v, %v", written, got, err)
		}
	}
}

func TestBase64MayBeEscapedOrWrapped(t *testing.T) {
	for _, written := range []string{`////AAAA`, `\/\/\/\/AAAA`, `////\r\nAAAA\n`} {
		if m, err := ParseMessage([]byte(`{"version": 1, "fits": "` + written + `"}`)); err != nil || string(m.FITS) != "\xff\xff\xff\x00\x00\x00" {
			t.Errorf("%s: got %q, %v", written, m.FITS, err)
		}
	}
}

func TestABadMessageNamesItsFault(t *testing.T) {
	for written, fault := range map[string]string{
		``:                               "not JSON",
		`[1]`:                            "not a JSON object",
		`null`:                           `"version": 1`,
		`SIMPLE  =      T`:               "bare FITS",
		`{"uri": "/a"}`:                  `"version": 1`,
		`{"version": 2, "uri": "/a"}`:    "upgrade",
		`{"version": 1}`:                 "exactly one",
		`{"version": 1, "url": "/a"}`:    `"uri"`,
		`{"version": 1, "fits": "?"}`:    "base64",
		`{"version": 1, "uri": ["/a"]}`:  "must be a string",
		`{"version": 1, "uri": "a.fit"}`: "absolute",

		`{"version": 1, "uri": "/a", "fits": "AAAA"}`:                              "exactly one",
		`{"version": 1, "uri": "ftp://user:hunter2@h/a"}`:                          "scheme",
		`{"version": 1, "uri": "http://user:hunter2@h/%zz"}`:                       "not a valid URI",
		`{"version": 1, "uri": "file://night/a"}`:                                  "three slashes",
		`{"version": 1, "uri": "s3://bucket"}`:                                     "BUCKET/KEY",
		`{"version": 1, "uri": "/a", "mask": "m.fits"}`:                            `"mask"`,
		`{"version": 1, "uri": "/a", "sha256": "abc"}`:                             "64 hexadecimal",
		`{"version": 1, "uri": "/a", "field": "` + strings.Repeat("x", 256) + `"}`: "longer",
	} {
		_, err := ParseMessage([]byte(written))
		if !errors.Is(err, ErrBadMessage) || !strings.Contains(err.Error(), fault) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%.60q: got %v, want %s", written, err, fault)
		}
	}
}

func TestFileNameHoldsNoSecret(t *testing.T) {
	for uri, want := range map[string]string{
		"https://user:hunter2@host/night/a%20b.fits?signature=hunter2": "a b.fits",
		"s3://bucket/night/100%.fits":                                  "100%.fits",
		"file:///night/a.fits":                                         "a.fits",
		"":                                                             "exposure.fits",
	} {
		if got := (Message{URI: uri}).FileName(); got != want {
			t.Errorf("%s is called %q, want %q", uri, got, want)
		}
	}
}

func TestAMessageSurvivesEncoding(t *testing.T) {
	label := rapid.Map(rapid.StringN(0, 20, -1), strings.TrimSpace)
	rapid.Check(t, func(t *rapid.T) {
		sent := Message{FITS: rapid.SliceOfN(rapid.Byte(), 1, 50).Draw(t, "fits"), Name: label.Draw(t, "name"), Field: label.Draw(t, "field")}
		data, err := sent.Encode()
		if err != nil {
			t.Fatal(err)
		}
		if got, err := ParseMessage(data); err != nil || !reflect.DeepEqual(got, sent) {
			t.Fatalf("%s came back as %+v, %v", data, got, err)
		}
		if _, err := ParseMessage(data[:rapid.IntRange(0, len(data)-1).Draw(t, "cut")]); !errors.Is(err, ErrBadMessage) {
			t.Fatalf("a truncated message gave %v", err)
		}
	})
}
