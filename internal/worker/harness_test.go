package worker

import (
	"bytes"
	"context"
	"net/http/httptest"
	"sync"
	"testing"
	"time"

	"github.com/diastream/diastream/alerts"
	"github.com/diastream/diastream/detect"
	"github.com/diastream/diastream/ingest"
	"github.com/diastream/diastream/internal/broker"
	"github.com/diastream/diastream/internal/broker/brokertest"
	"github.com/diastream/diastream/internal/fits"
	"github.com/diastream/diastream/internal/pipeline"
	"github.com/diastream/diastream/internal/status"
	"github.com/diastream/diastream/sky"
)

// scripted is a pipeline that raises one alert for each exposure, holding the exposure's name.
type scripted struct {
	// at, if set, is called at the start of the steps "reference", "measure" and "record".
	at func(ctx context.Context, step, name string) error
	// records, if set, replaces the alert.
	records func(name string) []alerts.Record
}

func (s scripted) step(ctx context.Context, step, name string) error {
	if s.at == nil {
		return nil
	}
	return s.at(ctx, step, name)
}

func (s scripted) Reference(ctx context.Context, e *sky.Exposure) (pipeline.Reference, error) {
	return pipeline.Reference{}, s.step(ctx, "reference", e.Name)
}

func (s scripted) Measure(ctx context.Context, e *sky.Exposure, _ pipeline.Reference) (*pipeline.Measurement, error) {
	return &pipeline.Measurement{Catalog: &detect.Catalog{Science: e}}, s.step(ctx, "measure", e.Name)
}

func (s scripted) Record(ctx context.Context, m *pipeline.Measurement, _ time.Time, emit func(alerts.Batch) error) (alerts.Summary, error) {
	name := m.Catalog.Science.Name
	if err := s.step(ctx, "record", name); err != nil {
		return alerts.Summary{}, err
	}
	records := []alerts.Record{{Topic: Topics{}.Alerts(), Key: []byte("object"), Value: []byte(name)}}
	if s.records != nil {
		records = s.records(name)
	}
	return alerts.Summary{Alerts: len(records)}, emit(alerts.Batch{Records: records})
}

func (scripted) Status(m *pipeline.Measurement, summary alerts.Summary) *status.Status {
	return &status.Status{Version: status.Version, File: m.Catalog.Science.Name, Alerts: summary.Alerts, Seconds: map[string]float64{}}
}

func (scripted) Pool() *sky.Pool                 { return nil }
func (scripted) Release(*sky.Exposure)           {}
func (scripted) Topics() []string                { return []string{Topics{}.Alerts()} }
func (scripted) Ping(context.Context) error      { return nil }
func (scripted) Advice(context.Context) []string { return nil }
func (scripted) Prune(context.Context) error     { return nil }

// bench is a worker on an embedded broker.
type bench struct {
	*testing.T
	kafka    *brokertest.Broker
	topics   Topics
	outcomes *Outcomes

	worker *Worker
	cancel func()
	wait   func() error
}

func newBench(t *testing.T, c Config, existing ...broker.Topic) *bench {
	t.Helper()
	b := &bench{T: t, kafka: brokertest.New(t, existing...), topics: c.Topics}
	b.topics.Partitions = 2
	var err error
	if b.outcomes, err = FollowOutcomes(t.Context(), b.kafka.Client, b.topics); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(b.outcomes.Close)
	b.start(c)
	return b
}

func (b *bench) start(c Config) {
	b.Helper()
	c.Kafka, c.Topics = b.kafka.Config, b.topics
	w, err := New(c)
	if err != nil {
		b.Fatal(err)
	}
	ctx, cancel := context.WithCancel(b.Context())
	ended := make(chan error, 1)
	go func() { ended <- w.Run(ctx) }()
	wait := sync.OnceValue(func() error { return <-ended })
	b.worker, b.cancel, b.wait = w, cancel, wait
	b.Cleanup(func() { _ = wait() })
}

const frameSide = 32

func frameBytes(t *testing.T) []byte {
	image := sky.NewImage(frameSide, frameSide)
	for i := range image.Pix {
		image.Pix[i] = float32(i)
	}
	var file bytes.Buffer
	if err := fits.Write(&file, fits.Image("", image)); err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

func (b *bench) submit(name string) (delivery string) {
	b.Helper()
	return b.send(ingest.Message{Name: name, FITS: frameBytes(b.T)})
}

func (b *bench) send(m ingest.Message) (delivery string) {
	b.Helper()
	delivery, err := Submit(b.Context(), b.kafka.Client, b.topics, m.Key(sky.Key{}), m)
	if err != nil {
		b.Fatal(err)
	}
	return delivery
}

// expect waits for a delivery to end in a dead letter of a cause or, if that is empty, in a status.
func (b *bench) expect(delivery string, cause status.Cause) Outcome {
	b.Helper()
	o, err := b.outcomes.Await(delivery)
	if err != nil || (o.Failed == nil) != (cause == "") || o.Failed != nil && o.Failed.Cause != cause {
		b.Fatalf("%s ended in %+v, %+v, %v; want cause %q", delivery, o.Status, o.Failed, err, cause)
	}
	return o
}

func (b *bench) alerts() (names []string) {
	for _, r := range b.kafka.Records(b.topics.Alerts()) {
		names = append(names, string(r.Value))
	}
	return names
}

func (b *bench) awaitLag(want int64) { b.kafka.AwaitLag(b.topics.Group(), b.topics.Exposures(), want) }

func (b *bench) get(path string) *httptest.ResponseRecorder {
	page := httptest.NewRecorder()
	b.worker.Routes().ServeHTTP(page, httptest.NewRequest("GET", path, nil))
	return page
}

func (b *bench) awaitReadyCode(code int) {
	b.Helper()
	brokertest.Eventually(b, "/readyz", func() bool { return b.get("/readyz").Code == code })
}
