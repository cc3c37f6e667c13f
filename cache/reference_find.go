package cache

import (
	"context"
	"fmt"
	"slices"

	"github.com/diastream/diastream/sky"
)

// leastOverlap is the share of the smaller frame that a reference found by position must have in
// common with the exposure.
const leastOverlap = 0.1

// Reference returns the reference for an exposure, which the caller must not modify. It is the
// first of these:
//   - the one with the exposure's key, unless their coordinates say that they lie apart;
//   - the one in the same filter that covers most of the exposure on the sky;
//   - one whose key is the exposure's with some parts left empty, or none.
//
// A reference that is in memory costs one round trip, which makes sure that it is still current.
func (s *Store) Reference(ctx context.Context, e *sky.Exposure) (*sky.Reference, ReferenceInfo, error) {
	info, err := s.find(ctx, e)
	if err != nil {
		return nil, ReferenceInfo{}, err
	}
	return s.load(ctx, *info)
}

func (s *Store) find(ctx context.Context, e *sky.Exposure) (*ReferenceInfo, error) {
	exact, err := readInfo(ctx, s.references, e.Key)
	if err != nil {
		return nil, err
	}
	footprint := footprintOf(e)
	if exact != nil {
		if footprint == nil || exact.Footprint == nil {
			return exact, nil
		}
		if shared, _ := footprint.overlap(exact.Footprint); shared > 0 {
			return exact, nil
		}
	}
	if footprint != nil {
		if best, err := s.findOnSky(ctx, footprint, e.Key.Filter); best != nil || err != nil {
			return best, err
		}
	}
	// Coordinates can be wrong, so a key that fits is worth a try even if they disagree.
	infos, err := readInfos(ctx, s.references, looserKeys(e.Key))
	switch {
	case err != nil:
		return nil, err
	case len(infos) > 0:
		return &infos[0], nil
	case footprint != nil:
		return nil, fmt.Errorf("%w has the key %s, or overlaps the exposure in filter %q", ErrNoReference, e.Key, e.Key.Filter)
	}
	return nil, fmt.Errorf("%w has the key %s, and the exposure has no WCS to find one by", ErrNoReference, e.Key)
}

// looserKeys lists a key with each choice of its parts left empty, the most specific first.
func looserKeys(k sky.Key) (slots []slot) {
	for _, field := range []string{k.Field, ""} {
		for _, filter := range []string{k.Filter, ""} {
			for _, detector := range []string{k.Detector, ""} {
				slots = append(slots, keySlot(sky.Key{Field: field, Detector: detector, Filter: filter}))
			}
		}
	}
	return slots
}

func (s *Store) findOnSky(ctx context.Context, footprint *Footprint, filter string) (best *ReferenceInfo, err error) {
	cells := skyCells(&ReferenceInfo{Footprint: footprint})
	values, err := s.references.read(ctx, cells)
	if err != nil {
		return nil, err
	}
	var slots []slot
	for i, value := range values {
		var keys keyList
		if value != nil {
			if err := unseal(cells[i], value, keys.layout); err != nil {
				return nil, err
			}
		}
		for _, key := range keys {
			if at := keySlot(key); key.Filter == filter && !slices.Contains(slots, at) {
				slots = append(slots, at)
			}
		}
	}
	infos, err := readInfos(ctx, s.references, slots)
	var most float64
	for i, info := range infos {
		if info.Footprint == nil {
			continue
		}
		shared, covered := footprint.overlap(info.Footprint)
		if shared >= leastOverlap && (best == nil || covered > most || covered == most && info.Key.String() < best.Key.String()) {
			best, most = &infos[i], covered
		}
	}
	return best, err
}
