package ingest

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/segmentio/kafka-go"
	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/semaphore"

	"github.com/diastream/diastream/internal/broker"
	"github.com/diastream/diastream/internal/retry"
)

const (
	// suspectCrashes is when a delivery starts to run alone, so that a further crash is its own.
	suspectCrashes = 2
	everyTurn      = math.MaxInt32
	// attemptNote goes with a committed offset: how often its record was begun and never ended, and by whom last.
	attemptNote = "v1 attempts %d by %s"
	// partingTimeout bounds the courtesies of a member that leaves.
	partingTimeout = 3 * time.Second
)

// errRejoin ends a session whose commit failed. The next one resumes from the last that succeeded.
var errRejoin = errors.New("rejoin the group")

// session is a member's work between two rebalances.
type session struct {
	Consumer
	client     *broker.Client
	generation *kafka.Generation
	handle     Handler
	self       string // tells this run of the consumer from any other
	turns      *semaphore.Weighted
}

func (s *session) run(ctx, membership context.Context) error {
	work, abort := context.WithCancel(context.WithoutCancel(ctx))
	defer abort()
	tasks, work := errgroup.WithContext(work)
	intake, closeIntake := context.WithCancel(work)
	defer closeIntake()
	s.turns = semaphore.NewWeighted(everyTurn)

	var partitions []int
	for _, assigned := range s.generation.Assignments[s.Topic] {
		partitions = append(partitions, assigned.ID)
		l := &lane{session: s, partition: assigned.ID, started: make(chan startedDelivery, s.Ahead-1)}
		tasks.Go(func() error {
			defer close(l.started)
			return unlessEnded(intake, l.start(intake, assigned.Offset))
		})
		tasks.Go(func() error { return l.finish(work, abort) })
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

// lane is a session's work on one partition.
//
// A record that kills the process would come back for ever. So the first one of each lane is noted
// as begun, beside the committed offset, and a note that the next member finds there means a crash.
type lane struct {
	*session
	partition int
	started   chan startedDelivery
	// first is set before anything is sent on started, or that is closed.
	first *Delivery
}

type startedDelivery struct {
	offset int64
	finish func(context.Context) error
}

func (l *lane) start(ctx context.Context, offset int64) error {
	persist := func(try func() error) error {
		return retry.Do(ctx, try, func(err error) bool { l.Troubled(err); return true })
	}
	var positions map[int]broker.Position
	if err := persist(func() (err error) {
		positions, err = l.client.Positions(ctx, l.Group, l.Topic, l.partition)
		return err
	}); err != nil {
		return err
	}
	cursor := l.client.Cursor(l.Topic, l.partition, offset)
	for {
		var records []broker.Record
		err := persist(func() (err error) { records, err = cursor.Next(ctx); return err })
		for i := 0; i < len(records) && err == nil; i++ {
			r := records[i]
			d := Delivery{Topic: r.Topic, Partition: r.Partition, Offset: r.Offset, Time: r.Time, Key: r.Key, Value: r.Value}
			d.Crashes = l.crashes(positions[l.partition], r.Offset)
			err = l.begin(ctx, d)
		}
		if err != nil {
			return err
		}
	}
}

func (l *lane) crashes(at broker.Position, offset int64) (attempts int) {
	var by string
	if _, err := fmt.Sscanf(at.Note, attemptNote, &attempts, &by); err != nil || at.Offset != offset {
		return 0
	}
	if by == l.self { // which is evidently alive
		return attempts - 1
	}
	return attempts
}

func (l *lane) begin(ctx context.Context, d Delivery) (err error) {
	turns := int64(1)
	if d.Crashes >= suspectCrashes {
		turns = everyTurn
	}
	if err := l.turns.Acquire(ctx, turns); err != nil {
		return err
	}
	if l.first == nil {
		l.first = &Delivery{Offset: d.Offset, Crashes: d.Crashes}
		err = l.commit(ctx, d.Offset, fmt.Sprintf(attemptNote, d.Crashes+1, l.self))
	}
	var finish func(context.Context) error
	if err == nil {
		finish, err = l.handle(ctx, d)
	}
	if err != nil {
		l.turns.Release(turns)
		return err
	}
	l.started <- startedDelivery{d.Offset, func(ctx context.Context) error {
		defer l.turns.Release(turns)
		return finish(ctx)
	}}
	return nil
}

// finish commits nothing after a failure, since a commit vouches for all earlier offsets, but it
// still calls the remaining finishes so that they free what they hold.
func (l *lane) finish(ctx context.Context, abort func()) (err error) {
	advanced := false
	for d := range l.started {
		if err = d.finish(ctx); err == nil {
			advanced = true
			err = l.commit(ctx, d.offset+1, "")
		}
		if err != nil {
			err = unlessEnded(ctx, err)
			abort()
			break
		}
	}
	for d := range l.started {
		_ = d.finish(ctx)
	}
	if l.first != nil && !advanced { // this attempt ends in good order, so it does not count
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), partingTimeout)
		defer cancel()
		_ = l.commit(ctx, l.first.Offset, fmt.Sprintf(attemptNote, l.first.Crashes, "nobody"))
	}
	return err
}

func (l *lane) commit(ctx context.Context, next int64, note string) error {
	err := l.client.Commit(ctx, l.generation, l.Topic, l.partition, broker.Position{Offset: next, Note: note})
	if err == nil || ctx.Err() != nil {
		return ctx.Err()
	}
	l.Troubled(err)
	return errRejoin
}

func unlessEnded(ctx context.Context, err error) error {
	if ctx.Err() != nil && errors.Is(err, context.Canceled) {
		return nil
	}
	return err
}
