// Package worker joins the consumer, the pipeline and the publisher, and keeps the promise of
// delivery: an exposure's offset is committed only once its alerts and its status, or else its
// dead letter, have been acknowledged.
package worker

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"os"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/diastream/diastream/alerts"
	"github.com/diastream/diastream/ingest"
	"github.com/diastream/diastream/internal/broker"
	"github.com/diastream/diastream/internal/metrics"
	"github.com/diastream/diastream/internal/pipeline"
	"github.com/diastream/diastream/internal/retry"
	"github.com/diastream/diastream/internal/status"
	"github.com/diastream/diastream/sky"
)

// Pipeline is what a worker needs of [pipeline.Pipeline].
type Pipeline interface {
	Reference(ctx context.Context, science *sky.Exposure) (pipeline.Reference, error)
	Measure(ctx context.Context, science *sky.Exposure, ref pipeline.Reference) (*pipeline.Measurement, error)
	Record(ctx context.Context, m *pipeline.Measurement, received time.Time, emit func(alerts.Batch) error) (alerts.Summary, error)
	Status(m *pipeline.Measurement, summary alerts.Summary) *status.Status
	Pool() *sky.Pool
	Release(science *sky.Exposure)
	Topics() []string
	Ping(ctx context.Context) error
	Advice(ctx context.Context) []string
	Prune(ctx context.Context) error
}

// Config describes a worker. Only Kafka and Pipeline are required.
type Config struct {
	Kafka    broker.Config
	Topics   Topics
	Pipeline Pipeline
	Fetch    ingest.FetchOptions
	Read     ingest.ReadOptions

	Parallel int   // exposures subtracted at once; a quarter of the cores, and at least 2, if 0
	Memory   int64 // bytes for the exposures in flight; 4 GiB if 0

	Deadline       time.Duration // for each stage of an exposure, outages apart; 5 minutes if 0
	Patience       time.Duration // with a source that is away; 15 minutes if 0
	Drain          time.Duration // as in [ingest.Consumer]
	SessionTimeout time.Duration // as in [ingest.Consumer]

	// Triggered, if set, is given the JSON of each trigger once Kafka has acknowledged it. It must not block.
	Triggered func(trigger []byte)
	Metrics   *metrics.Metrics
	Log       *slog.Logger
}

// Worker is one member of the consumer group.
type Worker struct {
	config  Config
	name    string
	kafka   *broker.Client
	fetcher *ingest.Fetcher
	health  health
	// loaded admits one exposure more than computing does, so that reading overlaps with it.
	loaded, computing, memory *semaphore.Weighted
	inFlight                  atomic.Int64
}

// New checks the configuration and returns a worker that has not yet connected.
func New(c Config) (*Worker, error) {
	c.Parallel = cmp.Or(c.Parallel, max(2, runtime.GOMAXPROCS(0)/4))
	c.Memory = cmp.Or(c.Memory, 4<<30)
	c.Deadline = cmp.Or(c.Deadline, 5*time.Minute)
	c.Fetch.Timeout = cmp.Or(c.Fetch.Timeout, c.Deadline/2) // so that a stalled download is tried again
	c.Patience = cmp.Or(c.Patience, 15*time.Minute)
	if c.Metrics == nil {
		c.Metrics = metrics.New()
	}
	if c.Log == nil {
		c.Log = slog.New(slog.DiscardHandler)
	}
	c.Read.Pool = c.Pipeline.Pool()
	host, _ := os.Hostname()
	w := &Worker{
		config:    c,
		name:      fmt.Sprintf("%s-%d", host, os.Getpid()),
		health:    health{log: c.Log, metrics: c.Metrics, faults: map[string]fault{}},
		loaded:    semaphore.NewWeighted(int64(c.Parallel) + 1),
		computing: semaphore.NewWeighted(int64(c.Parallel)),
		memory:    semaphore.NewWeighted(c.Memory),
	}
	var err error
	if w.fetcher, err = ingest.NewFetcher(c.Fetch); err != nil {
		return nil, err
	}
	if w.kafka, err = broker.Connect(c.Kafka); err != nil {
		return nil, err
	}
	c.Metrics.MemoryBudget.Set(float64(c.Memory))
	c.Metrics.Ready = func() bool { return w.Ready() == nil }
	return w, nil
}

// Run works until the context ends, then drains and returns nil. It waits for services that are
// away, and fails only on a fault that is no exposure's own: credentials that Kafka refuses at the
// start, or a broken GPU.
func (w *Worker) Run(ctx context.Context) error {
	defer w.kafka.Close()
	if err := w.createTopics(ctx); err != nil || ctx.Err() != nil {
		return err
	}
	ctx, stop := context.WithCancel(ctx)
	var probes sync.WaitGroup
	defer probes.Wait()
	defer stop()
	probes.Go(func() { w.probe(ctx, metrics.Kafka, w.measureLag) })
	probes.Go(func() { w.probe(ctx, metrics.Store, w.config.Pipeline.Ping) })
	probes.Go(func() { w.tendStore(ctx) })
	probes.Go(func() {
		<-ctx.Done()
		w.health.enter(draining)
		w.config.Log.Info("stopping, once the exposures in hand are finished")
	})

	c := w.config
	return ingest.Consumer{
		Kafka: c.Kafka, Topic: c.Topics.Exposures(), Group: c.Topics.Group(),
		Ahead: c.Parallel + 1, SessionTimeout: c.SessionTimeout, Drain: c.Drain,
		Joined: func(partitions []int) {
			w.health.enter(working)
			c.Log.Info("joined the group", "group", c.Topics.Group(), "partitions", partitions)
		},
		Troubled: func(err error) { w.health.report(metrics.Kafka, err) },
	}.Run(ctx, w.start)
}

func (w *Worker) createTopics(ctx context.Context) error {
	topics := w.config.Topics.own()
	for _, name := range w.config.Pipeline.Topics() {
		topics = append(topics, w.config.Topics.forAlerts(name))
	}
	err := w.persist(ctx, metrics.Kafka, nil,
		func() error { return w.kafka.Create(ctx, topics...) },
		func(err error) bool { return !broker.Refused(err) })
	if err != nil && ctx.Err() == nil {
		return fmt.Errorf("the broker %s refused: %w", w.kafka, err)
	}
	return nil
}

// tendStore warns of risky settings once the store answers. Then it prunes daily, at a random time
// so that workers do not all do it at once.
func (w *Worker) tendStore(ctx context.Context) {
	if retry.Do(ctx, func() error { return w.config.Pipeline.Ping(ctx) }, storeAway) == nil {
		for _, line := range w.config.Pipeline.Advice(ctx) {
			w.config.Log.Warn(line)
		}
	}
	for wait := time.Hour + rand.N(8*time.Hour); ; wait = 24 * time.Hour {
		select {
		case <-time.After(wait):
		case <-ctx.Done():
			return
		}
		if err := w.config.Pipeline.Prune(ctx); err != nil && ctx.Err() == nil {
			w.config.Log.Warn("old histories were not pruned", "error", err)
		}
	}
}

func (w *Worker) measureLag(ctx context.Context) error {
	lag, err := w.kafka.Lag(ctx, w.config.Topics.Group(), w.config.Topics.Exposures())
	if err == nil {
		w.config.Metrics.Lag.Set(float64(lag))
	} else if broker.NoTopic(err) { // the broker has lost its data, or an operator deleted the topic
		return errors.Join(err, w.kafka.Create(ctx, w.config.Topics.own()...))
	}
	return err
}
