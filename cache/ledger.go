package cache

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/diastream/diastream/internal/healpix"
)

// maxRegions bounds the sky of one exposure, at about 4,000 square degrees.
const maxRegions = 20000

// Ledger is the objects under one exposure, which no other worker changes while it is open.
// It is not safe for concurrent use.
type Ledger struct {
	historian
	keep  Retention
	now   time.Time
	visit *logged

	pages   []*page // in order of their regions
	pageOf  map[int64]*page
	changes []change
}

// page is a region, with what this exposure does to it.
type page struct {
	*region
	receipt  receipt
	replayed bool
	lastOld  int64 // the last serial number from before this ledger
	pending  map[*Object]Point
}

// receipt is what a region remembers of an exposure, so that a replay has the same outcome.
type receipt struct {
	visit int
	notes []Note
}

// Note is something that an exposure brought about, which a replay must bring about again.
type Note struct {
	Object  ObjectID
	AlertID int64  // the alert that went to the object, or 0
	Data    []byte // anything else; the store does not read it
}

func (r *receipt) layout(c *codec) {
	c.ints(&r.visit)
	each(c, &r.notes, func(n *Note) {
		integer(c, &n.Object)
		integer(c, &n.AlertID)
		c.bytes(&n.Data)
	})
}

// Record logs a visit, and calls edit with the objects that lie in its footprint or within margin
// degrees of it, among others further out. It stores what edit did, unless that returns an error.
//
// After a fault some regions may have the visit and others not; recording it again completes it.
// Recording it any number of times gives each object one point.
func (s *Store) Record(ctx context.Context, v *Visit, margin float64, edit func(*Ledger) error) error {
	numbers, err := regionsUnder(v, margin)
	if err != nil {
		return err
	}
	l := &Ledger{
		historian: historian{regions: map[string]*region{}},
		keep:      s.options.Retention, now: s.now(), visit: newLogged(v), pageOf: map[int64]*page{},
	}
	shelves := make([]string, len(numbers))
	for i, number := range numbers {
		p := &page{region: newRegion(number), pending: map[*Object]Point{}}
		l.pages, l.pageOf[number], l.regions[p.shelf], shelves[i] = append(l.pages, p), p, p.region, p.shelf
	}
	return s.objects.update(ctx, shelves, func(from reader) ([]change, error) {
		l.from = from
		if err := l.open(ctx); err != nil {
			return nil, err
		}
		if err := edit(l); err != nil {
			return nil, err
		}
		return l.close(ctx)
	})
}

func regionsUnder(v *Visit, margin float64) ([]int64, error) {
	switch {
	case v.ExposureID == "":
		return nil, errors.New("the exposure has no identifier")
	case !v.Footprint.finite():
		return nil, errors.New("the exposure's corners have no finite position")
	case v.Footprint[0].Grid != "":
		return []int64{regionOf(v.Footprint[0])}, nil
	}
	polygon := v.Footprint.polygon()
	_, radius := polygon.Circle()
	if reach := (radius + margin) / healpix.Side(regionOrder); !(2*reach*reach <= maxRegions) {
		return nil, fmt.Errorf("the exposure is %.0f° across, and the most is %.0f°", 2*(radius+margin), math.Sqrt(2*maxRegions)*healpix.Side(regionOrder))
	}
	return healpix.Cover(regionOrder, polygon, margin), nil
}

func (l *Ledger) open(ctx context.Context) error {
	var slots []slot
	for _, p := range l.pages {
		slots = append(slots, p.indexSlot(), p.receiptSlot(l.visit.ExposureID))
	}
	values, err := l.from.read(ctx, slots)
	if err != nil {
		return err
	}
	for i, p := range l.pages {
		if err := p.open(values[2*i]); err != nil {
			return err
		}
		p.lastOld = p.serial
		if p.replayed = values[2*i+1] != nil; p.replayed {
			if err := unseal(slots[2*i+1], values[2*i+1], p.receipt.layout); err != nil {
				return err
			}
		}
		l.changes = append(l.changes, p.expireObjects(l.now, l.keep)...)
	}
	return l.logVisit(ctx)
}

// logVisit retires old visits and appends this one, in each region that does not have it yet.
func (l *Ledger) logVisit(ctx context.Context) error {
	var slots []slot
	for _, p := range l.pages {
		slots = append(append(slots, p.staleChunks(l.now, l.keep)...), p.logSlot(p.visits/chunkLength))
	}
	if err := l.fetch(ctx, slots); err != nil {
		return err
	}
	for _, p := range l.pages {
		if p.replayed {
			continue
		}
		l.changes = append(l.changes, p.expireVisits(p.staleChunks(l.now, l.keep))...)
		p.receipt.visit = p.visits
		entry := numbered{int32(p.visits), l.visit}
		if err := l.grow(p.region, p.logSlot(p.visits/chunkLength), entry.layout); err != nil {
			return err
		}
		p.chunkTimes = append(p.chunkTimes[:p.visits/chunkLength-p.firstChunk], l.now.Unix())
		p.visits++
	}
	return nil
}

// grow appends to a chunk that has been read, or starts it afresh if it is damaged.
func (l *Ledger) grow(r *region, at slot, layout func(*codec)) error {
	value, err := extend(at, r.chunks[at.name], layout)
	if err != nil {
		if err := l.tolerate(err); err != nil {
			return err
		}
		value = seal(0, layout)
	}
	r.chunks[at.name] = value
	l.changes = append(l.changes, change{at, value})
	return nil
}

// flush appends the pending points to their objects' last chunks.
func (l *Ledger) flush(ctx context.Context) error {
	var tails []slot
	for _, p := range l.pages {
		for o := range p.pending {
			if o.Points%chunkLength != 0 {
				tails = append(tails, p.pointsSlot(o, o.Points/chunkLength))
			}
		}
	}
	if err := l.fetch(ctx, tails); err != nil {
		return err
	}
	for _, p := range l.pages {
		for o, point := range p.pending {
			if err := l.grow(p.region, p.pointsSlot(o, o.Points/chunkLength), point.write); err != nil {
				return err
			}
			for o.Points++; o.Points-(o.firstChunk+1)*chunkLength >= l.keep.Points; o.firstChunk++ {
				l.changes = append(l.changes, change{slot: p.pointsSlot(o, o.firstChunk)})
			}
		}
		clear(p.pending)
	}
	return nil
}

func (l *Ledger) close(ctx context.Context) ([]change, error) {
	if err := l.flush(ctx); err != nil {
		return nil, err
	}
	for _, p := range l.pages {
		l.changes = append(l.changes, p.save(), change{p.receiptSlot(l.visit.ExposureID), seal(0, p.receipt.layout)})
	}
	return l.changes, nil
}
