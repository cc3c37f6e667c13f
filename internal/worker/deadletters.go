package worker

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/diastream/diastream/internal/broker"
	"github.com/diastream/diastream/internal/status"
)

// Letter is a dead letter that awaits a decision. Its Message is left in Kafka, since messages
// can be large and many.
type Letter struct {
	status.DeadLetter
	partition int
	offset    int64
}

// DeadLetters returns those neither retried nor dismissed, oldest first. Records that cannot be
// read as dead letters go to unreadable.
func DeadLetters(ctx context.Context, kafka *broker.Client, topics Topics, unreadable func(error)) ([]Letter, error) {
	open := map[string]Letter{}
	err := kafka.Read(ctx, topics.DeadLetters(), broker.ReadOptions{}, func(r broker.Record) error {
		if len(r.Value) == 0 {
			delete(open, string(r.Key))
		} else if letter, err := status.ParseDeadLetter(r.Value); err != nil {
			unreadable(fmt.Errorf("%s, offset %d: %w", r.Topic, r.Offset, err))
		} else {
			letter.Key, letter.Message = nil, nil
			open[letter.Delivery] = Letter{*letter, r.Partition, r.Offset}
		}
		return nil
	})
	letters := make([]Letter, 0, len(open))
	for _, letter := range open {
		letters = append(letters, letter)
	}
	slices.SortFunc(letters, func(a, b Letter) int {
		return cmp.Or(a.Arrived.Compare(b.Arrived), cmp.Compare(a.Partition, b.Partition), cmp.Compare(a.Offset, b.Offset))
	})
	return letters, err
}

// Retry publishes a dead letter's message again, and then dismisses the letter. If the exposure
// fails once more it gets a new one.
func Retry(ctx context.Context, kafka *broker.Client, topics Topics, l Letter) error {
	record, err := kafka.Get(ctx, topics.DeadLetters(), l.partition, l.offset)
	if err != nil {
		return err
	}
	letter, err := status.ParseDeadLetter(record.Value)
	if err != nil {
		return err
	}
	original := broker.Record{Key: letter.Key, Value: letter.Message}
	if letter.Message == nil {
		if original, err = kafka.Get(ctx, letter.Topic, letter.Partition, letter.Offset); err != nil {
			return err
		}
	}
	original.Topic = topics.Exposures()
	if _, _, err := kafka.Append(ctx, original); err != nil {
		return err
	}
	return Dismiss(ctx, kafka, topics, l)
}

// Dismiss takes a dead letter off the list.
func Dismiss(ctx context.Context, kafka *broker.Client, topics Topics, l Letter) error {
	_, _, err := kafka.Append(ctx, broker.Record{Topic: topics.DeadLetters(), Key: []byte(l.Delivery)})
	return err
}
