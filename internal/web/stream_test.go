//go:build integration

package web_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"testing"

	"github.com/diastream/diastream/internal/atomicfile"
	"github.com/diastream/diastream/internal/demo"
	"github.com/diastream/diastream/internal/web"
)

func TestPageAndReportShowASimulatedNight(t *testing.T) {
	d, err := demo.Start(t.Context(), demo.Options{Size: 640, Exposures: 30, Seed: 1})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(d.Close)
	server := httptest.NewServer(d.Night.Follow(t.Context(), d.Stream))
	t.Cleanup(server.Close)
	live := web.Open(t, server.URL)
	live.AwaitText("No exposures yet")
	score, err := d.Play(0, func() {})
	if err != nil || len(score.Triggers) == 0 {
		t.Fatalf("%+v: %v", score, err)
	}
	tour(live, "live", score)

	for name, want := range map[string]string{"lightcurve.csv": "mjd,", "lightcurve.dat": "HJD", "lightcurve.png": "PNG"} {
		answer, err := http.Get(fmt.Sprintf("%s/api/v1/objects/%s/%s", server.URL, score.Triggers[0].ObjectID, name))
		if err != nil {
			t.Fatal(err)
		}
		content, err := io.ReadAll(answer.Body)
		if answer.Body.Close(); err != nil || !strings.Contains(string(content), want) {
			t.Errorf("%s: %s, %v", name, answer.Status, err)
		}
	}

	report := filepath.Join(t.TempDir(), "report.html")
	if err := atomicfile.Write(report, func(w io.Writer) error { return d.Night.WriteReport(t.Context(), w) }); err != nil {
		t.Fatal(err)
	}
	tour(web.Open(t, "file://"+report), "report", score)
}

// tour clicks from the night to the lens, to an exposure, to an object marked in it, and on to the lists.
func tour(b *web.Browser, name string, score *demo.Score) {
	b.Await("document.querySelector('.tile b')?.innerText === '%d' && document.querySelectorAll('.alert').length === 8", score.Exposures)
	b.Look(name + "-night")

	b.Click("td a[href='#/object/" + score.Triggers[0].ObjectID + "']")
	b.AwaitText("Point-lens fit")
	b.Await("document.querySelector('.chart .line.white')?.getTotalLength() > 100 && document.querySelector('a[download]')")
	b.Look(name + "-object")
	b.Click("button[aria-pressed=false]")
	b.AwaitText("Magnitude, with")
	b.Look(name + "-magnitudes")
	const dots = "document.querySelector('.chart .dots')?.getAttribute('d').split('M').length"
	b.Await("window.before = %s", dots)
	b.Drag(450, 650, 350)
	b.AwaitText("Zoom out")
	b.Await("%s > 3 && %[1]s < window.before / 2", dots)

	b.Click("td a[href^='#/exposure/']")
	b.AwaitText("Kernel")
	b.Look(name + "-exposure")
	b.Click(".frame a")
	b.AwaitText("Detections")

	b.Go("#/alerts")
	b.AwaitText(fmt.Sprint(score.Alerts, " alerts"))
	b.Go("#/alerts?sign=negative&min_snr=10")
	b.Await("document.querySelector('.alert .fainter') && !document.querySelector('.alert .brighter')")
	b.Look(name + "-alerts")
	b.Go("#/exposures")
	b.Await("document.querySelectorAll('tbody tr').length === %d", score.Exposures)
	b.Look(name + "-exposures")
}
