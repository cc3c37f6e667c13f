// Package cache stores references, objects and their histories, in Redis or in a folder.
//
// Both behave alike, and any number of processes can share either. Every stored value carries a
// format version and a checksum.
package cache

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"golang.org/x/sync/singleflight"

	"github.com/diastream/diastream/sky"
)

// Options tunes a [Store]. The zero value works.
type Options struct {
	// MemoryBytes bounds the references kept in this process. The default is 1 GiB.
	MemoryBytes int64
	// Reload prepares a reference anew from the origin that it was added with. It is called when
	// the stored pixels were evicted or are corrupt. If it is nil, those are errors.
	Reload func(ctx context.Context, origin string, key sky.Key) (*sky.Reference, error)
	// Tie subtracts a reference from the one that is to replace it. If it is nil or fails, the
	// replacement starts a new [Lineage].
	Tie func(ctx context.Context, next, old *sky.Reference) (Tie, error)
	// Retention says how long objects and points are kept.
	Retention Retention
	// NoSync stops an embedded store from waiting for the disk. It suits a store that is thrown
	// away afterwards: a power cut can ruin it.
	NoSync bool
}

// Retention bounds the histories. Its spans run on the worker's clock, not on the exposures'
// time stamps, so a wrong stamp deletes nothing.
type Retention struct {
	// Points is how many of an object's latest points are kept, at least. The default is 2,000.
	Points int
	// Visits is how long an exposure's points and upper limits are kept. The default is 730 days.
	Visits time.Duration
	// Objects is how long an object outlasts its latest detection, or its last exposure on a watch
	// list. The default is 365 days.
	Objects time.Duration
	// Singles is the same for an object detected only once. The default is 30 days.
	Singles time.Duration
}

// Store holds references, objects and histories. It is safe for concurrent use.
type Store struct {
	references storage
	objects    storage
	options    Options
	now        func() time.Time

	recent                *lru
	loads                 singleflight.Group
	hits, misses, reloads atomic.Int64
}

// Open opens the embedded store in a folder, making it if need be. Other processes may have it
// open too.
func Open(dir string, o Options) (*Store, error) {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return nil, fmt.Errorf("making the store's folder: %w", err)
	}
	// Two files, so that adding a reference does not hold up the histories, nor they it.
	references, err := openBolt(filepath.Join(dir, "references.db"), o.NoSync)
	if err != nil {
		return nil, err
	}
	objects, err := openBolt(filepath.Join(dir, "objects.db"), o.NoSync)
	if err != nil {
		return nil, err
	}
	return newStore(references, objects, o), nil
}

// Dial returns a store in Redis. It connects when first used; [Store.Ping] checks the way.
func Dial(r RedisOptions, o Options) (*Store, error) {
	server, err := dialRedis(r)
	if err != nil {
		return nil, err
	}
	return newStore(server, server, o), nil
}

func newStore(references, objects storage, o Options) *Store {
	const day = 24 * time.Hour
	o.MemoryBytes = cmp.Or(o.MemoryBytes, 1<<30)
	o.Retention.Points = cmp.Or(max(o.Retention.Points, 0), 2000)
	o.Retention.Visits = cmp.Or(max(o.Retention.Visits, 0), 730*day)
	o.Retention.Objects = cmp.Or(max(o.Retention.Objects, 0), 365*day)
	o.Retention.Singles = cmp.Or(max(o.Retention.Singles, 0), min(30*day, o.Retention.Objects))
	return &Store{references: references, objects: objects, options: o, now: time.Now, recent: newLRU(o.MemoryBytes)}
}

// Ping reports whether the store answers.
func (s *Store) Ping(ctx context.Context) error { return s.references.ping(ctx) }

// Advice returns a line for each setting of the Redis servers that puts the histories at risk.
// It is empty for an embedded store, and for servers that do not say.
func (s *Store) Advice(ctx context.Context) []string {
	if server, ok := s.objects.(*redisStorage); ok {
		return server.advise(ctx)
	}
	return nil
}

// Close releases the store's connections.
func (s *Store) Close() error {
	if s.objects == s.references {
		return s.references.close()
	}
	return errors.Join(s.references.close(), s.objects.close())
}

// Stats counts how references were served since the store was opened.
type Stats struct {
	Hits    int64 // from this process's memory
	Misses  int64 // not from there
	Reloads int64 // prepared anew from their origin
	Bytes   int64 // in this process's memory now
}

// Stats returns the current counts.
func (s *Store) Stats() Stats {
	return Stats{Hits: s.hits.Load(), Misses: s.misses.Load(), Reloads: s.reloads.Load(), Bytes: s.recent.size()}
}
