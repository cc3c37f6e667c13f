package cache

import "context"

// storage is all that a back end does. It holds named values on named shelves; a shelf is a
// Redis hash or a bbolt bucket.
type storage interface {
	reader
	// names lists a shelf's values whose names have a prefix, in any order.
	names(ctx context.Context, shelf, prefix string) ([]string, error)
	// shelves lists the shelves whose names have a prefix, in any order.
	shelves(ctx context.Context, prefix string) ([]string, error)
	// update calls edit once, with no other update of these shelves under way, and makes the
	// changes that it returns. They are atomic on each shelf, but a fault may leave some shelves
	// changed and others not.
	update(ctx context.Context, shelves []string, edit func(reader) ([]change, error)) error
	// fill writes large values on a shelf that nobody else writes to. Redis may evict the shelf.
	fill(ctx context.Context, shelf string, values []change) error
	// drop removes a shelf.
	drop(ctx context.Context, shelf string) error
	ping(ctx context.Context) error
	close() error
}

type reader interface {
	// read returns the value in each slot, or nil where there is none, in one round trip.
	read(ctx context.Context, slots []slot) ([][]byte, error)
}

type slot struct{ shelf, name string }

// change sets a slot, or empties it if value is nil.
type change struct {
	slot
	value []byte
}

func readOne(ctx context.Context, from reader, at slot) ([]byte, error) {
	values, err := from.read(ctx, []slot{at})
	if err != nil {
		return nil, err
	}
	return values[0], nil
}
