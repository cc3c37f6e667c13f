package alerts

import (
	"bytes"
	"compress/gzip"
	"flag"
	"io"
	"os"
	"reflect"
	"strings"
	"testing"

	"github.com/twmb/avro"
	"github.com/twmb/avro/ocf"
)

var writeGolden = flag.Bool("golden", false, "write the samples of published formats that are missing")

// golden returns a message as the first release published it. Samples are never written again.
func golden(t *testing.T, format Format) []byte {
	path := "testdata/first-" + string(format) + ".gz"
	packed, err := os.ReadFile(path)
	if err != nil && *writeGolden {
		var file bytes.Buffer
		zip := gzip.NewWriter(&file)
		_, _ = zip.Write(story(t, Options{Formats: []Format{format}}).Records[0].Value)
		zip.Close()
		packed, err = file.Bytes(), os.WriteFile(path, file.Bytes(), 0o644)
	}
	if err != nil {
		t.Fatal(err)
	}
	unzip, err := gzip.NewReader(bytes.NewReader(packed))
	if err != nil {
		t.Fatal(err)
	}
	message, err := io.ReadAll(unzip)
	if err != nil {
		t.Fatal(err)
	}
	return message
}

func TestAlertsOfTheFirstReleaseAreRead(t *testing.T) {
	// Identifiers must not change either, or a replay after an upgrade would double its alerts.
	now := story(t, Options{}).only(t)
	for _, format := range []Format{Avro, JSON} {
		a, err := Decode(golden(t, format))
		if err != nil {
			t.Fatal(err)
		}
		if a.AlertID != now.AlertID || a.ObjectID != now.ObjectID || a.Flux != -1000 || *a.Covariance[4] != 0.01 || *a.Nearest.Mag != 16 ||
			kinds(a.History) != "ldfd" || !a.ShutterClosed.Equal(*now.ShutterClosed) || (a.Cutouts != nil) != (format == Avro) {
			t.Errorf("%s: %+v", format, a)
		}
	}
	// Today's schema must go on reading that release's messages, by Avro's own rules.
	reader, err := ocf.NewReader(bytes.NewReader(golden(t, Avro)), ocf.WithReaderSchema(avro.MustParse(Schema(Avro))))
	var a Alert
	if err != nil || reader.Decode(&a) != nil || a.AlertID != now.AlertID {
		t.Errorf("resolved to %+v: %v", a, err)
	}
}

func TestSurveyIdentifiersAndHeaderNeverChange(t *testing.T) {
	now := story(t, Options{Formats: []Format{ZTF, Rubin}})
	same := func(then, now any, keys ...string) {
		for _, key := range keys {
			if a, b := then.(record)[key], now.(record)[key]; a == nil || !reflect.DeepEqual(a, b) {
				t.Errorf("%s was %v, and is %v", key, a, b)
			}
		}
	}
	first := golden(t, ZTF)
	same(decodeZTF(t, first)["candidate"], decodeZTF(t, now.values(ZTF)[0])["candidate"], "candid", "pid", "rfid")
	marker := first[len(first)-16:]
	if header := first[:bytes.Index(first, marker)+16]; !bytes.HasPrefix(now.values(ZTF)[0], header) {
		t.Error("the header of ZTF's container has changed, which a broker may have cached")
	}
	then, today := decodeRubin(t, golden(t, Rubin)), decodeRubin(t, now.values(Rubin)[0])
	same(then["diaSource"], today["diaSource"], "diaSourceId", "diaObjectId", "visit")
	same(then["prvDiaForcedSources"].([]any)[0], today["prvDiaForcedSources"].([]any)[0], "diaForcedSourceId")
}

func TestDecodeRefusesWhatIsNoAlert(t *testing.T) {
	whole := golden(t, Avro)
	messages := [][]byte{nil, []byte("{}"), []byte("{"), []byte("hello"), golden(t, ZTF), golden(t, Rubin)}
	for end := 1; end < len(whole); end += 1 + end/8 {
		messages = append(messages, whole[:end])
	}
	for _, message := range append(messages, whole[:len(whole)-1]) {
		if _, err := Decode(message); err == nil || !strings.Contains(err.Error(), "not a diastream alert") {
			t.Errorf("%d bytes gave %v", len(message), err)
		}
	}
	if _, err := Decode([]byte(`{"version": 2, "x": "moved"}`)); err == nil || !strings.Contains(err.Error(), "upgrade") {
		t.Errorf("a later version gave %v", err)
	}
}

func TestBadOptionsAreNamed(t *testing.T) {
	for want, o := range map[string]Options{
		`"lsst"`: {Formats: []Format{"lsst"}}, "three capital": {Prefix: "dia"}, `"V"`: {Bands: map[string]string{"green": "V"}},
		"-1 points": {History: -1}, "-2 pixels": {MatchRadius: -2}, "two targets": {Targets: []Target{{Name: "a"}, {Name: "a"}}},
	} {
		if _, err := New(nil, o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s in it", err, want)
		}
	}
}

func TestManualNamesEveryField(t *testing.T) {
	manual, err := os.ReadFile("../docs/alerts.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, part := range []any{Alert{}, Neighbour{}, ExposureInfo{}, ObjectInfo{}, HistoryPoint{}, Cutouts{}} {
		for field := range reflect.TypeOf(part).Fields() {
			if name := field.Tag.Get("avro"); !bytes.Contains(manual, []byte("`"+name+"`")) {
				t.Errorf("docs/alerts.md does not name %s", name)
			}
		}
	}
}
