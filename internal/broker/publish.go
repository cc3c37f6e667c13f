package broker

import (
	"context"
	"fmt"
	"sync"

	"github.com/segmentio/kafka-go"

	"github.com/diastream/diastream/internal/retry"
)

const (
	// batchBytes keeps a batch under Kafka's default limit of about 1 MB.
	batchBytes     = 900 << 10
	recordOverhead = 32
)

// Publish sends records and waits until all in-sync replicas have them. Records of one topic and
// key keep their order. With an error it returns those not acknowledged, to be sent again.
//
// It stands in for kafka.Writer, whose last batch always waits for a timer.
func (c *Client) Publish(ctx context.Context, records ...Record) (unsent []Record, err error) {
	type destination struct {
		topic     string
		partition int
	}
	choices := map[string][]int{}
	queues := map[destination][]Record{}
	for _, r := range records {
		if choices[r.Topic] == nil {
			count, err := c.partitions(ctx, r.Topic)
			if err != nil {
				return records, err
			}
			choices[r.Topic] = upTo(count)
		}
		to := destination{r.Topic, choose(r.Key, choices[r.Topic])}
		queues[to] = append(queues[to], r)
	}

	var mu sync.Mutex
	var senders sync.WaitGroup
	for to, queue := range queues {
		senders.Go(func() {
			left, failure := c.sendAll(ctx, to.partition, queue)
			mu.Lock()
			defer mu.Unlock()
			unsent = append(unsent, left...)
			if err == nil {
				err = failure
			}
		})
	}
	senders.Wait()
	return unsent, err
}

// Append publishes one record, and says where it went. It waits out an election, but not an outage.
func (c *Client) Append(ctx context.Context, r Record) (partition int, offset int64, err error) {
	err = retry.Do(ctx, func() error {
		count, err := c.partitions(ctx, r.Topic)
		if err == nil {
			partition = choose(r.Key, upTo(count))
			_, offset, err = c.send(ctx, partition, []Record{r})
		}
		return err
	}, settling())
	return partition, offset, err
}

// choose picks the partition that the Java client would.
func choose(key []byte, partitions []int) int {
	return kafka.Murmur2Balancer{}.Balance(kafka.Message{Key: key}, partitions...)
}

func (c *Client) sendAll(ctx context.Context, partition int, queue []Record) (unsent []Record, err error) {
	for len(queue) > 0 && err == nil {
		var sent int
		sent, _, err = c.send(ctx, partition, queue)
		queue = queue[sent:]
	}
	return queue, err
}

// send publishes one batch from the front of a queue, and returns its length and first offset.
func (c *Client) send(ctx context.Context, partition int, queue []Record) (sent int, offset int64, err error) {
	batch, first := nextBatch(queue), queue[0]
	response, err := c.kafka.Produce(ctx, &kafka.ProduceRequest{
		Topic: first.Topic, Partition: partition, Records: kafka.NewRecordReader(batch...),
		RequiredAcks: kafka.RequireAll, Compression: c.compression,
	})
	if err == nil {
		err = response.Error
	}
	if TooLarge(err) && len(batch) > 1 { // the topic's limit is below Kafka's usual one
		return c.send(ctx, partition, queue[:len(batch)/2])
	}
	if TooLarge(err) {
		return 0, 0, fmt.Errorf("a record of %d bytes exceeds the max.message.bytes of topic %s: %w", len(first.Value), first.Topic, err)
	}
	if err != nil {
		return 0, 0, fmt.Errorf("publishing to %s: %w", first.Topic, err)
	}
	return len(batch), response.BaseOffset, nil
}

func nextBatch(queue []Record) []kafka.Record {
	var batch []kafka.Record
	size := 0
	for _, r := range queue {
		size += len(r.Key) + len(r.Value) + recordOverhead
		if size > batchBytes && len(batch) > 0 {
			break
		}
		batch = append(batch, kafka.Record{Key: kafka.NewBytes(r.Key), Value: kafka.NewBytes(r.Value)})
	}
	return batch
}
