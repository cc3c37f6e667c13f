package status

import (
	"encoding/json"
	"math"
	"os"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/diastream/diastream/sky"
)

func TestLatenciesAndUnknownsSurviveJSON(t *testing.T) {
	opened := time.Date(2026, 12, 21, 3, 0, 0, 0, time.UTC)
	for start, want := range map[time.Time]string{opened: `"shutter_latency":2.5`, {}: `"shutter_latency":null`} {
		sent := Status{Version: Version, ZeroPoint: Unknown(), Scale: Number(math.Inf(1))}
		sent.Finish(&sky.Exposure{Start: start, Duration: 30 * time.Second}, opened.Add(32*time.Second), opened.Add(32500*time.Millisecond))
		data, err := json.Marshal(sent)
		if err != nil || !strings.Contains(string(data), want) {
			t.Fatalf("%s, %v; want %s", data, err, want)
		}
		if got, err := Parse(data); err != nil || got.Latency != 0.5 || got.ZeroPoint.Known() || got.Scale.Known() || !got.FWHM.Known() {
			t.Errorf("read back %+v, %v", got, err)
		}
	}
}

func TestOnlyKnownVersionsAreRead(t *testing.T) {
	for data, want := range map[string]string{`{"version": 2}`: "upgrade", `{}`: "no version", `x`: "not a status"} {
		if _, err := Parse([]byte(data)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", data, err, want)
		}
	}
	if _, err := Parse([]byte(`{"version": 1, "added_later": true}`)); err != nil {
		t.Error(err)
	}
}

func TestTheManualHasEveryKeyAndCause(t *testing.T) {
	manual, err := os.ReadFile("../../docs/messages.md")
	if err != nil {
		t.Fatal(err)
	}
	var names []string
	for _, cause := range Causes() {
		names = append(names, string(cause))
	}
	for _, message := range []any{Status{}, DeadLetter{}} {
		for _, field := range reflect.VisibleFields(reflect.TypeOf(message)) {
			key, _, _ := strings.Cut(field.Tag.Get("json"), ",")
			names = append(names, key)
		}
	}
	for _, name := range names {
		if !strings.Contains(string(manual), "`"+name+"`") {
			t.Errorf("docs/messages.md does not explain %s", name)
		}
	}
}
