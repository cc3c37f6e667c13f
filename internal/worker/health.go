package worker

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/diastream/diastream/internal/metrics"
	"github.com/diastream/diastream/internal/retry"
)

const (
	probeInterval = 2 * time.Second
	probeTimeout  = 10 * time.Second
	// reminderInterval spaces the log lines of one outage.
	reminderInterval = 30 * time.Second
)

type phase int

const (
	starting phase = iota
	working
	draining
)

// health knows which services are away.
type health struct {
	log     *slog.Logger
	metrics *metrics.Metrics

	mu     sync.Mutex
	phase  phase
	faults map[string]fault // by service
}

type fault struct {
	err    error
	logged time.Time
	// waiters counts the operations being retried. A service can answer a probe and still refuse them.
	waiters int
}

// Ready returns nil if the worker is in its group and waits for no service, and else the reason.
func (w *Worker) Ready() error {
	h := &w.health
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, service := range []string{metrics.Kafka, metrics.Store, metrics.Source} {
		if err := h.faults[service].err; err != nil {
			return fmt.Errorf("waiting for %s: %w", service, err)
		}
	}
	switch h.phase {
	case starting:
		return errors.New("joining the consumer group")
	case draining:
		return errors.New("stopping")
	}
	return nil
}

func (h *health) enter(p phase) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.phase = max(h.phase, p)
}

// report notes a passing fault.
func (h *health) report(service string, err error) {
	h.metrics.Retries.WithLabelValues(service).Inc()
	h.mu.Lock()
	defer h.mu.Unlock()
	f := h.faults[service]
	if f.err = err; time.Since(f.logged) > reminderInterval {
		h.log.Warn("a service is away; retrying", "service", service, "error", err)
		f.logged = time.Now()
	}
	h.faults[service] = f
}

// count changes the number of waiters, and ends the outage if there is none left.
func (h *health) count(service string, change int) {
	h.mu.Lock()
	defer h.mu.Unlock()
	f := h.faults[service]
	if f.waiters += change; f.waiters == 0 && f.err != nil {
		h.log.Info("no longer waiting for a service", "service", service)
		f = fault{}
	}
	h.faults[service] = f
}

// persist tries again for as long as the fault is a passing one. Meanwhile the worker is not
// ready, and the exposure's deadline, if one is given, stands still.
func (w *Worker) persist(ctx context.Context, service string, clock *deadline, try func() error, passing func(error) bool) error {
	waiting := false
	defer func() {
		if waiting {
			w.health.count(service, -1)
			clock.resume()
		}
	}()
	return retry.Do(ctx, try, func(err error) bool {
		if !passing(err) {
			return false
		}
		if !waiting {
			waiting = true
			w.health.count(service, +1)
			clock.pause()
		}
		w.health.report(service, err)
		return true
	})
}

// probe notices an outage, and its end, even while no exposure comes.
func (w *Worker) probe(ctx context.Context, service string, check func(context.Context) error) {
	ticker := time.NewTicker(probeInterval)
	defer ticker.Stop()
	for {
		limited, cancel := context.WithTimeout(ctx, probeTimeout)
		err := check(limited)
		cancel()
		switch {
		case ctx.Err() != nil:
			return
		case err != nil:
			w.health.report(service, err)
		default:
			w.health.count(service, 0)
		}
		select {
		case <-ticker.C:
		case <-ctx.Done():
		}
	}
}
