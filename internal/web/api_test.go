package web

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/diastream/diastream/alerts"
	"github.com/diastream/diastream/cache"
	"github.com/diastream/diastream/internal/broker"
	"github.com/diastream/diastream/internal/broker/brokertest"
	"github.com/diastream/diastream/internal/status"
)

// failingStore answers every request with one error.
type failingStore struct{ err error }

func (s failingStore) History(context.Context, cache.ObjectID) (*cache.History, error) {
	return nil, s.err
}

// sampleStatus is exposure i of a night that has one a minute, each a second slower than the last.
func sampleStatus(i int) *status.Status {
	return &status.Status{
		Version: status.Version, ExposureID: fmt.Sprint("e", i), File: fmt.Sprint(i, ".fits"), Worker: fmt.Sprint("w", i%2), Alerts: 100,
		Finished: time.Unix(1.8e9+60*int64(i), 0), Latency: number(i + 1), LimitingMag: status.Unknown(),
		Seconds: map[string]float64{"detect": 0.2, "fit": 0.1},
	}
}

// sampleAlert is alert i of that night. Its S/N is from 5 to 104, and negative for an odd i.
func sampleAlert(i int) *alerts.Alert {
	s := sampleStatus(i / 100)
	return &alerts.Alert{
		Version: alerts.Version, AlertID: strconv.Itoa(i), ObjectID: cache.ObjectID(1 + i%100).Name("DIA"), File: s.File, Processed: s.Finished,
		SNR: float64((5 + i%100) * (1 - i%2*2)), Reliability: float64(i%10) / 10, Exposure: alerts.ExposureInfo{ID: s.ExposureID},
	}
}

func marshal(t testing.TB, value any) []byte {
	t.Helper()
	encoded, err := json.Marshal(value)
	if err != nil {
		t.Fatal(err)
	}
	return encoded
}

// sampleNight has 100 alerts in each exposure, and a trigger on the object of the first.
func sampleNight(t testing.TB, exposures int) *Night {
	n := NewNight("Test", failingStore{cache.ErrUnavailable})
	for i := range 100 * exposures {
		if n.AddAlert(sampleAlert(i), nil); i%100 == 0 {
			n.AddStatus(sampleStatus(i/100), func(context.Context) ([]byte, error) { return json.Marshal(sampleStatus(i / 100)) })
		}
	}
	trigger := alerts.Trigger{Version: alerts.TriggerVersion, TriggerID: "t", Kind: "rising", ObjectID: sampleAlert(0).ObjectID}
	if _, err := n.AddTrigger(marshal(t, trigger)); err != nil {
		t.Fatal(err)
	}
	return n
}

func request(h http.Handler, method, path string) *httptest.ResponseRecorder {
	answer := httptest.NewRecorder()
	h.ServeHTTP(answer, httptest.NewRequest(method, apiRoot+path, nil))
	return answer
}

func get[T any](t *testing.T, h http.Handler, path string) (value T) {
	t.Helper()
	answer := request(h, "GET", path)
	if err := json.Unmarshal(answer.Body.Bytes(), &value); err != nil || answer.Code != http.StatusOK {
		t.Fatalf("%s: %d %s: %v", path, answer.Code, answer.Body, err)
	}
	return value
}

type listing = page[struct{ ID string }]

func TestAlertsAreFilteredAndOrdered(t *testing.T) {
	h := sampleNight(t, 3).Handler()
	for query, want := range map[string]string{
		"":                                  "300 from 299",
		"after=299":                         "300 from 298",
		"sort=snr":                          "300 from 199",
		"min_snr=95":                        "30 from 299",
		"sign=positive":                     "150 from 298",
		"sign=negative&min_snr=104":         "3 from 299",
		"min_reliability=0.8":               "60 from 299",
		"trigger=any":                       "3 from 200",
		"trigger=rising&exposure=e1":        "1 from 100",
		"object=" + sampleAlert(7).ObjectID: "3 from 207",
	} {
		p := get[listing](t, h, "alerts?"+query)
		if got := fmt.Sprint(p.Total, " from ", p.Items[0].ID); got != want {
			t.Errorf("%q gives %s, want %s", query, got, want)
		}
	}
}

func TestSummaryHasTruePercentilesAndBoundedSeries(t *testing.T) {
	n := NewNight("Test", nil)
	if s := get[summary](t, n.Handler(), "night?hours=1"); s.Done != 0 || s.Latency.P50.Known() {
		t.Errorf("an empty night is %+v", s)
	}
	for i := range 2000 {
		n.AddStatus(sampleStatus(i*7%1000), nil) // out of order, and each twice
	}
	s := get[summary](t, n.Handler(), "night")
	if s.Done != 1000 || s.Workers != 2 || s.Alerts != 100_000 || s.Latency != (percentiles{500, 950, 990}) {
		t.Errorf("%d exposures by %d workers, with %d alerts and latency %v", s.Done, s.Workers, s.Alerts, s.Latency)
	}
	if len(s.Series) > maxSamples || s.Series[0].LimitingMag.Known() || s.Stages[0] != (stage{"fit", 0.1, 0.1}) {
		t.Errorf("%d samples from %+v, and stages %v", len(s.Series), s.Series[0], s.Stages)
	}
	if hour := get[summary](t, n.Handler(), "night?hours=1"); hour.Done != 61 {
		t.Errorf("%d exposures in the last hour, want 61", hour.Done)
	}
}

func TestRefusalsHaveAStatusAndACause(t *testing.T) {
	h := sampleNight(t, 1).Handler()
	for path, want := range map[string]string{
		"alerts?minsnr=5":             `400 did you mean \"min_snr\"`,
		"alerts?limit=-1":             "400 from 0 to 1000",
		"alerts?min_snr=NaN":          "400 must be a number",
		"alerts?sign=up":              "400 positive, negative",
		"alerts/12345/cutouts.png":    "404 no alert",
		"alerts/1/cutouts.png":        "404 not kept",
		"exposures/e0/difference.jpg": "404 no picture",
		"objects/nonsense":            "404 not an object",
		"objects/DIA26aaaaaab":        "503 store unavailable",
		"stars":                       "404 no route",
	} {
		answer := request(h, "GET", path)
		if code, cause, _ := strings.Cut(want, " "); strconv.Itoa(answer.Code) != code || !strings.Contains(answer.Body.String(), cause) {
			t.Errorf("%s: %d %s; want %s", path, answer.Code, answer.Body, want)
		}
	}
	if answer := request(h, "POST", "alerts"); answer.Code != http.StatusMethodNotAllowed {
		t.Errorf("POST gives %d", answer.Code)
	}
}

func TestFollowShowsTheWholeGroupOnce(t *testing.T) {
	var names broker.Names
	var topics []broker.Topic
	for _, name := range []string{names.Exposures(), names.Status(), names.DeadLetters(), names.Alerts(), names.Triggers()} {
		topics = append(topics, broker.Topic{Name: name, Partitions: 2})
	}
	kafka := brokertest.New(t, topics...)
	record := func(topic, key string, value any) broker.Record {
		return broker.Record{Topic: topic, Key: []byte(key), Value: marshal(t, value)}
	}
	letter := func(delivery string) broker.Record {
		return record(names.DeadLetters(), delivery, status.DeadLetter{Version: 1, Delivery: delivery, Worker: "w0", Cause: status.NoReference})
	}
	kafka.Send(record(names.Status(), "a", sampleStatus(0)), record(names.Status(), "b", sampleStatus(1)), record(names.Status(), "b", sampleStatus(1)),
		record(names.Alerts(), "a", sampleAlert(0)), record(names.Alerts(), "a", "not an alert"), record(names.Alerts(), "a", sampleAlert(0)),
		letter("0-1"), letter("0-2"), broker.Record{Topic: names.DeadLetters(), Key: []byte("0-1")}, record(names.Exposures(), "a", "waiting"))

	h := NewNight("Test", nil).Follow(t.Context(), Stream{Kafka: kafka.Client})
	brokertest.Eventually(t, "catching up", func() bool { s := get[state](t, h, "state"); return !s.Loading && s.Waiting != nil && *s.Waiting == 1 })
	if s := get[summary](t, h, "night"); s.Done != 2 || s.Workers != 2 || s.Failed != 1 || s.Causes[status.NoReference] != 1 {
		t.Errorf("the night is %+v", s)
	}
	kafka.Send(record(names.Alerts(), "b", sampleAlert(101)))
	brokertest.Eventually(t, "a new alert", func() bool { return get[listing](t, h, "alerts").Total == 2 })
	if packet := get[alerts.Alert](t, h, "alerts/101"); packet.File != "1.fits" {
		t.Errorf("the packet fetched again is %+v", packet)
	}
}

func TestReportKeepsOutsideTextFromItsMarkup(t *testing.T) {
	n := NewNight("Test", nil)
	n.AddFailure(&status.DeadLetter{Delivery: "1", File: "</script><b>x.fits", Error: "<!--"})
	var report strings.Builder
	if err := n.WriteReport(t.Context(), &report); err != nil {
		t.Fatal(err)
	}
	if html := report.String(); !strings.Contains(html, "x.fits") || strings.Contains(html, "<b>x") || strings.Contains(html, "<!--") {
		t.Error("the file's name is missing, or became markup")
	}
}

func BenchmarkAfter100000Alerts(b *testing.B) {
	h := sampleNight(b, 1000).Handler()
	for _, path := range []string{"night", "alerts", "alerts?sort=snr&min_snr=20&sign=negative", "alerts?trigger=any", "exposures/e500"} {
		b.Run(path, func(b *testing.B) {
			for b.Loop() {
				if answer := request(h, "GET", path); answer.Code != http.StatusOK {
					b.Fatal(answer.Body)
				}
			}
		})
	}
}
