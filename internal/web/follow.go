package web

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/diastream/diastream/alerts"
	"github.com/diastream/diastream/internal/broker"
	"github.com/diastream/diastream/internal/status"
)

// Stream is where a consumer group publishes its work.
type Stream struct {
	Kafka *broker.Client
	Names broker.Names
	// AlertTopic holds our own format, as Avro or JSON. The default is that of Names.
	AlertTopic string
	Log        *slog.Logger // nil for silence
}

const lagInterval = 2 * time.Second

// Follow returns the [Night.Handler] of a night that follows a stream until the context ends. It
// starts to read at the first request, so a worker whose page nobody opens pays nothing for it.
func (n *Night) Follow(ctx context.Context, s Stream) http.Handler {
	start := sync.OnceFunc(func() {
		feeds := n.feeds(s)
		behind := len(feeds)
		n.change(func() { n.state.Loading = true })
		caughtUp := func() { n.change(func() { behind--; n.state.Loading = behind > 0 }) }
		for _, f := range feeds {
			go func() {
				if err := s.read(ctx, f, broker.ReadOptions{Follow: true, CaughtUp: caughtUp}); ctx.Err() == nil {
					n.change(func() { n.stopped = fmt.Sprintf("The topic %s cannot be read: %v", f.topic, err) })
				}
			}()
		}
		go n.watchLag(ctx, s)
	})
	handler := n.Handler()
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/" || strings.HasPrefix(r.URL.Path, apiRoot) {
			start()
		}
		handler.ServeHTTP(w, r)
	})
}

// Read adds what a stream holds now.
func (n *Night) Read(ctx context.Context, s Stream) error {
	for _, f := range n.feeds(s) {
		if err := s.read(ctx, f, broker.ReadOptions{}); err != nil {
			return fmt.Errorf("reading the topic %s: %w", f.topic, err)
		}
	}
	return nil
}

// feed is a topic, how many of each partition's latest records are worth reading, and where they go.
type feed struct {
	topic string
	last  int64
	add   func(r broker.Record, reload Loader) error
}

func (n *Night) feeds(s Stream) []feed {
	return []feed{
		{s.Names.Status(), maxExposures, func(r broker.Record, reload Loader) error {
			report, err := status.Parse(r.Value)
			if err == nil {
				n.AddStatus(report, reload)
			}
			return err
		}},
		{s.Names.DeadLetters(), 2 * maxFailures, func(r broker.Record, _ Loader) error {
			if len(r.Value) == 0 { // it was retried or dismissed
				n.change(func() { n.failures.remove(string(r.Key)) })
				return nil
			}
			letter, err := status.ParseDeadLetter(r.Value)
			if err == nil {
				n.AddFailure(letter)
			}
			return err
		}},
		{s.Names.Triggers(), maxTriggers, func(r broker.Record, _ Loader) error {
			_, err := n.AddTrigger(r.Value)
			return err
		}},
		{cmp.Or(s.AlertTopic, s.Names.Alerts()), maxAlerts / 4, func(r broker.Record, reload Loader) error {
			alert, err := alerts.Decode(r.Value)
			if err == nil {
				n.AddAlert(alert, reload)
			}
			return err
		}},
	}
}

// read passes over a record that is not ours, and logs the first.
func (s *Stream) read(ctx context.Context, f feed, o broker.ReadOptions) error {
	o.Last = f.last
	logged := s.Log == nil
	return s.Kafka.Read(ctx, f.topic, o, func(r broker.Record) error {
		if err := f.add(r, s.loader(f.topic, r.Partition, r.Offset)); err != nil && !logged {
			logged = true
			s.Log.Warn("the page leaves out records that it cannot read", "topic", f.topic, "offset", r.Offset, "error", err)
		}
		return nil
	})
}

func (s *Stream) loader(topic string, partition int, offset int64) Loader {
	return func(ctx context.Context) ([]byte, error) {
		record, err := s.Kafka.Get(ctx, topic, partition, offset)
		return record.Value, err
	}
}

// watchLag keeps the count of waiting exposures, and so also notices when the broker is away.
func (n *Night) watchLag(ctx context.Context, s Stream) {
	ticker := time.NewTicker(lagInterval)
	defer ticker.Stop()
	for ctx.Err() == nil {
		limited, cancel := context.WithTimeout(ctx, 5*lagInterval)
		lag, err := s.Kafka.Lag(limited, s.Names.Group(), s.Names.Exposures())
		cancel()
		n.mu.Lock()
		n.state.Waiting, n.state.Error = &lag, n.stopped
		if err != nil {
			n.state.Waiting, n.state.Error = nil, fmt.Sprintf("The broker does not answer, so this may be out of date: %v", err)
		}
		n.mu.Unlock()
		select {
		case <-ticker.C:
		case <-ctx.Done():
		}
	}
}
