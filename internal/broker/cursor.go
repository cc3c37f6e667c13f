package broker

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
)

const (
	fetchBytes = 1 << 20         // a larger batch still arrives, alone
	fetchWait  = 5 * time.Second // the broker answers as soon as it has a record
)

// Cursor is a position in a partition. It reads nothing ahead, which is what bounds memory.
type Cursor struct {
	client    *Client
	topic     string
	partition int
	offset    int64
}

// Cursor returns a cursor at an offset, which may be kafka.FirstOffset.
func (c *Client) Cursor(topic string, partition int, offset int64) *Cursor {
	return &Cursor{client: c, topic: topic, partition: partition, offset: offset}
}

// Next returns the next records, or none after a few seconds. If the position has left the log, it
// moves to the oldest record: repeating is safe, and skipping is not.
func (c *Cursor) Next(ctx context.Context) ([]Record, error) {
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

func (c *Cursor) copyNext(batch kafka.RecordReader) (Record, error) {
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
