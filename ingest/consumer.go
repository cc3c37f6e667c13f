package ingest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/segmentio/kafka-go"
	"golang.org/x/sync/errgroup"

	"github.com/diastream/diastream/internal/broker"
	"github.com/diastream/diastream/internal/retry"
)

// Kafka says how to reach a cluster: Brokers, and optionally TLS, and a SASL Mechanism ("plain",
// "scram-sha-256" or "scram-sha-512") with its User and Password.
type Kafka = broker.Config

// Delivery is one record of the exposure topic: its Topic, Partition, Offset, Time, Key and Value.
type Delivery = broker.Record

// Handler processes a delivery in two steps, so that slow work can overlap while results keep
// their order.
//
// The handler is called for one delivery of a partition at a time, in order, and blocks to hold
// the rest back. Its context ends when the consumer takes no more work. Every finish that it
// returns is then called, also one at a time and in order, and the delivery's offset is committed
// once finish returns nil. Any error but that of an ended context stops the consumer.
type Handler func(ctx context.Context, d Delivery) (finish func(context.Context) error, err error)

// Consumer is one member of a consumer group. Delivery is at least once.
type Consumer struct {
	Kafka Kafka
	// Topic must exist before the consumer runs.
	Topic, Group string
	// Ahead is how many deliveries of a partition may wait for their finish. The default is 4.
	Ahead int
	// SessionTimeout is how long the group waits for a member that died. The default is 15 s.
	SessionTimeout time.Duration
	// Drain is how long started deliveries get to finish when Run's context ends. The default is 25 s.
	Drain time.Duration
	// Joined, if set, is told the partitions that this member was given, after each rebalance.
	Joined func(partitions []int)
	// Troubled, if set, is told of each fault that the consumer is about to retry.
	Troubled func(error)
}

// Run consumes until the context ends, drains, leaves the group and returns nil. It waits out
// a broker's absence.
func (c Consumer) Run(ctx context.Context, handle Handler) error {
	c.Ahead = cmp.Or(c.Ahead, 4)
	c.SessionTimeout = cmp.Or(c.SessionTimeout, 15*time.Second)
	c.Drain = cmp.Or(c.Drain, 25*time.Second)
	if c.Troubled == nil {
		c.Troubled = func(error) {}
	}
	client, err := broker.Connect(c.Kafka)
	if err != nil {
		return err
	}
	defer client.Close()
	group, err := kafka.NewConsumerGroup(kafka.ConsumerGroupConfig{
		ID: c.Group, Brokers: c.Kafka.Brokers, Dialer: client.Dialer(), Topics: []string{c.Topic},
		GroupBalancers:         []kafka.GroupBalancer{kafka.RoundRobinGroupBalancer{}},
		StartOffset:            kafka.FirstOffset,
		SessionTimeout:         c.SessionTimeout,
		RebalanceTimeout:       2 * c.SessionTimeout,
		HeartbeatInterval:      min(time.Second, c.SessionTimeout/4),
		JoinGroupBackoff:       500 * time.Millisecond,
		WatchPartitionChanges:  true,
		PartitionWatchInterval: 30 * time.Second,
	})
	if err != nil {
		return err
	}
	defer leave(group)

	for ctx.Err() == nil {
		generation, err := group.Next(ctx)
		switch {
		case err == nil:
			done := make(chan error)
			generation.Start(func(membership context.Context) {
				done <- session{c, client, generation, handle}.run(ctx, membership)
			})
			if err := <-done; err != nil {
				return err
			}
		case errors.Is(err, kafka.InvalidSessionTimeout):
			return fmt.Errorf("the broker does not allow a session timeout of %v: %w", c.SessionTimeout, err)
		case ctx.Err() == nil && !errors.Is(err, kafka.RebalanceInProgress):
			c.Troubled(fmt.Errorf("joining group %s: %w", c.Group, err))
		}
	}
	return nil
}

// leave does not wait long: a member that cannot say goodbye just times out.
func leave(group *kafka.ConsumerGroup) {
	left := make(chan struct{})
	go func() {
		_ = group.Close()
		close(left)
	}()
	select {
	case <-left:
	case <-time.After(3 * time.Second):
	}
}

// session is a member's work between two rebalances.
type session struct {
	Consumer
	client     *broker.Client
	generation *kafka.Generation
	handle     Handler
}

// errRejoin ends a session whose commit failed. The next one resumes from the last that succeeded.
var errRejoin = errors.New("rejoin the group")

func (s session) run(ctx, membership context.Context) error {
	work, abort := context.WithCancel(context.WithoutCancel(ctx))
	defer abort()
	tasks, work := errgroup.WithContext(work)
	intake, closeIntake := context.WithCancel(work)
	defer closeIntake()

	var partitions []int
	for _, assigned := range s.generation.Assignments[s.Topic] {
		partitions = append(partitions, assigned.ID)
		started := make(chan startedDelivery, s.Ahead-1)
		tasks.Go(func() error {
			defer close(started)
			return unlessEnded(intake, s.start(intake, assigned, started))
		})
		tasks.Go(func() error { return s.finish(work, abort, assigned.ID, started) })
	}
	if s.Joined != nil {
		s.Joined(partitions)
	}

	grace := s.Drain
	select {
	case <-work.Done():
	case <-ctx.Done():
	case <-membership.Done():
		// Heartbeats have stopped, so the partitions are ours only until the session times out.
		grace = s.SessionTimeout * 2 / 3
	}
	closeIntake()
	defer time.AfterFunc(grace, abort).Stop()
	if err := tasks.Wait(); !errors.Is(err, errRejoin) {
		return err
	}
	return nil
}

type startedDelivery struct {
	offset int64
	finish func(context.Context) error
}

func (s session) start(ctx context.Context, assigned kafka.PartitionAssignment, started chan<- startedDelivery) error {
	cursor := s.client.Cursor(s.Topic, assigned.ID, assigned.Offset)
	for {
		var deliveries []Delivery
		err := retry.Do(ctx,
			func() (err error) { deliveries, err = cursor.Next(ctx); return err },
			func(err error) bool { s.Troubled(err); return true })
		if err != nil {
			return err
		}
		for _, d := range deliveries {
			if ctx.Err() != nil {
				return ctx.Err()
			}
			finish, err := s.handle(ctx, d)
			if err != nil {
				return err
			}
			started <- startedDelivery{d.Offset, finish}
		}
	}
}

// finish commits nothing after a failure, since a commit vouches for all earlier offsets, but it
// still calls the remaining finishes so that they free what they hold.
func (s session) finish(ctx context.Context, abort func(), partition int, started <-chan startedDelivery) error {
	for d := range started {
		err := d.finish(ctx)
		if err == nil {
			err = s.commit(partition, d.offset+1)
		}
		if err != nil {
			err = unlessEnded(ctx, err)
			abort()
			for d := range started {
				_ = d.finish(ctx)
			}
			return err
		}
	}
	return nil
}

func (s session) commit(partition int, next int64) error {
	if err := s.generation.CommitOffsets(map[string]map[int]int64{s.Topic: {partition: next}}); err != nil {
		s.Troubled(fmt.Errorf("committing partition %d: %w", partition, err))
		return errRejoin
	}
	return nil
}

func unlessEnded(ctx context.Context, err error) error {
	if ctx.Err() != nil && errors.Is(err, context.Canceled) {
		return nil
	}
	return err
}
