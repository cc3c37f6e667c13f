package ingest

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/diastream/diastream/internal/broker"
	"github.com/diastream/diastream/internal/broker/brokertest"
)

func backlog(t *testing.T, count int) (*brokertest.Broker, Consumer) {
	b := brokertest.New(t, broker.Topic{Name: "t", Partitions: 1})
	for i := range count {
		b.Send(broker.Record{Topic: "t", Value: fmt.Append(nil, i)})
	}
	return b, Consumer{Kafka: b.Config, Topic: "t", Group: "g", Ahead: 3}
}

func TestNothingPastAFailureIsCommitted(t *testing.T) {
	t.Parallel()
	b, consumer := backlog(t, 6)
	broken := errors.New("broken")
	err := consumer.Run(t.Context(), func(_ context.Context, d Delivery) (func(context.Context) error, error) {
		return func(context.Context) error { return map[int64]error{2: broken}[d.Offset] }, nil
	})
	if !errors.Is(err, broken) {
		t.Fatalf("got %v", err)
	}
	b.AwaitLag("g", "t", 4)

	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	var finished []int64
	err = consumer.Run(ctx, func(_ context.Context, d Delivery) (func(context.Context) error, error) {
		return func(context.Context) error {
			if finished = append(finished, d.Offset); d.Offset == 5 {
				stop()
			}
			return nil
		}, nil
	})
	if err != nil || !slices.Equal(finished, []int64{2, 3, 4, 5}) {
		t.Errorf("resumed with %v, %v", finished, err)
	}
	b.AwaitLag("g", "t", 0)
}

func TestStoppingFinishesWhatWasStartedAndNoMore(t *testing.T) {
	t.Parallel()
	b, consumer := backlog(t, 20)
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	var started, finished int64
	err := consumer.Run(ctx, func(intake context.Context, _ Delivery) (func(context.Context) error, error) {
		if started++; started == 3 {
			stop()
		}
		return func(ctx context.Context) error {
			<-intake.Done()
			finished++
			return ctx.Err()
		}, nil
	})
	if err != nil || finished != started || started > int64(consumer.Ahead)+1 {
		t.Errorf("started %d and finished %d: %v", started, finished, err)
	}
	b.AwaitLag("g", "t", 20-finished)
}
