package cache

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/diastream/diastream/sky"
)

// loadPatience bounds a load, which outlives the request that began it because others may share it.
const loadPatience = 5 * time.Minute

var errReplaced = errors.New("replaced meanwhile")

func (s *Store) load(ctx context.Context, info ReferenceInfo) (*sky.Reference, ReferenceInfo, error) {
	if ref := s.recent.get(info); ref != nil {
		s.hits.Add(1)
		return ref, info, nil
	}
	s.misses.Add(1)
	done := s.loads.DoChan(info.shelf, func() (result any, err error) {
		defer func() { // nobody else could catch a panic on this goroutine
			if cause := recover(); cause != nil {
				err = fmt.Errorf("loading reference %s: %v", info.Key, cause)
			}
		}()
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), loadPatience)
		defer cancel()
		return s.fetch(ctx, info)
	})
	select {
	case <-ctx.Done():
		return nil, ReferenceInfo{}, ctx.Err()
	case result := <-done:
		if result.Err != nil {
			return nil, ReferenceInfo{}, result.Err
		}
		l := result.Val.(loaded)
		return l.reference, l.info, nil
	}
}

// fetch reads a reference's pixels, or its successor's if it is replaced under our hands.
func (s *Store) fetch(ctx context.Context, info ReferenceInfo) (loaded, error) {
	for {
		ref, cause := s.readPixels(ctx, info)
		if errors.Is(cause, errEvicted) || errors.Is(cause, ErrCorrupt) {
			current, err := readInfo(ctx, s.references, info.Key)
			switch {
			case err != nil:
				return loaded{}, err
			case current == nil:
				return loaded{}, fmt.Errorf("%w has the key %s any more", ErrNoReference, info.Key)
			case current.shelf != info.shelf:
				info = *current
				continue
			}
			ref, cause = s.reload(ctx, info, cause)
		}
		if cause != nil {
			return loaded{}, cause
		}
		s.recent.put(info, ref)
		return loaded{info, ref}, nil
	}
}

// reload prepares a reference anew from its origin and stores it again.
func (s *Store) reload(ctx context.Context, info ReferenceInfo, cause error) (*sky.Reference, error) {
	if errors.Is(cause, errEvicted) {
		cause = fmt.Errorf("%w: %w", ErrNoReference, cause)
	}
	if s.options.Reload == nil || info.Origin == "" {
		return nil, fmt.Errorf("reference %s: %w, and there is no origin to reload it from; add it again", info.Key, cause)
	}
	ref, err := s.options.Reload(ctx, info.Origin, info.Key)
	if err == nil {
		err = checkReference(ref)
	}
	if errors.Is(err, ErrUnavailable) {
		return nil, fmt.Errorf("reloading reference %s: %w", info.Key, err)
	}
	if err == nil && (ref.ID != info.exposureID || ref.Image.Width != info.Width || ref.Image.Height != info.Height) {
		err = errors.New("it has changed since it was added; add it again")
	}
	if err != nil {
		return nil, fmt.Errorf("reference %s: %w; reloading %s: %w", info.Key, cause, info.Origin, err)
	}
	s.reloads.Add(1)
	ref.Key = info.Key
	s.restore(ctx, info, ref)
	return ref, nil
}

// restore saves the next worker a reload. If it fails, as when Redis is full, this one goes on.
func (s *Store) restore(ctx context.Context, info ReferenceInfo, ref *sky.Reference) {
	next := info
	next.shelf = newPixelShelf(s.now())
	if _, _, err := s.writePixels(ctx, next.shelf, ref); err != nil {
		s.discard(ctx, next.shelf)
		return
	}
	err := s.swap(ctx, info.Key, func(old *ReferenceInfo) (*ReferenceInfo, error) {
		if old == nil || old.shelf != info.shelf {
			return nil, errReplaced
		}
		return &next, nil
	})
	if errors.Is(err, errReplaced) {
		s.discard(ctx, next.shelf)
	}
}
