package worker

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/diastream/diastream/alerts"
	"github.com/diastream/diastream/cache"
	"github.com/diastream/diastream/ingest"
	"github.com/diastream/diastream/internal/broker"
	"github.com/diastream/diastream/internal/broker/brokertest"
	"github.com/diastream/diastream/internal/device"
	"github.com/diastream/diastream/internal/status"
)

func TestABadExposureCostsOnlyItself(t *testing.T) {
	t.Parallel()
	pipeline := scripted{at: func(_ context.Context, step, name string) error {
		if name == "panic in "+step {
			panic("a bug")
		}
		return map[string]error{
			"reference/unknown field": cache.ErrNoReference,
			"reference/rotten":        cache.ErrCorrupt,
			"measure/cloudy":          errors.New("no stars"),
		}[step+"/"+name]
	}, records: func(name string) []alerts.Record {
		return []alerts.Record{{Topic: Topics{}.Alerts(), Value: make([]byte, map[string]int{"verbose": 17 << 20}[name])}}
	}}
	b := newBench(t, Config{Pipeline: pipeline, Read: ingest.ReadOptions{MaxPixels: frameSide * frameSide}})
	frame := frameBytes(t)
	wide := []byte(strings.Replace(string(frame), " 32 ", " 33 ", 1))
	causes := map[string]status.Cause{
		b.send(ingest.Message{URI: t.TempDir() + "/a.fits"}): status.NotAllowed,
		b.send(ingest.Message{FITS: frame[:3000]}):           status.BadFile,
		b.send(ingest.Message{FITS: []byte("a letter")}):     status.BadFile,
		b.send(ingest.Message{FITS: wide}):                   status.TooLarge,
		b.submit("unknown field"):                            status.NoReference,
		b.submit("rotten"):                                   status.CorruptReference,
		b.submit("cloudy"):                                   status.Subtraction,
		b.submit("verbose"):                                  status.Unpublishable,
		b.submit("panic in reference"):                       status.Panic,
		b.submit("panic in measure"):                         status.Panic,
		b.submit("panic in record"):                          status.Panic,
	}
	for _, value := range [][]byte{nil, []byte("{")} {
		partition, offset, err := b.kafka.Append(t.Context(), broker.Record{Topic: b.topics.Exposures(), Value: value})
		if err != nil {
			t.Fatal(err)
		}
		causes[status.DeliveryAt(partition, offset)] = status.BadMessage
	}
	causes[b.submit("good")] = ""
	for delivery, cause := range causes {
		b.expect(delivery, cause)
	}
	b.awaitLag(0)
	if done, failed := len(b.kafka.Records(b.topics.Status())), len(b.kafka.Records(b.topics.DeadLetters())); done != 1 || failed != len(causes)-1 {
		t.Errorf("%d statuses and %d dead letters for %d exposures", done, failed, len(causes))
	}
	brokertest.Eventually(t, "the budget to come back", func() bool {
		page := b.get("/metrics").Body.String()
		return strings.Contains(page, "memory_reserved_bytes 0\n") && strings.Contains(page, "exposures_in_flight 0\n")
	})
}

func TestAStageThatHangsIsGivenUp(t *testing.T) {
	t.Parallel()
	hang := scripted{at: func(_ context.Context, step, name string) error {
		if step == "measure" && name == "stuck" {
			<-t.Context().Done() // deaf to its own context
		}
		return nil
	}}
	b := newBench(t, Config{Pipeline: hang, Deadline: 2 * time.Second, Parallel: 1, Memory: 1})
	stuck, next := b.submit("stuck"), b.submit("next")
	b.expect(stuck, status.Deadline)
	b.expect(next, "")
}

func TestAlertsKeepTheOrderOfTheirExposures(t *testing.T) {
	t.Parallel()
	secondMeasured := make(chan struct{})
	b := newBench(t, Config{Pipeline: scripted{at: func(_ context.Context, step, name string) error {
		if step == "measure" && name == "first" {
			<-secondMeasured // which only running in parallel can bring about
		} else if step == "measure" {
			close(secondMeasured)
		}
		return nil
	}}})
	b.submit("first")
	s := b.expect(b.submit("second"), "").Status
	if got := b.alerts(); !slices.Equal(got, []string{"first", "second"}) {
		t.Errorf("alerts came as %q", got)
	}
	for _, stage := range []string{"queue", "fetch", "read", "reference", "alerts", "publish"} {
		if seconds, ok := s.Seconds[stage]; !ok || seconds < 0 || seconds > float64(s.Latency) {
			t.Errorf("stage %s took %g s of %g", stage, seconds, s.Latency)
		}
	}
}

func TestTheBudgetBoundsWhatIsInFlight(t *testing.T) {
	t.Parallel()
	var inFlight, most atomic.Int64
	counting := scripted{at: func(_ context.Context, step, _ string) error {
		switch step {
		case "reference":
			if n := inFlight.Add(1); n > most.Load() {
				most.Store(n)
			}
		case "record":
			time.Sleep(5 * time.Millisecond) // lets a backlog build
			inFlight.Add(-1)
		}
		return nil
	}}
	b := newBench(t, Config{Pipeline: counting, Parallel: 8, Memory: 2 * frameSide * frameSide * bytesPerPixel})
	for i := range 30 {
		b.send(ingest.Message{FITS: frameBytes(t), Field: fmt.Sprint(i)})
	}
	b.awaitLag(0)
	if got := len(b.alerts()); got != 30 || most.Load() > 2 {
		t.Errorf("%d alerts, with up to %d exposures in a budget for 2", got, most.Load())
	}
}

func TestAStoreThatIsAwayIsWaitedFor(t *testing.T) {
	t.Parallel()
	var away atomic.Value
	away.Store("")
	b := newBench(t, Config{Pipeline: scripted{at: func(_ context.Context, step, _ string) error {
		return map[any]error{step: cache.ErrUnavailable}[away.Load()]
	}}})
	for _, step := range []string{"reference", "record"} {
		b.awaitReadyCode(http.StatusOK)
		away.Store(step)
		delivery := b.submit(step)
		b.awaitReadyCode(http.StatusServiceUnavailable)
		if reason := b.get("/readyz").Body.String(); !strings.Contains(reason, "store") || b.get("/healthz").Code != http.StatusOK {
			t.Errorf("not ready because %q, and /healthz gives %d", reason, b.get("/healthz").Code)
		}
		b.awaitLag(1)
		away.Store("")
		b.expect(delivery, "")
	}
}

func TestASourceIsWaitedForButNotForEver(t *testing.T) {
	t.Parallel()
	var requests atomic.Int64
	frame := frameBytes(t)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		if requests.Add(1) != 3 {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
		_, _ = w.Write(frame)
	}))
	defer server.Close()
	c := Config{Pipeline: scripted{}, Fetch: ingest.FetchOptions{Hosts: []string{server.Listener.Addr().String()}}}
	b := newBench(t, c)
	b.expect(b.send(ingest.Message{URI: server.URL + "/late.fits"}), "")
	b.cancel()
	_ = b.wait()
	c.Patience = time.Millisecond
	b.start(c)
	b.expect(b.send(ingest.Message{URI: server.URL + "/never.fits"}), status.Unreachable)
	b.awaitReadyCode(http.StatusOK)
}

func TestABrokerThatGoesAwayMidExposureLosesNothing(t *testing.T) {
	t.Parallel()
	reached, stopped := make(chan struct{}, 2), make(chan struct{})
	b := newBench(t, Config{Pipeline: scripted{at: func(_ context.Context, step, _ string) error {
		if step == "record" {
			reached <- struct{}{}
			<-stopped
		}
		return nil
	}}})
	delivery := b.submit("a")
	<-reached
	b.kafka.Stop()
	close(stopped)
	b.awaitReadyCode(http.StatusServiceUnavailable)
	b.kafka.Start()
	b.expect(delivery, "")
	b.awaitLag(0)
	if got := slices.Compact(b.alerts()); !slices.Equal(got, []string{"a"}) {
		t.Errorf("alerts: %q", got)
	}
}

func TestStoppingDrains(t *testing.T) {
	t.Parallel()
	for name, drain := range map[string]time.Duration{"finished": time.Hour, "left for the next worker": time.Nanosecond} {
		reached, goOn := make(chan struct{}), make(chan struct{})
		b := newBench(t, Config{Drain: drain, Pipeline: scripted{at: func(ctx context.Context, step, _ string) error {
			if step != "measure" {
				return nil
			}
			close(reached)
			select {
			case <-goOn:
			case <-ctx.Done():
			}
			return ctx.Err()
		}}})
		delivery := b.submit(name)
		<-reached
		b.cancel()
		b.awaitReadyCode(http.StatusServiceUnavailable)
		left := int64(1)
		if name == "finished" {
			close(goOn)
			left = 0
		}
		if err := b.wait(); err != nil {
			t.Fatal(err)
		}
		b.awaitLag(left)
		b.start(Config{Pipeline: scripted{}})
		b.expect(delivery, "")
		if got := b.alerts(); len(got) != 1 {
			t.Errorf("%s: alerts %q", name, got)
		}
	}
}

func TestABrokenGPUStopsTheWorkerAndKeepsTheExposure(t *testing.T) {
	t.Parallel()
	b := newBench(t, Config{Pipeline: scripted{at: func(_ context.Context, step, _ string) error {
		return map[string]error{"measure": device.ErrFailed}[step]
	}}})
	b.submit("a")
	if err := b.wait(); !errors.Is(err, device.ErrFailed) || len(b.kafka.Records(b.topics.DeadLetters())) > 0 {
		t.Errorf("the worker ended with %v", err)
	}
	b.awaitLag(1)
}

func TestTriggersAndNewTopics(t *testing.T) {
	t.Parallel()
	const trigger = `{"kind": "anomaly"}`
	told := make(chan []byte, 2)
	b := newBench(t, Config{Triggered: func(t []byte) { told <- t }, Pipeline: scripted{records: func(string) []alerts.Record {
		return []alerts.Record{{Format: alerts.Triggers, Topic: "triggers", Value: []byte(trigger)}, {Topic: "ztf_20261221_programid1", Value: []byte("{}")}}
	}}})
	b.expect(b.submit("a"), "")
	if len(told) != 1 || string(<-told) != trigger || len(b.kafka.Records("ztf_20261221_programid1")) != 1 {
		t.Error("the trigger was not passed on once, or the dated topic lacks its alert")
	}
	if !strings.Contains(b.get("/metrics").Body.String(), `triggers_total{kind="anomaly"} 1`) {
		t.Error("the trigger was not counted")
	}
}

func TestADeadLetterCanBeRetriedWhateverItsSize(t *testing.T) {
	t.Parallel()
	var added atomic.Bool
	b := newBench(t, Config{Pipeline: scripted{at: func(context.Context, string, string) error {
		return map[bool]error{false: cache.ErrNoReference}[added.Load()]
	}}}, broker.Topic{Name: Topics{}.DeadLetters(), Partitions: 1, MaxBytes: 20000})
	b.submit("small")
	b.send(ingest.Message{Name: "too large to copy", FITS: append(frameBytes(t), make([]byte, 10*2880)...)})
	b.expect(b.submit("dismissed"), status.NoReference)
	list := func() []Letter {
		letters, err := DeadLetters(t.Context(), b.kafka.Client, b.topics, func(err error) { t.Error(err) })
		if err != nil {
			t.Fatal(err)
		}
		return letters
	}
	added.Store(true)
	letters := list()
	if len(letters) != 3 {
		t.Fatalf("dead letters: %+v", letters)
	}
	for i, act := range []func(context.Context, *broker.Client, Topics, Letter) error{Retry, Retry, Dismiss} {
		if err := act(t.Context(), b.kafka.Client, b.topics, letters[i]); err != nil {
			t.Fatal(err)
		}
	}
	b.awaitLag(0)
	if got := b.alerts(); !slices.Equal(got, []string{"small", "too large to copy"}) || len(list()) > 0 {
		t.Errorf("alerts %q, and still listed: %+v", got, list())
	}
}
