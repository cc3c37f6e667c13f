package cache

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
)

const (
	// maxLimits is how many upper limits from before discovery a history has, the latest.
	maxLimits = 30
	// limitReach is how many of the region's visits before discovery are searched for them.
	limitReach = 256
)

// historian reads the histories of objects in some regions, with few round trips.
type historian struct {
	from    reader
	regions map[string]*region // by shelf
	detail  Detail
	// damage holds a line for each chunk that was lost. The rest of a history is still good.
	damage []string
}

func (h *historian) regionOf(o *Object) *region { return h.regions[regionShelf(o.ID.region())] }

// fetch reads those of the slots that it has not read yet.
func (h *historian) fetch(ctx context.Context, slots []slot) error {
	slots = slices.DeleteFunc(slices.Clone(slots), func(at slot) bool {
		_, read := h.regions[at.shelf].chunks[at.name]
		return read
	})
	if len(slots) == 0 {
		return nil
	}
	slices.SortStableFunc(slots, func(a, b slot) int { return cmp.Compare(a.shelf, b.shelf) })
	values, err := h.from.read(ctx, slots)
	if err != nil {
		return err
	}
	for i, at := range slots {
		h.regions[at.shelf].chunks[at.name] = values[i]
	}
	return nil
}

// tolerate notes a corrupt chunk and lets the work go on.
func (h *historian) tolerate(err error) error {
	if !errors.Is(err, ErrCorrupt) {
		return err
	}
	if line := fmt.Sprintf("part of a history is lost: %v", err); len(h.damage) < 10 && !slices.Contains(h.damage, line) {
		h.damage = append(h.damage, line)
	}
	return nil
}

// histories returns at least the latest points of each object, of those that came no later than the
// region's visit that until returns.
func (h *historian) histories(ctx context.Context, objects []*Object, latest int, until func(*region) int) ([]History, error) {
	var slots []slot
	starts := make([]int, len(objects)+1)
	for i, o := range objects {
		r := h.regionOf(o)
		later := r.visits - 1 - until(r)
		for chunk := max(o.firstChunk, (o.Points-latest-later)/chunkLength); chunk < chunksFor(o.Points); chunk++ {
			slots = append(slots, r.pointsSlot(o, chunk))
		}
		starts[i+1] = len(slots)
	}
	if err := h.fetch(ctx, slots); err != nil {
		return nil, err
	}
	histories := make([]History, len(objects))
	oldest := map[*region]int{}
	for i, o := range objects {
		r := h.regionOf(o)
		history, err := h.decodePoints(r, o, slots[starts[i]:starts[i+1]], until(r))
		if err != nil {
			return nil, err
		}
		first := o.since - limitReach
		if len(history.Points) > 0 && history.Object.Points > len(history.Points) {
			first = int(history.Points[0].visit) // with its early points left out, it needs no limits
		}
		if known, ok := oldest[r]; !ok || first < known {
			oldest[r] = first
		}
		histories[i] = history
	}
	if err := h.readLogs(ctx, oldest); err != nil {
		return nil, err
	}
	for i := range histories {
		h.regionOf(objects[i]).complete(&histories[i])
	}
	return histories, nil
}

func (h *historian) decodePoints(r *region, o *Object, chunks []slot, until int) (History, error) {
	history := History{Object: *o, Points: make([]Point, 0, min(o.Points, chunkLength*len(chunks))+min(o.since, maxLimits))}
	for _, at := range chunks {
		value := r.chunks[at.name]
		if value == nil {
			continue
		}
		err := unseal(at, value, func(c *codec) {
			for len(c.buf) > 0 {
				var p Point
				if p.read(c, h.detail); int(p.visit) <= until {
					history.Points = append(history.Points, p)
				} else if history.Object.Points--; p.Kind == Detected {
					history.Object.Detections--
				}
			}
		})
		if err := h.tolerate(err); err != nil {
			return History{}, err
		}
	}
	return history, nil
}

// readLogs reads each region's log from a visit on.
func (h *historian) readLogs(ctx context.Context, oldest map[*region]int) error {
	var slots []slot
	for r, first := range oldest {
		for chunk := max(first/chunkLength, r.firstChunk); chunk < chunksFor(r.visits); chunk++ {
			slots = append(slots, r.logSlot(chunk))
		}
	}
	if err := h.fetch(ctx, slots); err != nil {
		return err
	}
	for _, at := range slots {
		r := h.regions[at.shelf]
		visits, err := decodeLog(at, r.chunks[at.name])
		if err := h.tolerate(err); err != nil {
			return err
		}
		for _, v := range visits {
			if r.log[v.number] == nil {
				r.log[v.number] = v.logged
			}
		}
	}
	return nil
}

// complete gives the points their visits, adds the upper limits, and puts all in time order.
func (r *region) complete(h *History) {
	whole := h.Object.Points <= len(h.Points)
	measured := h.Points[:0]
	for _, p := range h.Points {
		if v := r.log[p.visit]; v != nil { // or else it has expired
			p.Visit = &v.Visit
			measured = append(measured, p)
		}
	}
	var storage [maxLimits]Point
	limits := storage[:0]
	at, nan := h.Object.Position.vector(), math.NaN()
	for n := h.Object.since - 1; whole && n >= max(h.Object.since-limitReach, 0) && len(limits) < maxLimits; n-- {
		if v := r.log[int32(n)]; v != nil {
			if flux, ok := v.limitAt(h.Object.Position.Grid, at); ok {
				limits = append(limits, Point{Visit: &v.Visit, Kind: Limit, Flux: nan, FluxErr: flux / 5, ReferenceFlux: nan, Scale: v.Scale, visit: int32(n)})
			}
		}
	}
	slices.Reverse(limits)
	h.Points = slices.Insert(measured, 0, limits...)
	if byTime := func(a, b Point) int { return a.Visit.Compare(b.Visit) }; !slices.IsSortedFunc(h.Points, byTime) {
		slices.SortFunc(h.Points, byTime)
	}
}
