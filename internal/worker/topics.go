package worker

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/diastream/diastream/ingest"
	"github.com/diastream/diastream/internal/broker"
	"github.com/diastream/diastream/internal/status"
	"github.com/diastream/diastream/sky"
)

const (
	alertPartitions = 4
	// envelopeBytes is room for a record's key, Kafka's framing and a dead letter's own fields.
	envelopeBytes       = 64 << 10
	deadLetterRetention = 30 * 24 * time.Hour
)

// Topics names a deployment's topics, and says how to create those that are missing.
type Topics struct {
	broker.Names
	Partitions      int // of the exposure topic, and so the most workers that have work; 12 if 0
	MaxMessageBytes int // of an exposure message; 32 MiB if 0
}

func (t Topics) maxMessageBytes() int { return cmp.Or(t.MaxMessageBytes, 32<<20) }

func (t Topics) exposures() broker.Topic {
	return broker.Topic{Name: t.Exposures(), Partitions: cmp.Or(t.Partitions, 12), MaxBytes: t.maxMessageBytes() + envelopeBytes}
}

func (t Topics) own() []broker.Topic {
	return []broker.Topic{
		t.exposures(),
		{Name: t.Status(), Partitions: 1},
		// A dead letter holds its message in base64.
		{Name: t.DeadLetters(), Partitions: 1, MaxBytes: t.maxMessageBytes()/3*4 + envelopeBytes, Retention: deadLetterRetention},
	}
}

func (t Topics) forAlerts(name string) broker.Topic {
	// An alert or a trigger with a long light curve can pass Kafka's default of 1 MB.
	return broker.Topic{Name: name, Partitions: alertPartitions, MaxBytes: 16 << 20}
}

// of returns the topics that records go to.
func (t Topics) of(records []broker.Record) []broker.Topic {
	topics := t.own()
	for _, r := range records {
		if !slices.ContainsFunc(topics, func(known broker.Topic) bool { return known.Name == r.Topic }) {
			topics = append(topics, t.forAlerts(r.Topic))
		}
	}
	return topics
}

// Submit publishes an exposure message, creating the topic if need be, and returns its delivery.
//
// Exposures of one field and detector go to one partition. That keeps their references warm in one
// worker, and their objects' histories in order across filters.
func Submit(ctx context.Context, kafka *broker.Client, topics Topics, key sky.Key, m ingest.Message) (delivery string, err error) {
	value, err := m.Encode()
	if err != nil {
		return "", err
	}
	if len(value) > topics.maxMessageBytes() {
		return "", fmt.Errorf("%w: the message would have %d bytes, and the limit is %d", ingest.ErrTooLarge, len(value), topics.maxMessageBytes())
	}
	if err := kafka.Create(ctx, topics.exposures()); err != nil {
		return "", err
	}
	partition, offset, err := kafka.Append(ctx, broker.Record{Topic: topics.Exposures(), Key: []byte(key.Field + "/" + key.Detector), Value: value})
	return status.DeliveryAt(partition, offset), err
}
