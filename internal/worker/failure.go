package worker

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/diastream/diastream/cache"
	"github.com/diastream/diastream/ingest"
	"github.com/diastream/diastream/internal/broker"
	"github.com/diastream/diastream/internal/device"
	"github.com/diastream/diastream/internal/status"
)

// failure is a permanent fault of one exposure.
type failure struct {
	cause status.Cause
	err   error
}

func (f failure) Error() string { return f.err.Error() }
func (f failure) Unwrap() error { return f.err }

// blame gives an error the cause that its stage suggests, unless it has one.
func blame(cause status.Cause, err error) error {
	if _, has := errors.AsType[failure](err); has || err == nil {
		return err
	}
	return failure{cause, err}
}

func causeOf(err error) status.Cause {
	for _, known := range []failure{
		{status.BadMessage, ingest.ErrBadMessage},
		{status.NotAllowed, ingest.ErrNotAllowed},
		{status.NotFound, ingest.ErrNotFound},
		{status.Unreachable, ingest.ErrUnavailable},
		{status.TooLarge, ingest.ErrTooLarge},
	} {
		if errors.Is(err, known.err) {
			return known.cause
		}
	}
	f, _ := errors.AsType[failure](err)
	if f.cause == status.NoReference && (errors.Is(err, cache.ErrCorrupt) || errors.Is(err, cache.ErrNewerFormat)) {
		return status.CorruptReference
	}
	return f.cause
}

// fail ends the exposure in a dead letter, unless the fault is the worker's own.
func (j *job) fail(ctx context.Context) error {
	w, d := j.worker, j.delivery
	if errors.Is(j.err, device.ErrFailed) {
		return fmt.Errorf("%s: %w", j.file, j.err)
	}
	letter := status.DeadLetter{
		Version: status.Version, Delivery: j.id(), Worker: w.name, File: j.file,
		Cause: causeOf(j.err), Error: fmt.Sprintf("%.2000s", j.err),
		Arrived: d.Time.UTC(), Failed: time.Now().UTC(),
		Topic: d.Topic, Partition: d.Partition, Offset: d.Offset,
	}
	whole := letter
	whole.Key, whole.Message = d.Key, d.Value
	topic := w.config.Topics.DeadLetters()
	err := w.publishJSON(ctx, topic, j.id(), whole)
	if broker.TooLarge(err) {
		err = w.publishJSON(ctx, topic, j.id(), letter)
	}
	if err != nil {
		return err
	}
	w.config.Metrics.Failed(letter.Cause)
	j.log.Error("exposure failed", "cause", letter.Cause, "error", letter.Error)
	return nil
}
