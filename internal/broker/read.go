package broker

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"golang.org/x/sync/errgroup"

	"github.com/diastream/diastream/internal/retry"
)

const (
	fetchBytes = 1 << 20         // a larger batch still arrives, alone
	fetchWait  = 5 * time.Second // the broker answers as soon as it has a record
)

// ReadOptions says which part of a topic to read. The zero value reads what it holds now.
type ReadOptions struct {
	// Follow waits for new records until the context ends, through any outage, and for the topic to appear.
	Follow bool
	// Last, if positive, starts this many records before the end of each partition.
	Last int64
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
			o.Last = 0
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
		group.Go(func() error {
			at := cursor{client: c, topic: topic, partition: partition, offset: s.first}
			step := func() error {
				var records []Record
				err := o.attempt(ctx, func() (err error) { records, err = at.next(ctx); return err })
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
	return retry.Do(ctx, try, func(err error) bool { return o.Follow && !Refused(err) })
}

// Get returns the record at an offset, if the topic still holds it.
func (c *Client) Get(ctx context.Context, topic string, partition int, offset int64) (Record, error) {
	at := cursor{client: c, topic: topic, partition: partition, offset: offset}
	records, err := at.next(ctx)
	if err != nil {
		return Record{}, err
	}
	if len(records) == 0 || records[0].Offset != offset {
		return Record{}, fmt.Errorf("topic %s no longer holds offset %d of partition %d", topic, offset, partition)
	}
	return records[0], nil
}

// cursor is a position in a partition. It reads nothing ahead, which is what bounds memory.
type cursor struct {
	client    *Client
	topic     string
	partition int
	offset    int64
}

// next returns the next records, or none after fetchWait. If the position has left the log, it
// moves to the oldest record: repeating is safe, and skipping is not.
func (c *cursor) next(ctx context.Context) ([]Record, error) {
	response, err := c.client.kafka.Fetch(ctx, &kafka.FetchRequest{
		Topic: c.topic, Partition: c.partition, Offset: c.offset, MinBytes: 1, MaxBytes: fetchBytes, MaxWait: fetchWait,
	})
	if err == nil {
		err = response.Error
	}
	if errors.Is(err, kafka.OffsetOutOfRange) {
		c.offset = kafka.FirstOffset
		return nil, nil
	}
	if err != nil {
		return nil, fmt.Errorf("reading %s: %w", c.topic, err)
	}
	stream, ok := response.Records.(*protocol.RecordStream)
	if !ok {
		return nil, nil
	}
	var records []Record
	offset := c.offset
	for _, batch := range stream.Records {
		if marker, ok := batch.(*protocol.ControlBatch); ok { // ends a producer's transaction
			offset = max(offset, marker.BaseOffset+1)
			continue
		}
		for {
			r, err := c.copyNext(batch)
			if errors.Is(err, io.EOF) {
				break
			}
			if err != nil {
				return nil, fmt.Errorf("reading %s: %w", c.topic, err)
			}
			if r.Offset >= offset { // a batch may begin before the position
				records, offset = append(records, r), r.Offset+1
			}
		}
	}
	c.offset = offset
	return records, nil
}

func (c *cursor) copyNext(batch kafka.RecordReader) (Record, error) {
	r, err := batch.ReadRecord()
	if err != nil {
		return Record{}, err
	}
	key, keyErr := take(r.Key)
	value, valueErr := take(r.Value)
	return Record{Topic: c.topic, Key: key, Value: value, Partition: c.partition, Offset: r.Offset, Time: r.Time}, errors.Join(keyErr, valueErr)
}

// take copies b out of kafka-go's pooled pages.
func take(b kafka.Bytes) ([]byte, error) {
	if b == nil {
		return nil, nil
	}
	defer b.Close()
	data := make([]byte, b.Len())
	_, err := io.ReadFull(b, data)
	return data, err
}
