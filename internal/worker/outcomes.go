package worker

import (
	"context"
	"sync"

	"github.com/diastream/diastream/internal/broker"
	"github.com/diastream/diastream/internal/status"
)

// Outcome is how an exposure ended. Exactly one field is set.
type Outcome struct {
	Status *status.Status
	Failed *status.DeadLetter
}

// Outcomes collects the ends of exposures, so that a submitter can wait for its own.
type Outcomes struct {
	stop    context.CancelCauseFunc
	ctx     context.Context
	readers sync.WaitGroup

	mu      sync.Mutex
	ended   map[string]Outcome
	changed chan struct{}
}

// FollowOutcomes collects every outcome from now until Close, so call it before submitting.
func FollowOutcomes(ctx context.Context, kafka *broker.Client, topics Topics) (*Outcomes, error) {
	if err := kafka.Create(ctx, topics.own()...); err != nil {
		return nil, err
	}
	o := &Outcomes{ended: map[string]Outcome{}, changed: make(chan struct{})}
	o.ctx, o.stop = context.WithCancelCause(ctx)
	for _, topic := range []string{topics.Status(), topics.DeadLetters()} {
		following := make(chan struct{})
		options := broker.ReadOptions{Follow: true, NewOnly: true, CaughtUp: func() { close(following) }}
		o.readers.Go(func() {
			o.stop(kafka.Read(o.ctx, topic, options, func(r broker.Record) error {
				o.note(r.Value, topic == topics.Status())
				return nil
			}))
		})
		select {
		case <-following:
		case <-o.ctx.Done():
			o.Close()
			return nil, context.Cause(o.ctx)
		}
	}
	return o, nil
}

func (o *Outcomes) note(value []byte, isStatus bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if isStatus {
		if s, err := status.Parse(value); err == nil {
			s.View = nil
			o.ended[s.Delivery] = Outcome{Status: s}
		}
	} else if letter, err := status.ParseDeadLetter(value); err == nil {
		letter.Key, letter.Message = nil, nil
		o.ended[letter.Delivery] = Outcome{Failed: letter}
	}
	close(o.changed)
	o.changed = make(chan struct{})
}

// Await returns the outcome of a delivery, once it has one. A status comes without its view.
func (o *Outcomes) Await(delivery string) (Outcome, error) {
	for {
		o.mu.Lock()
		outcome, ended := o.ended[delivery]
		changed := o.changed
		o.mu.Unlock()
		if ended {
			return outcome, nil
		}
		select {
		case <-changed:
		case <-o.ctx.Done():
			return Outcome{}, context.Cause(o.ctx)
		}
	}
}

// Close stops the collecting.
func (o *Outcomes) Close() {
	o.stop(nil)
	o.readers.Wait()
}
