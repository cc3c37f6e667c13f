package cache

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"runtime/debug"
	"slices"
	"sync"
	"time"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

// boltPatience is how long an operation waits for another process to let go of the file.
const boltPatience = 30 * time.Second

// boltStorage is one bbolt file. bbolt locks a file while it is open, so it is opened for each
// operation: that lets other processes use the folder of a running worker.
type boltStorage struct {
	path   string
	noSync bool
	// turn queues this process's operations, which would otherwise poll for the file lock.
	turn sync.RWMutex
}

func openBolt(path string, noSync bool) (*boltStorage, error) {
	b := &boltStorage{path: path, noSync: noSync}
	if info, err := os.Stat(path); err == nil && info.Size() > 0 {
		return b, b.ping(context.Background())
	}
	return b, b.transact(context.Background(), true, func(*bolt.Tx) error { return nil })
}

// open waits in short spells, so that it notices when ctx ends.
func (b *boltStorage) open(ctx context.Context, write bool) (*bolt.DB, error) {
	options := &bolt.Options{
		ReadOnly: !write, NoSync: b.noSync, NoGrowSync: b.noSync, Timeout: 200 * time.Millisecond,
		FreelistType: bolt.FreelistMapType, NoStatistics: true,
	}
	for start := time.Now(); ctx.Err() == nil; {
		db, err := bolt.Open(b.path, 0o644, options)
		switch {
		case err == nil:
			return db, nil
		case errors.Is(err, bolterrors.ErrInvalid), errors.Is(err, bolterrors.ErrChecksum):
			return nil, fmt.Errorf("%w: %s: %w", ErrCorrupt, b.path, err)
		case !errors.Is(err, bolterrors.ErrTimeout):
			return nil, b.fault(err)
		case time.Since(start) > boltPatience:
			return nil, b.fault(errors.New("another process holds the file"))
		}
	}
	return nil, ctx.Err()
}

func (b *boltStorage) fault(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%w: %s: %w", ErrUnavailable, b.path, err)
}

func (b *boltStorage) transact(ctx context.Context, write bool, do func(*bolt.Tx) error) error {
	if write {
		b.turn.Lock()
		defer b.turn.Unlock()
	} else {
		b.turn.RLock()
		defer b.turn.RUnlock()
	}
	var db *bolt.DB
	if err := b.guard(func() (err error) { db, err = b.open(ctx, write); return err }); err != nil {
		return err
	}
	defer db.Close()
	tx, err := db.Begin(write)
	if err != nil {
		return b.fault(err)
	}
	defer func() { _ = tx.Rollback() }() // fails only after a commit
	if err := do(tx); err != nil || !write {
		return err
	}
	return b.guard(func() error { return b.fault(tx.Commit()) })
}

// guard runs calls into bbolt, which panics or faults on a damaged page.
func (b *boltStorage) guard(do func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%w: %s: %v", ErrCorrupt, b.path, cause)
		}
	}()
	return do()
}

type boltReader struct {
	*boltStorage
	tx *bolt.Tx
}

func (r boltReader) read(_ context.Context, slots []slot) ([][]byte, error) {
	values := make([][]byte, len(slots))
	return values, r.guard(func() error {
		var bucket *bolt.Bucket
		for i, at := range slots {
			if i == 0 || at.shelf != slots[i-1].shelf {
				bucket = r.tx.Bucket([]byte(at.shelf))
			}
			if bucket != nil {
				values[i] = bytes.Clone(bucket.Get([]byte(at.name)))
			}
		}
		return nil
	})
}

func (b *boltStorage) read(ctx context.Context, slots []slot) (values [][]byte, err error) {
	err = b.transact(ctx, false, func(tx *bolt.Tx) error {
		values, err = boltReader{b, tx}.read(ctx, slots)
		return err
	})
	return values, err
}

func (b *boltStorage) names(ctx context.Context, shelf, prefix string) ([]string, error) {
	return b.keys(ctx, prefix, func(tx *bolt.Tx) *bolt.Cursor {
		if bucket := tx.Bucket([]byte(shelf)); bucket != nil {
			return bucket.Cursor()
		}
		return nil
	})
}

func (b *boltStorage) shelves(ctx context.Context, prefix string) ([]string, error) {
	return b.keys(ctx, prefix, (*bolt.Tx).Cursor)
}

func (b *boltStorage) keys(ctx context.Context, prefix string, over func(*bolt.Tx) *bolt.Cursor) (keys []string, err error) {
	err = b.transact(ctx, false, func(tx *bolt.Tx) error {
		return b.guard(func() error {
			cursor := over(tx)
			if cursor == nil {
				return nil
			}
			for key, _ := cursor.Seek([]byte(prefix)); key != nil && bytes.HasPrefix(key, []byte(prefix)); key, _ = cursor.Next() {
				keys = append(keys, string(key))
			}
			return nil
		})
	})
	return keys, err
}

func (b *boltStorage) update(ctx context.Context, _ []string, edit func(reader) ([]change, error)) error {
	return b.transact(ctx, true, func(tx *bolt.Tx) error {
		changes, err := edit(boltReader{b, tx})
		if err != nil {
			return err
		}
		return b.guard(func() error { return b.fault(applyBolt(tx, changes)) })
	})
}

func applyBolt(tx *bolt.Tx, changes []change) (err error) {
	// bbolt splits pages only at the commit, so keys out of order would take quadratic time.
	slices.SortStableFunc(changes, func(a, b change) int {
		return cmp.Or(cmp.Compare(a.shelf, b.shelf), cmp.Compare(a.name, b.name))
	})
	var bucket *bolt.Bucket
	for i, c := range changes {
		if i == 0 || c.shelf != changes[i-1].shelf {
			if bucket, err = tx.CreateBucketIfNotExists([]byte(c.shelf)); err != nil {
				return err
			}
		}
		if c.value == nil {
			err = bucket.Delete([]byte(c.name))
		} else {
			err = bucket.Put([]byte(c.name), c.value)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (b *boltStorage) fill(ctx context.Context, _ string, values []change) error {
	return b.update(ctx, nil, func(reader) ([]change, error) { return values, nil })
}

func (b *boltStorage) drop(ctx context.Context, shelf string) error {
	return b.transact(ctx, true, func(tx *bolt.Tx) error {
		return b.guard(func() error {
			if tx.Bucket([]byte(shelf)) == nil {
				return nil
			}
			return b.fault(tx.DeleteBucket([]byte(shelf)))
		})
	})
}

func (b *boltStorage) ping(ctx context.Context) error {
	return b.transact(ctx, false, func(*bolt.Tx) error { return nil })
}

func (b *boltStorage) close() error { return nil }
