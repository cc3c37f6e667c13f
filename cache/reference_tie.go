package cache

import (
	"context"

	"github.com/diastream/diastream/sky"
)

// lineage returns the lineage of a reference that is about to be added.
func (s *Store) lineage(ctx context.Context, ref *sky.Reference, version string) (Lineage, error) {
	if old, _ := readInfo(ctx, s.references, ref.Key); old != nil && old.Version == version {
		return old.Lineage, nil
	}
	return NewLineage(version), nil
}
