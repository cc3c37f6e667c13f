package metrics

import (
	"flag"
	"math"
	"net/http/httptest"
	"os"
	"strings"
	"testing"

	"github.com/diastream/diastream/internal/status"
)

var update = flag.Bool("update", false, "rewrite docs/metrics.md")

func TestTheManualIsCurrent(t *testing.T) {
	const path = "../../docs/metrics.md"
	want := New().Manual()
	if *update {
		if err := os.WriteFile(path, []byte(want), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if got, err := os.ReadFile(path); strings.ReplaceAll(string(got), "\r\n", "\n") != want {
		t.Errorf("%s is out of date (%v): run go test ./internal/metrics -update", path, err)
	}
}

func TestUnknownFiguresAreNotObserved(t *testing.T) {
	m := New()
	unknown := status.Number(math.NaN())
	m.Done(&status.Status{
		Alerts: 3, Latency: 0.25, ShutterLatency: -4, FWHM: 2.5, LimitingMag: unknown,
		Seconds: map[string]float64{"fit": 0.125}, Rejections: map[string]int{"dipole": 2},
	})
	m.Failed(status.NoReference)
	page := httptest.NewRecorder()
	m.Handler().ServeHTTP(page, httptest.NewRequest("GET", "/metrics", nil))
	for _, line := range []string{
		`alerts_total 3`, `arrival_to_alert_seconds_sum 0.25`, `shutter_to_alert_seconds_count 0`,
		`limiting_magnitude_count 0`, `seeing_pixels_sum 2.5`, `stage_seconds_sum{stage="fit"} 0.125`,
		`rejections_total{flag="dipole"} 2`, `exposures_total{result="done"} 1`, `exposures_total{result="failed"} 1`,
		`dead_letters_total{cause="no_reference"} 1`, `dead_letters_total{cause="panic"} 0`,
	} {
		if !strings.Contains(page.Body.String(), "\ndiastream_"+line+"\n") {
			t.Errorf("no line diastream_%s", line)
		}
	}
}
