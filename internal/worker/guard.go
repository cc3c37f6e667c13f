package worker

import (
	"context"
	"fmt"
	"runtime/debug"
	"sync"
	"time"

	"github.com/diastream/diastream/internal/status"
)

// guard runs one stage of an exposure so that a panic or a hang costs only that exposure. The
// stage is given up, not waited for, at its deadline or when the context ends.
func guard[T any](ctx context.Context, j *job, stage string, run func(context.Context, *deadline) (T, error)) (T, error) {
	type result struct {
		value T
		err   error
	}
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	limit := j.worker.config.Deadline
	clock := &deadline{limit: limit, timer: time.AfterFunc(limit, func() {
		cancel(failure{status.Deadline, fmt.Errorf("%s took longer than the deadline of %v", stage, limit)})
	})}
	defer clock.pause()

	done := make(chan result, 1)
	j.stages.Go(func() {
		debug.SetPanicOnFault(true) // a stray address in vector code is otherwise fatal
		var r result
		defer func() {
			if cause := recover(); cause != nil {
				j.log.Error("a stage panicked", "stage", stage, "panic", cause, "stack", string(debug.Stack()))
				r.err = failure{status.Panic, fmt.Errorf("%s met a bug in diastream: %v", stage, cause)}
			}
			done <- r
		}()
		r.value, r.err = run(ctx, clock)
	})
	var r result
	select {
	case r = <-done:
		if r.err == nil || ctx.Err() == nil {
			return r.value, r.err
		}
	case <-ctx.Done():
	}
	return r.value, context.Cause(ctx)
}

// deadline is a timer that stands still while its stage waits through no fault of the exposure,
// and then starts afresh. A nil one does nothing.
type deadline struct {
	limit time.Duration
	timer *time.Timer

	mu     sync.Mutex
	pauses int
}

func (d *deadline) pause() {
	if d == nil {
		return
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.pauses++
	d.timer.Stop()
}

func (d *deadline) resume() {
	if d == nil {
		return
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.pauses--; d.pauses == 0 {
		d.timer.Reset(d.limit)
	}
}
