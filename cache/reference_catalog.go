package cache

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/diastream/diastream/internal/healpix"
	"github.com/diastream/diastream/sky"
)

// AddReference stores a reference under its Key. It replaces any that is there, at one instant for
// every worker, and ties the new to the old (see [Lineage]). The origin is what [Options.Reload]
// is given. The reference must not be modified afterwards.
func (s *Store) AddReference(ctx context.Context, ref *sky.Reference, origin string) (ReferenceInfo, error) {
	if err := checkReference(ref); err != nil {
		return ReferenceInfo{}, err
	}
	info := ReferenceInfo{
		Key: ref.Key, Name: ref.Name, Origin: origin, Added: s.now().UTC(),
		Width: ref.Image.Width, Height: ref.Image.Height, Stars: len(ref.Analysis.Stars), FWHM: ref.Analysis.FWHM,
		Footprint: footprintOf(&ref.Exposure), exposureID: ref.ID, shelf: newPixelShelf(s.now()),
	}
	var err error
	if info.Version, info.Bytes, err = s.writePixels(ctx, info.shelf, ref); err == nil {
		err = s.tie(ctx, ref, &info)
	}
	if err != nil {
		s.discard(ctx, info.shelf)
		return ReferenceInfo{}, err
	}
	if err := s.swap(ctx, ref.Key, func(*ReferenceInfo) (*ReferenceInfo, error) { return &info, nil }); err != nil {
		return ReferenceInfo{}, err // the pixels stay, since the swap may have gone through
	}
	s.recent.put(info, ref)
	return info, nil
}

func checkReference(ref *sky.Reference) error {
	if ref == nil || ref.Image == nil || ref.Analysis == nil {
		return errors.New("the reference is not prepared: it needs an image and an analysis")
	}
	n := ref.Image.Width * ref.Image.Height
	if n <= 0 || len(ref.Image.Pix) != n || ref.Mask != nil && len(ref.Mask.Bits) != n || ref.Variance != nil && len(ref.Variance.Pix) != n {
		return fmt.Errorf("the reference's planes are not all of %d×%d pixels", ref.Image.Width, ref.Image.Height)
	}
	return nil
}

// RemoveReference removes the reference that has exactly this key. Histories stay.
func (s *Store) RemoveReference(ctx context.Context, key sky.Key) error {
	defer s.recent.forget(key)
	return s.swap(ctx, key, func(old *ReferenceInfo) (*ReferenceInfo, error) {
		if old == nil {
			return nil, fmt.Errorf("%w has the key %s", ErrNoReference, key)
		}
		return nil, nil
	})
}

// References lists the stored references, in order of their keys. If some entries are corrupt, it
// returns the others too.
func (s *Store) References(ctx context.Context) ([]ReferenceInfo, error) {
	names, err := s.references.names(ctx, catalogShelf, keyPrefix)
	if err != nil {
		return nil, err
	}
	slots := make([]slot, len(names))
	for i, name := range names {
		slots[i] = slot{catalogShelf, name}
	}
	infos, err := readInfos(ctx, s.references, slots)
	slices.SortFunc(infos, func(a, b ReferenceInfo) int { return cmp.Compare(a.Key.String(), b.Key.String()) })
	return infos, err
}

// readInfos skips the slots that are empty, and those that it returns an error for.
func readInfos(ctx context.Context, from reader, slots []slot) (infos []ReferenceInfo, failure error) {
	values, err := from.read(ctx, slots)
	for i, value := range values {
		if err != nil || value == nil {
			continue
		}
		var info ReferenceInfo
		if err := unseal(slots[i], value, info.layout); err != nil {
			failure = cmp.Or(failure, err)
		} else {
			infos = append(infos, info)
		}
	}
	return infos, cmp.Or(err, failure)
}

// readInfo returns nil if no reference has the key.
func readInfo(ctx context.Context, from reader, key sky.Key) (*ReferenceInfo, error) {
	infos, err := readInfos(ctx, from, []slot{keySlot(key)})
	if len(infos) == 0 {
		return nil, err
	}
	return &infos[0], nil
}

// swap replaces a key's entry, where nil is none, and then drops the pixels of the old one.
func (s *Store) swap(ctx context.Context, key sky.Key, replace func(old *ReferenceInfo) (*ReferenceInfo, error)) error {
	var unused string
	err := s.references.update(ctx, []string{catalogShelf}, func(from reader) ([]change, error) {
		old, err := readInfo(ctx, from, key)
		if errors.Is(err, ErrCorrupt) {
			old = &ReferenceInfo{} // replacing or removing it is the cure
		} else if err != nil {
			return nil, err
		}
		next, err := replace(old)
		if err != nil {
			return nil, err
		}
		entry := change{slot: keySlot(key)}
		if next != nil {
			entry.value = seal(256, next.layout)
		}
		if old != nil {
			unused = old.shelf
		}
		changes, err := reindex(ctx, from, key, skyCells(old), skyCells(next))
		return append(changes, entry), err
	})
	if err == nil && unused != "" {
		s.discard(ctx, unused)
	}
	return err
}

// discard drops pixels that nothing points to. If that fails, [Store.Prune] finds them.
func (s *Store) discard(ctx context.Context, shelf string) { _ = s.references.drop(ctx, shelf) }

func skyCells(info *ReferenceInfo) (slots []slot) {
	if info == nil || info.Footprint == nil {
		return nil
	}
	for _, cell := range healpix.Cover(catalogOrder, info.Footprint.polygon(), 0) {
		slots = append(slots, cellSlot(cell))
	}
	return slots
}

// reindex moves a key from the lists of some cells to those of others.
func reindex(ctx context.Context, from reader, key sky.Key, before, after []slot) ([]change, error) {
	slots := slices.Concat(before, after)
	values, err := from.read(ctx, slots)
	if err != nil {
		return nil, err
	}
	changes := make([]change, len(slots))
	for i, at := range slots {
		var keys keyList
		if values[i] != nil {
			if err := unseal(at, values[i], keys.layout); errors.Is(err, ErrNewerFormat) {
				return nil, err
			}
		}
		keys = slices.DeleteFunc(keys, func(k sky.Key) bool { return k == key })
		if i >= len(before) { // of two changes to a slot, the later counts
			keys = append(keys, key)
		}
		if changes[i].slot = at; len(keys) > 0 {
			changes[i].value = seal(64, keys.layout)
		}
	}
	return changes, nil
}
