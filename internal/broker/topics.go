package broker

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/segmentio/kafka-go"
)

// Names gives the topics and the consumer group of one deployment, from their common prefix.
// The zero value has the prefix "diastream".
type Names struct{ Prefix string }

func (n Names) with(suffix string) string { return cmp.Or(n.Prefix, "diastream") + "." + suffix }

// Exposures is the topic that workers consume.
func (n Names) Exposures() string { return n.with("exposures") }

// Status is the topic of status messages.
func (n Names) Status() string { return n.with("status") }

// DeadLetters is the topic of dead letters.
func (n Names) DeadLetters() string { return n.with("dead-letters") }

// Alerts is the topic of alerts in our own Avro schema.
func (n Names) Alerts() string { return n.with("alerts") }

// Triggers is the topic of microlensing triggers.
func (n Names) Triggers() string { return n.with("triggers") }

// Group is the workers' consumer group.
func (n Names) Group() string { return n.with("workers") }

// Topic is how a topic is created if it is missing. An existing one is left as it is.
type Topic struct {
	Name       string
	Partitions int
	MaxBytes   int           // of a record; 0 for the broker's default
	Retention  time.Duration // 0 for the broker's default
}

// Create makes those of the topics that do not exist, with the broker's default replication.
func (c *Client) Create(ctx context.Context, topics ...Topic) error {
	var missing []kafka.TopicConfig
	for _, topic := range topics {
		_, err := c.partitions(ctx, topic.Name)
		if errors.Is(err, kafka.UnknownTopicOrPartition) {
			missing = append(missing, topic.config())
		} else if err != nil {
			return err
		}
	}
	if len(missing) == 0 {
		return nil
	}
	response, err := c.kafka.CreateTopics(ctx, &kafka.CreateTopicsRequest{Topics: missing})
	if err != nil {
		return err
	}
	for name, err := range response.Errors {
		if err != nil && !errors.Is(err, kafka.TopicAlreadyExists) {
			return fmt.Errorf("creating topic %s: %w", name, err)
		}
	}
	return nil
}

func (t Topic) config() kafka.TopicConfig {
	config := kafka.TopicConfig{Topic: t.Name, NumPartitions: t.Partitions, ReplicationFactor: -1}
	for name, value := range map[string]int64{"max.message.bytes": int64(t.MaxBytes), "retention.ms": t.Retention.Milliseconds()} {
		if value > 0 {
			config.ConfigEntries = append(config.ConfigEntries, kafka.ConfigEntry{ConfigName: name, ConfigValue: strconv.FormatInt(value, 10)})
		}
	}
	return config
}

// span is the offsets that a partition holds: from first up to, but not including, end.
type span struct{ first, end int64 }

func (c *Client) spans(ctx context.Context, topic string) ([]span, error) {
	count, err := c.partitions(ctx, topic)
	if err != nil {
		return nil, err
	}
	var requests []kafka.OffsetRequest
	for p := range count {
		requests = append(requests, kafka.FirstOffsetOf(p), kafka.LastOffsetOf(p))
	}
	spans := make([]span, count)
	// kafka-go opens a connection for each offset of a request, so ask for one partition at a time.
	for p := range spans {
		response, err := c.kafka.ListOffsets(ctx, &kafka.ListOffsetsRequest{Topics: map[string][]kafka.OffsetRequest{topic: requests[2*p : 2*p+2]}})
		if err != nil {
			return nil, err
		}
		for _, offsets := range response.Topics[topic] {
			if offsets.Error != nil {
				return nil, fmt.Errorf("topic %s, partition %d: %w", topic, p, offsets.Error)
			}
			spans[p] = span{offsets.FirstOffset, offsets.LastOffset}
		}
	}
	return spans, nil
}

func upTo(n int) []int {
	all := make([]int, n)
	for i := range all {
		all[i] = i
	}
	return all
}
