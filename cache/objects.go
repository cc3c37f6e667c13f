package cache

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strconv"
	"strings"
	"time"
)

// History returns all that is kept of an object. If part of it is corrupt, it returns the rest
// together with [ErrCorrupt].
func (s *Store) History(ctx context.Context, id ObjectID) (*History, error) {
	r, err := readRegion(ctx, s.objects, id.region())
	if err != nil {
		return nil, err
	}
	i := slices.IndexFunc(r.objects, func(o *Object) bool { return o.ID == id })
	if i < 0 {
		return nil, fmt.Errorf("%w: %s", ErrNoObject, id.Name("…"))
	}
	h := historian{from: s.objects, detail: Detailed, regions: map[string]*region{r.shelf: r}}
	histories, err := h.histories(ctx, r.objects[i:i+1], allPoints, func(r *region) int { return r.visits - 1 })
	if err != nil {
		return nil, err
	}
	history := &histories[0]
	history.Object = *r.objects[i] // points newer than the index were never counted in it
	if len(h.damage) > 0 {
		return history, fmt.Errorf("%w: %s", ErrCorrupt, h.damage[0])
	}
	return history, nil
}

func readRegion(ctx context.Context, from reader, number int64) (*region, error) {
	r := newRegion(number)
	index, err := readOne(ctx, from, r.indexSlot())
	if err != nil {
		return nil, err
	}
	return r, r.open(index)
}

func (s *Store) regionNumbers(ctx context.Context) (numbers []int64, err error) {
	shelves, err := s.objects.shelves(ctx, regionPrefix)
	for _, shelf := range shelves {
		if number, err := strconv.ParseInt(strings.TrimPrefix(shelf, regionPrefix), 10, 64); err == nil {
			numbers = append(numbers, number)
		}
	}
	slices.Sort(numbers)
	return numbers, err
}

// Objects yields every object in the store, region by region. It stops after an error.
func (s *Store) Objects(ctx context.Context) iter.Seq2[Object, error] {
	return func(yield func(Object, error) bool) {
		numbers, err := s.regionNumbers(ctx)
		for i := 0; err == nil && i < len(numbers); i++ {
			var r *region
			if r, err = readRegion(ctx, s.objects, numbers[i]); err != nil {
				break
			}
			for _, o := range r.objects {
				if !yield(*o, nil) {
					return
				}
			}
		}
		if err != nil {
			yield(Object{}, err)
		}
	}
}

// Prune applies the retention to the whole store, and drops pixels that an interrupted
// [Store.AddReference] left. An exposure applies it to the sky that it covers, so this matters
// only for sky that is no longer observed. It is safe beside running workers.
func (s *Store) Prune(ctx context.Context) error {
	numbers, err := s.regionNumbers(ctx)
	if err != nil {
		return err
	}
	var damage error
	for _, number := range numbers {
		if err := s.pruneRegion(ctx, number); errors.Is(err, ErrCorrupt) {
			damage = err
		} else if err != nil {
			return err
		}
	}
	return errors.Join(damage, s.prunePixels(ctx))
}

func (s *Store) pruneRegion(ctx context.Context, number int64) error {
	now, keep := s.now(), s.options.Retention
	r, err := readRegion(ctx, s.objects, number)
	if err != nil || len(r.expireObjects(now, keep))+len(r.staleChunks(now, keep)) == 0 {
		return err // most regions need no lease
	}
	return s.objects.update(ctx, []string{r.shelf}, func(from reader) ([]change, error) {
		r, err := readRegion(ctx, from, number)
		if err != nil {
			return nil, err
		}
		h, stale := historian{from: from, regions: map[string]*region{r.shelf: r}}, r.staleChunks(now, keep)
		if err := h.fetch(ctx, stale); err != nil {
			return nil, err
		}
		// The index stays even when empty, so that no name is given twice.
		changes := append(r.expireObjects(now, keep), r.expireVisits(stale)...)
		return append(changes, r.save()), nil
	})
}

func (s *Store) prunePixels(ctx context.Context) error {
	shelves, err := s.references.shelves(ctx, pixelsPrefix)
	if err != nil {
		return err
	}
	infos, err := s.References(ctx)
	if err != nil {
		return err
	}
	used := map[string]bool{}
	for _, info := range infos {
		used[info.shelf] = true
	}
	for _, shelf := range shelves {
		var made int64
		if _, err := fmt.Sscanf(shelf, pixelsPrefix+"%d:", &made); err == nil && !used[shelf] && s.now().Sub(time.Unix(made, 0)) > time.Hour {
			s.discard(ctx, shelf)
		}
	}
	return nil
}
