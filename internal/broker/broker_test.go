package broker_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/diastream/diastream/internal/broker"
	"github.com/diastream/diastream/internal/broker/brokertest"
)

func TestRecordsKeepTheirOrderAcrossBatchesAndARestart(t *testing.T) {
	b := brokertest.New(t, broker.Topic{Name: "t", Partitions: 3})
	var sent []broker.Record
	for i := range 200 {
		sent = append(sent, broker.Record{Topic: "t", Key: fmt.Append(nil, i%5), Value: bytes.Repeat([]byte{byte(i)}, 30000)})
	}
	b.Send(sent...)
	b.Stop()
	if unsent, err := b.Publish(t.Context(), sent[:7]...); !broker.Away(err) || len(unsent) != 7 {
		t.Errorf("with the broker away: %d unsent, %v", len(unsent), err)
	}
	b.Start()
	seen := map[string]int{}
	records := b.Records("t")
	for _, r := range records {
		i := int(r.Key[0]-'0') + 5*seen[string(r.Key)]
		if seen[string(r.Key)]++; !bytes.Equal(r.Value, sent[i].Value) {
			t.Fatalf("key %s: record %d came in place of %d", r.Key, r.Value[0], i)
		}
	}
	if len(records) != len(sent) {
		t.Errorf("read %d of %d records", len(records), len(sent))
	}
}

func TestOldRecordsExpireAfterARestartToo(t *testing.T) {
	b := brokertest.New(t, broker.Topic{Name: "brief", Partitions: 1, Retention: time.Millisecond}, broker.Topic{Name: "usual", Partitions: 1})
	b.Send(broker.Record{Topic: "brief"}, broker.Record{Topic: "usual"})
	time.Sleep(2 * time.Millisecond)
	b.Stop()
	b.Start()
	if brief, usual := len(b.Records("brief")), len(b.Records("usual")); brief != 0 || usual != 1 {
		t.Errorf("%d records outlasted their retention, and %d lasted it", brief, usual)
	}
	b.AwaitLag("g", "brief", 0)
}

func TestRefusalsAreNamed(t *testing.T) {
	b := brokertest.New(t, broker.Topic{Name: "small", Partitions: 1, MaxBytes: 1000})
	if _, err := b.Publish(t.Context(), broker.Record{Topic: "small", Value: make([]byte, 2000)}); !broker.TooLarge(err) {
		t.Errorf("a large record gave %v", err)
	}
	fitting := broker.Record{Topic: "small", Value: make([]byte, 600)}
	b.Send(fitting, fitting, fitting) // each fits, though their batch does not
	if _, offset, err := b.Append(t.Context(), fitting); offset != 3 || err != nil {
		t.Errorf("the fourth record is at offset %d: %v", offset, err)
	}
	if _, err := b.Publish(t.Context(), broker.Record{Topic: "missing"}); !broker.NoTopic(err) {
		t.Errorf("a missing topic gave %v", err)
	}
	_, err := broker.Connect(broker.Config{Brokers: b.Config.Brokers, Mechanism: "scram-sha-256", User: "u", Password: "hunter2\x07"})
	if err == nil || strings.Contains(err.Error(), "hunter2") {
		t.Errorf("a password that SCRAM forbids gave %v", err)
	}
}

func TestFollowingSeesATopicThatAppearsLater(t *testing.T) {
	t.Parallel()
	b := brokertest.New(t)
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	options := broker.ReadOptions{Follow: true, CaughtUp: func() {
		if err := b.Create(ctx, broker.Topic{Name: "late", Partitions: 2}); err != nil {
			t.Error(err)
		}
		b.Send(broker.Record{Topic: "late", Value: []byte("first")})
	}}
	var got string
	err := b.Read(ctx, "late", options, func(r broker.Record) error { got = string(r.Value); stop(); return nil })
	if got != "first" || !errors.Is(err, context.Canceled) {
		t.Errorf("read %q, %v", got, err)
	}
}

func TestOneBrokerRunsInAFolder(t *testing.T) {
	dir := t.TempDir()
	if _, err := broker.Find(dir); !errors.Is(err, broker.ErrNotRunning) {
		t.Errorf("before the start: %v", err)
	}
	first, err := broker.Embed(dir, "")
	if err != nil {
		t.Fatal(err)
	}
	if _, err := broker.Embed(dir, ""); !errors.Is(err, broker.ErrInUse) {
		t.Errorf("a second broker: %v", err)
	}
	found, err := broker.Find(dir)
	if err != nil || found.Brokers[0] != first.Config().Brokers[0] || !strings.HasPrefix(found.Brokers[0], "127.0.0.1:") {
		t.Errorf("found %v, %v", found.Brokers, err)
	}
	_ = first.Close()
	if _, err := broker.Find(dir); !errors.Is(err, broker.ErrNotRunning) {
		t.Errorf("after the end: %v", err)
	}
}
