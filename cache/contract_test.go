package cache

import (
	"context"
	"errors"
	"testing"
	"time"
)

// backend returns a way to open any number of stores, as workers would, on the same empty data.
type backend func(t *testing.T) opener

type opener func(Options) *Store

func embedded(t *testing.T) opener {
	dir := t.TempDir()
	return func(o Options) *Store {
		o.NoSync = true
		return must(Open(dir, o))(t)
	}
}

func TestEmbeddedKeepsTheContract(t *testing.T) { contract(t, embedded) }

// contract is the behaviour that every back end has.
func contract(t *testing.T, fresh backend) {
	for name, test := range map[string]func(*testing.T, opener){
		"the first release's data is read":    firstFormatIsRead,
		"a reference comes back whole":        referenceComesBackWhole,
		"references are found":                referencesAreFound,
		"replacement is atomic":               replacementIsAtomic,
		"memory is bounded":                   memoryIsBounded,
		"lost pixels are reloaded":            lostPixelsAreReloaded,
		"a newer format is refused":           newerFormatIsRefused,
		"workers lose no point":               workersLoseNoPoint,
		"a failed edit changes nothing":       failedEditChangesNothing,
		"a half-made recording is completed":  halfMadeRecordingIsCompleted,
		"retention bounds the store":          retentionBoundsTheStore,
		"a damaged chunk costs only itself":   damagedChunkCostsOnlyItself,
		"the rest of the store costs nothing": restOfTheStoreCostsNothing,
		"abandoned pixels are pruned in time": abandonedPixelsArePruned,
	} {
		t.Run(name, func(t *testing.T) { test(t, fresh(t)) })
	}
}

func must[T any](value T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		check(t, err)
		return value
	}
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err, want error) {
	t.Helper()
	if !errors.Is(err, want) || errors.Is(err, ErrUnavailable) != errors.Is(want, ErrUnavailable) {
		t.Fatalf("got the error %v, want %v", err, want)
	}
}

// rewrite changes a stored value behind the store's back.
func rewrite(t *testing.T, in storage, at slot, edit func([]byte) []byte) {
	t.Helper()
	check(t, in.update(t.Context(), []string{at.shelf}, func(from reader) ([]change, error) {
		value, err := readOne(t.Context(), from, at)
		if value == nil {
			t.Errorf("nothing is in %v", at)
		}
		return []change{{at, edit(value)}}, err
	}))
}

func flipBit(value []byte) []byte {
	value[len(value)/2] ^= 4
	return value
}

// clock lets a test move a store's time.
func clock(s *Store) *time.Time {
	now := new(time.Date(2026, 1, 10, 0, 0, 0, 0, time.UTC))
	s.now = func() time.Time { return *now }
	return now
}

// meter counts the traffic of updates.
type meter struct {
	storage
	trips, bytes int
}

type meteredReader struct {
	reader
	*meter
}

func (m meteredReader) read(ctx context.Context, slots []slot) ([][]byte, error) {
	values, err := m.reader.read(ctx, slots)
	m.trips++
	for _, value := range values {
		m.bytes += len(value)
	}
	return values, err
}

func (m *meter) update(ctx context.Context, shelves []string, edit func(reader) ([]change, error)) error {
	m.trips += 2 // the lease and the commit
	return m.storage.update(ctx, shelves, func(from reader) ([]change, error) {
		changes, err := edit(meteredReader{from, m})
		for _, c := range changes {
			m.bytes += len(c.value)
		}
		return changes, err
	})
}
