package ingest

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"time"

	"github.com/segmentio/kafka-go"

	"github.com/diastream/diastream/internal/broker"
)

// Kafka says how to reach a cluster: Brokers, and optionally TLS, and a SASL Mechanism ("plain",
// "scram-sha-256" or "scram-sha-512") with its User and Password.
type Kafka = broker.Config

// Delivery is one record of the exposure topic.
type Delivery struct {
	Topic      string
	Partition  int
	Offset     int64
	Time       time.Time
	Key, Value []byte
	// Crashes counts the members that died with it in hand; the first such death may be missed.
	// From 2 on it is handled with nothing else in flight, so that a handler gives up on the right one.
	Crashes int
}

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

	self := rand.Text()
	for ctx.Err() == nil {
		generation, err := group.Next(ctx)
		switch {
		case err == nil:
			done := make(chan error)
			generation.Start(func(membership context.Context) {
				s := &session{Consumer: c, client: client, generation: generation, handle: handle, self: self}
				done <- s.run(ctx, membership)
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
	case <-time.After(partingTimeout):
	}
}
