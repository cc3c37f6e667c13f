package worker

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"sync"
	"time"

	"github.com/diastream/diastream/cache"
	"github.com/diastream/diastream/ingest"
	"github.com/diastream/diastream/internal/metrics"
	"github.com/diastream/diastream/internal/pipeline"
	"github.com/diastream/diastream/internal/status"
	"github.com/diastream/diastream/sky"
)

// mostCrashes is high enough that bad luck does not reach it.
const mostCrashes = 5

// job is one exposure on its way through a worker, in three steps.
//
// Loading runs in partition order, so that an exposure never waits for memory held by a later one.
// Measuring runs in parallel. Recording runs in partition order again, so that objects, histories
// and triggers come out the same however the work was timed.
type job struct {
	worker   *Worker
	delivery ingest.Delivery
	file     string
	log      *slog.Logger
	seconds  map[string]float64

	science     *sky.Exposure
	measurement *pipeline.Measurement
	err         error // why the exposure went no further

	stages      sync.WaitGroup // includes any that guard gave up on
	holdsSlot   bool
	reservation reservation
}

// start is the worker's [ingest.Handler].
func (w *Worker) start(ctx context.Context, d ingest.Delivery) (func(context.Context) error, error) {
	j := &job{worker: w, delivery: d, seconds: map[string]float64{"queue": max(0, time.Since(d.Time).Seconds())}}
	j.log = w.config.Log.With("delivery", j.id())
	w.inFlight.Add(1)
	w.config.Metrics.InFlight.Inc()
	if j.err = j.load(ctx); ctx.Err() != nil {
		j.release()
		return nil, ctx.Err()
	}

	// From here on a drain lets the exposure finish: only finish's context gives it up.
	ctx, giveUp := context.WithCancel(context.WithoutCancel(ctx))
	measured := make(chan struct{})
	var measuredAt time.Time
	go func() {
		defer close(measured)
		if j.err == nil {
			j.err = j.measure(ctx)
		}
		measuredAt = time.Now()
	}()
	return func(ctx context.Context) error {
		defer j.release()
		defer giveUp()
		defer context.AfterFunc(ctx, giveUp)()
		<-measured
		j.seconds["queue"] += time.Since(measuredAt).Seconds()
		if j.err == nil && ctx.Err() == nil {
			j.err = j.record(ctx)
		}
		if ctx.Err() != nil {
			j.log.Warn("left unfinished, to be delivered again")
			return ctx.Err()
		}
		if j.err != nil {
			return j.fail(ctx)
		}
		return nil
	}, nil
}

// id is the same each time that a message is delivered.
func (j *job) id() string { return status.DeliveryAt(j.delivery.Partition, j.delivery.Offset) }

// timing adds the time until its result is called to a stage.
func (j *job) timing(stage string) func() {
	start := time.Now()
	return func() { j.seconds[stage] += time.Since(start).Seconds() }
}

func (j *job) load(ctx context.Context) error {
	w := j.worker
	if size, limit := len(j.delivery.Value), w.config.Topics.maxMessageBytes(); size > limit {
		return fmt.Errorf("%w: the message has %d bytes, and the limit is %d", ingest.ErrTooLarge, size, limit)
	}
	stop := j.timing("fetch")
	message, err := ingest.ParseMessage(j.delivery.Value)
	if stop(); err != nil {
		return err
	}
	j.file = message.FileName()
	j.log = j.log.With("file", j.file)
	if crashes := j.delivery.Crashes; crashes >= mostCrashes {
		return failure{status.Crash, fmt.Errorf("a worker died %d times with this exposure in hand; was it out of memory?", crashes)}
	} else if crashes > 0 {
		j.log.Warn("a worker died with this exposure in hand", "times", crashes)
	}

	// Unlike Kafka and the store, a source is named by the message, and may never come back.
	began := time.Now()
	return w.persist(ctx, metrics.Source, nil,
		func() error { return j.read(ctx, message) },
		func(err error) bool {
			return errors.Is(err, ingest.ErrUnavailable) && time.Since(began) < w.config.Patience
		})
}

func (j *job) read(ctx context.Context, message ingest.Message) error {
	w := j.worker
	stop := j.timing("fetch")
	fetched, err := guard(ctx, j, "fetching", func(ctx context.Context, _ *deadline) (*ingest.Fetched, error) {
		return w.fetcher.Fetch(ctx, message)
	})
	if stop(); err != nil {
		return err
	}

	stop = j.timing("queue")
	err = w.loaded.Acquire(ctx, 1)
	if stop(); err != nil {
		fetched.Close()
		return err
	}
	j.holdsSlot = true

	stop = j.timing("read")
	j.science, err = guard(ctx, j, "reading", func(ctx context.Context, clock *deadline) (*sky.Exposure, error) {
		defer fetched.Close()
		options := w.config.Read
		options.Admit = func(width, height int) error {
			clock.pause()
			defer clock.resume()
			return j.reservation.take(ctx, w, width, height)
		}
		return fetched.Decode(options)
	})
	stop()
	waited := j.reservation.waited()
	j.seconds["read"] -= waited
	j.seconds["queue"] += waited
	if errors.Is(err, ingest.ErrUnavailable) { // hold nothing while waiting to try again
		j.reservation.giveBack(w)
		j.releaseSlot()
	}
	return blame(status.BadFile, err)
}

func (j *job) measure(ctx context.Context) error {
	w, science := j.worker, j.science
	stop := j.timing("reference")
	ref, err := guard(ctx, j, "loading the reference", func(ctx context.Context, clock *deadline) (ref pipeline.Reference, err error) {
		err = w.persist(ctx, metrics.Store, clock,
			func() (err error) { ref, err = w.config.Pipeline.Reference(ctx, science); return err }, storeAway)
		return ref, err
	})
	if stop(); err != nil {
		return blame(status.NoReference, err)
	}

	stop = j.timing("queue")
	err = w.computing.Acquire(ctx, 1)
	if stop(); err != nil {
		return err
	}
	defer w.computing.Release(1)
	j.measurement, err = guard(ctx, j, "subtracting", func(ctx context.Context, _ *deadline) (*pipeline.Measurement, error) {
		return w.config.Pipeline.Measure(ctx, science, ref)
	})
	return blame(status.Subtraction, err)
}

func storeAway(err error) bool { return errors.Is(err, cache.ErrUnavailable) }

func (j *job) record(ctx context.Context) error {
	w := j.worker
	report, err := guard(ctx, j, "making alerts", j.publishAlerts)
	if err != nil {
		return blame(status.Unpublishable, err)
	}
	report.Delivery, report.Worker = j.id(), w.name
	maps.Copy(report.Seconds, j.seconds)
	if err := w.publishJSON(ctx, w.config.Topics.Status(), j.id(), report); err != nil {
		return blame(status.Unpublishable, err)
	}
	w.config.Metrics.Done(report)
	if report.Fault != "" {
		j.log.Warn("bad subtraction; no alerts", "exposure", report.ExposureID, "fault", report.Fault)
		return nil
	}
	j.log.Info("exposure done", "exposure", report.ExposureID, "alerts", report.Alerts, "triggers", report.Triggers,
		"latency", float64(report.Finished.Sub(report.Arrived).Milliseconds())/1000, "warnings", report.Warnings)
	return nil
}

func (j *job) releaseSlot() {
	if j.holdsSlot {
		j.holdsSlot = false
		j.worker.loaded.Release(1)
	}
}

// release frees what the job holds. A stage that was given up may still be using the planes, so
// they wait for it. So does their share of the budget, but not for ever.
func (j *job) release() {
	w := j.worker
	w.inFlight.Add(-1)
	w.config.Metrics.InFlight.Dec()
	j.releaseSlot()
	writeOff := time.AfterFunc(w.config.Deadline, func() { j.reservation.giveBack(w) })
	go func() {
		j.stages.Wait()
		j.measurement.Release()
		w.config.Pipeline.Release(j.science)
		writeOff.Stop()
		w.collectIfIdle(j.reservation.giveBack(w))
	}()
}
