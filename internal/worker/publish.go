package worker

import (
	"context"
	"encoding/json"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/diastream/diastream/alerts"
	"github.com/diastream/diastream/internal/broker"
	"github.com/diastream/diastream/internal/metrics"
	"github.com/diastream/diastream/internal/status"
)

// publishAlerts records the exposure in the store, and returns its status once Kafka has
// acknowledged every alert and trigger.
func (j *job) publishAlerts(ctx context.Context, clock *deadline) (*status.Status, error) {
	w := j.worker
	start := time.Now()
	// One batch is sent while the next is made. One at a time keeps their order.
	sending, ctx := errgroup.WithContext(ctx)
	sending.SetLimit(1)
	emit := func(batch alerts.Batch) error {
		sending.Go(func() error { return w.publishBatch(ctx, clock, batch) })
		return ctx.Err()
	}
	var summary alerts.Summary
	recordErr := w.persist(ctx, metrics.Store, clock, func() (err error) {
		summary, err = w.config.Pipeline.Record(ctx, j.measurement, j.delivery.Time, emit)
		return err
	}, storeAway)
	made := time.Now()
	if err := sending.Wait(); err != nil {
		return nil, err
	}
	if recordErr != nil {
		return nil, recordErr
	}
	acknowledged := time.Now()

	report := w.config.Pipeline.Status(j.measurement, summary)
	report.Finish(j.science, j.delivery.Time, acknowledged)
	report.Seconds["alerts"] = made.Sub(start).Seconds()
	report.Seconds["publish"] = acknowledged.Sub(made).Seconds()
	for format := range summary.Skipped {
		w.config.Metrics.FormatSkips.WithLabelValues(string(format)).Inc()
	}
	for _, warning := range summary.Warnings {
		j.log.Warn(warning)
	}
	return report, nil
}

func (w *Worker) publishBatch(ctx context.Context, clock *deadline, batch alerts.Batch) error {
	records := make([]broker.Record, len(batch.Records))
	for i, r := range batch.Records {
		records[i] = broker.Record{Topic: r.Topic, Key: r.Key, Value: r.Value}
	}
	if err := w.publish(ctx, clock, records...); err != nil {
		return err
	}
	for _, r := range batch.Records {
		var trigger struct{ Kind string }
		if r.Format != alerts.Triggers || json.Unmarshal(r.Value, &trigger) != nil {
			continue
		}
		w.config.Metrics.Triggers.WithLabelValues(trigger.Kind).Inc()
		if w.config.Triggered != nil {
			w.config.Triggered(r.Value)
		}
	}
	return nil
}

func (w *Worker) publishJSON(ctx context.Context, topic, key string, message any) error {
	value, err := json.Marshal(message)
	if err != nil {
		return err
	}
	return w.publish(ctx, nil, broker.Record{Topic: topic, Key: []byte(key), Value: value})
}

// publish returns once the records are acknowledged, or one is too large. Any other refusal is
// for an operator to mend, and the records wait for that.
func (w *Worker) publish(ctx context.Context, clock *deadline, records ...broker.Record) error {
	return w.persist(ctx, metrics.Kafka, clock, func() (err error) {
		if records, err = w.kafka.Publish(ctx, records...); !broker.NoTopic(err) {
			return err
		}
		// Dated topics first appear during the night.
		if err := w.kafka.Create(ctx, w.config.Topics.of(records)...); err != nil {
			return err
		}
		records, err = w.kafka.Publish(ctx, records...)
		return err
	}, func(err error) bool { return !broker.TooLarge(err) })
}
