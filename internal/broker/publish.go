package broker

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/segmentio/kafka-go"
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
		// Murmur2 is the Java client's partitioner.
		to := destination{r.Topic, kafka.Murmur2Balancer{}.Balance(kafka.Message{Key: r.Key}, choices[r.Topic]...)}
		queues[to] = append(queues[to], r)
	}

	var mu sync.Mutex
	var senders sync.WaitGroup
	for to, queue := range queues {
		senders.Go(func() {
			left, failure := c.send(ctx, to.partition, queue)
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

// send publishes to one partition, a batch at a time.
func (c *Client) send(ctx context.Context, partition int, queue []Record) (unsent []Record, err error) {
	for len(queue) > 0 {
		batch := nextBatch(queue)
		response, err := c.kafka.Produce(ctx, &kafka.ProduceRequest{
			Topic: queue[0].Topic, Partition: partition, Records: kafka.NewRecordReader(batch...),
			RequiredAcks: kafka.RequireAll, Compression: c.compression,
		})
		if err == nil {
			err = response.Error
		}
		if errors.Is(err, kafka.MessageSizeTooLarge) {
			return queue, fmt.Errorf("a record of %d bytes exceeds the max.message.bytes of topic %s: %w", len(queue[0].Value), queue[0].Topic, err)
		}
		if err != nil {
			return queue, fmt.Errorf("publishing to %s: %w", queue[0].Topic, err)
		}
		queue = queue[len(batch):]
	}
	return nil, nil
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
