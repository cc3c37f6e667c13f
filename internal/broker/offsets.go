package broker

import (
	"context"
	"errors"
	"fmt"

	"github.com/segmentio/kafka-go"
)

// Position is where a group resumes in a partition, with the note that was committed there.
type Position struct {
	Offset int64 // negative if nothing was committed
	Note   string
}

// Positions returns a group's positions in some partitions of a topic.
func (c *Client) Positions(ctx context.Context, group, topic string, partitions ...int) (map[int]Position, error) {
	response, err := c.kafka.OffsetFetch(ctx, &kafka.OffsetFetchRequest{GroupID: group, Topics: map[string][]int{topic: partitions}})
	if err != nil {
		return nil, err
	}
	positions, err := map[int]Position{}, response.Error
	for _, p := range response.Topics[topic] {
		positions[p.Partition], err = Position{p.CommittedOffset, p.Metadata}, errors.Join(err, p.Error)
	}
	if err != nil && !errors.Is(err, kafka.GroupIdNotFound) {
		return nil, fmt.Errorf("group %s: %w", group, err)
	}
	return positions, nil
}

// Commit sets a position, on behalf of a member of the group's present generation.
func (c *Client) Commit(ctx context.Context, member *kafka.Generation, topic string, partition int, at Position) error {
	response, err := c.kafka.OffsetCommit(ctx, &kafka.OffsetCommitRequest{
		GroupID: member.GroupID, GenerationID: int(member.ID), MemberID: member.MemberID,
		Topics: map[string][]kafka.OffsetCommit{topic: {{Partition: partition, Offset: at.Offset, Metadata: at.Note}}},
	})
	if err == nil {
		for _, p := range response.Topics[topic] {
			err = errors.Join(err, p.Error)
		}
	}
	if err != nil {
		return fmt.Errorf("committing partition %d: %w", partition, err)
	}
	return nil
}

// Lag returns how many records of a topic the group has yet to finish.
func (c *Client) Lag(ctx context.Context, group, topic string) (int64, error) {
	spans, err := c.spans(ctx, topic)
	if err != nil {
		return 0, err
	}
	positions, err := c.Positions(ctx, group, topic, upTo(len(spans))...)
	var lag int64
	for partition, s := range spans {
		lag += max(s.end-max(s.first, positions[partition].Offset), 0)
	}
	return lag, err
}
