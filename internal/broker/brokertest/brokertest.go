// Package brokertest gives tests an embedded broker that they can stop and start.
package brokertest

import (
	"testing"
	"time"

	"github.com/diastream/diastream/internal/broker"
)

// Broker is an embedded broker with a client. It stops when the test ends.
type Broker struct {
	*broker.Client
	Config broker.Config

	t       testing.TB
	dir     string
	running *broker.Embedded
}

// New starts a broker with the topics given.
func New(t testing.TB, topics ...broker.Topic) *Broker {
	t.Helper()
	b := &Broker{t: t, dir: t.TempDir()}
	b.Start()
	t.Cleanup(b.Stop)
	var err error
	if b.Client, err = broker.Connect(b.Config); err == nil {
		t.Cleanup(b.Close)
		err = b.Create(t.Context(), topics...)
	}
	if err != nil {
		t.Fatal(err)
	}
	return b
}

// Start runs the broker again, on the same data and address.
func (b *Broker) Start() {
	b.t.Helper()
	var err error
	if b.running, err = broker.Embed(b.dir, ""); err != nil {
		b.t.Fatal(err)
	}
	b.Config = b.running.Config()
}

// Stop ends the broker, if it runs.
func (b *Broker) Stop() {
	if b.running != nil {
		_ = b.running.Close()
		b.running = nil
	}
}

// Send publishes records.
func (b *Broker) Send(records ...broker.Record) {
	b.t.Helper()
	if _, err := b.Publish(b.t.Context(), records...); err != nil {
		b.t.Fatal(err)
	}
}

// Records returns what a topic holds.
func (b *Broker) Records(topic string) (records []broker.Record) {
	b.t.Helper()
	Eventually(b.t, "reading "+topic, func() bool {
		records = nil
		return b.Read(b.t.Context(), topic, broker.ReadOptions{}, func(r broker.Record) error {
			records = append(records, r)
			return nil
		}) == nil
	})
	return records
}

// AwaitLag waits until a group has so many records of a topic left to finish.
func (b *Broker) AwaitLag(group, topic string, want int64) {
	b.t.Helper()
	Eventually(b.t, "the group's offsets", func() bool {
		lag, err := b.Lag(b.t.Context(), group, topic)
		return err == nil && lag == want
	})
}

// Eventually waits for a condition. Its limit is there only to end a test that hangs.
func Eventually(t testing.TB, what string, met func() bool) {
	t.Helper()
	start := time.Now()
	for !met() {
		if time.Since(start) > 3*time.Minute {
			t.Fatalf("gave up waiting for %s", what)
		}
		time.Sleep(min(5*time.Millisecond+time.Since(start)/10, 500*time.Millisecond))
	}
}
