package cache

import (
	"context"
	"errors"
	"fmt"

	"github.com/diastream/diastream/internal/healpix"
	"github.com/diastream/diastream/sky"
)

// Tie is the subtraction of a reference from the one that replaces it.
type Tie struct {
	// Scale is the new one's counts for each count of the old.
	Scale float64
	// ToOld returns the old one's pixel under a pixel of the new.
	ToOld func(x, y float64) (float64, float64)
	// Change measures a point source in the difference, in the new one's counts, at a pixel of the old.
	Change func(x, y float64) (flux float64, ok bool)
}

// maxSteps is how many replacements an object remembers.
const maxSteps = 32

// tie sets the lineage of a reference that is about to be added, and gives the objects their steps.
func (s *Store) tie(ctx context.Context, ref *sky.Reference, info *ReferenceInfo) error {
	info.Lineage = NewLineage(info.Version)
	before, err := readInfo(ctx, s.references, ref.Key)
	if errors.Is(err, ErrUnavailable) {
		return err
	}
	if before == nil {
		return nil
	}
	if before.Version == info.Version {
		info.Lineage = before.Lineage
		return nil
	}
	tie, old, err := s.measureTie(ctx, ref, before)
	if errors.Is(err, ErrUnavailable) || ctx.Err() != nil {
		return errors.Join(err, ctx.Err())
	}
	if err != nil {
		info.Warnings = []string{fmt.Sprintf("light curves start a new series, since the reference could not be tied to the one it replaces: %v", err)}
		return nil //nolint:nilerr // the replacement goes ahead
	}
	info.Lineage = before.Lineage.then(tie, info.Width, info.Height)
	return s.recordSteps(ctx, old, before, info, tie)
}

func (s *Store) measureTie(ctx context.Context, ref *sky.Reference, before *ReferenceInfo) (tie Tie, old *sky.Reference, err error) {
	switch {
	case s.options.Tie == nil:
		return tie, nil, errors.New("the store has no way to compare them")
	case (before.Footprint == nil) != (ref.WCS == nil):
		return tie, nil, errors.New("only one of them has a WCS")
	}
	if old, *before, err = s.load(ctx, *before); err != nil {
		return tie, nil, err
	}
	if tie, err = s.options.Tie(ctx, ref, old); err == nil && !(tie.Scale > 0) {
		err = fmt.Errorf("their flux scale comes out as %g", tie.Scale)
	}
	return tie, old, err
}

// then returns the lineage of a successor of some size.
func (l *Lineage) then(tie Tie, width, height int) Lineage {
	next := Lineage{Name: l.Name, Unit: l.Unit / tie.Scale}
	// The plane that best fits the centres of the frame's four quarters.
	midX, midY := float64(width)/2, float64(height)/2
	for _, side := range [4][2]float64{{-1, -1}, {1, -1}, {-1, 1}, {1, 1}} {
		at := l.Position(tie.ToOld(midX+side[0]*midX/2, midY+side[1]*midY/2))
		for axis, value := range [2]float64{at.X, at.Y} {
			row := &next.Affine[axis]
			row[0] += value * side[0] / (2 * midX)
			row[1] += value * side[1] / (2 * midY)
			row[2] += value * (0.25 - side[0]/2 - side[1]/2)
		}
	}
	return next
}

// recordSteps measures the tie at every object under the old reference. A step is harmless until
// a point is measured against the new reference, so it need not be atomic with the replacement.
func (s *Store) recordSteps(ctx context.Context, old *sky.Reference, from, to *ReferenceInfo, tie Tie) error {
	grid, numbers := from.Lineage.Name, []int64{regionOf(from.Lineage.Position(0, 0))}
	if from.Footprint != nil {
		_, radius := from.Footprint.polygon().Circle()
		grid, numbers = "", healpix.Cover(regionOrder, from.Footprint.polygon(), 0.06*radius)
	}
	measure := func(o *Object) {
		x, y := from.Lineage.Pixel(o.Position)
		ok := o.Position.Grid == grid
		if ok && grid == "" {
			x, y, ok = old.WCS.ToPixel(o.Position.X, o.Position.Y)
		}
		if !ok || !old.Image.Contains(int(x), int(y)) {
			return
		}
		if flux, ok := tie.Change(x, y); ok {
			o.Steps = append(o.Steps[max(len(o.Steps)-maxSteps+1, 0):], Step{from.Version, to.Version, flux * to.Lineage.Unit})
		}
	}
	for _, number := range numbers {
		err := s.objects.update(ctx, []string{regionShelf(number)}, func(in reader) ([]change, error) {
			r, err := readRegion(ctx, in, number)
			if err != nil || len(r.objects) == 0 {
				return nil, err
			}
			for _, o := range r.objects {
				measure(o)
			}
			return []change{r.save()}, nil
		})
		if err != nil && !errors.Is(err, ErrCorrupt) {
			return err
		}
	}
	return nil
}
