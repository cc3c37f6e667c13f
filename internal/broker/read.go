package broker

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/segmentio/kafka-go"
	"golang.org/x/sync/errgroup"

	"github.com/diastream/diastream/internal/retry"
)

// ReadOptions says which part of a topic to read. The zero value reads what it holds now.
type ReadOptions struct {
	// Follow waits for new records until the context ends, through any outage, and for the topic to appear.
	Follow bool
	// Last, if positive, starts this many records before the end of each partition.
	Last int64
	// NewOnly passes over the records that are there at the start.
	NewOnly bool
	// CaughtUp, if set, is called once, when the records that were there at the start have been read.
	CaughtUp func()
}

// Read calls handle for the records of a topic, one at a time and in order within a partition,
// outside any consumer group. It returns handle's first error. A missing topic is an empty one.
func (c *Client) Read(ctx context.Context, topic string, o ReadOptions, handle func(Record) error) error {
	caughtUp := sync.OnceFunc(func() {
		if o.CaughtUp != nil {
			o.CaughtUp()
		}
	})
	var spans []span
	err := o.attempt(ctx, func() (err error) {
		spans, err = c.spans(ctx, topic)
		if errors.Is(err, kafka.UnknownTopicOrPartition) {
			caughtUp()
			o.Last, o.NewOnly = 0, false
			if !o.Follow {
				return nil
			}
		}
		return err
	})
	if err != nil {
		return err
	}

	var mu sync.Mutex
	behind := len(spans)
	group, ctx := errgroup.WithContext(ctx)
	for partition, s := range spans {
		if o.Last > 0 {
			s.first = max(s.first, s.end-o.Last)
		}
		if o.NewOnly {
			s.first = s.end
		}
		group.Go(func() error {
			at := c.Cursor(topic, partition, s.first)
			step := func() error {
				var records []Record
				err := o.attempt(ctx, func() (err error) { records, err = at.Next(ctx); return err })
				mu.Lock()
				defer mu.Unlock()
				for i := 0; i < len(records) && err == nil && ctx.Err() == nil; i++ {
					err = handle(records[i])
				}
				return err
			}
			for at.offset < s.end {
				if err := step(); err != nil {
					return err
				}
			}
			mu.Lock()
			if behind--; behind == 0 {
				caughtUp()
			}
			mu.Unlock()
			for o.Follow {
				if err := step(); err != nil {
					return err
				}
			}
			return ctx.Err()
		})
	}
	return group.Wait()
}

func (o ReadOptions) attempt(ctx context.Context, try func() error) error {
	momentary := settling()
	return retry.Do(ctx, try, func(err error) bool { return o.Follow && !Refused(err) || momentary(err) })
}

// Get returns the record at an offset, if the topic still holds it.
func (c *Client) Get(ctx context.Context, topic string, partition int, offset int64) (Record, error) {
	at := c.Cursor(topic, partition, offset)
	records, err := at.Next(ctx)
	if err != nil {
		return Record{}, err
	}
	if len(records) == 0 || records[0].Offset != offset {
		return Record{}, fmt.Errorf("topic %s no longer holds offset %d of partition %d", topic, offset, partition)
	}
	return records[0], nil
}
