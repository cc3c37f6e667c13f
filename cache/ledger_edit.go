package cache

import (
	"context"
	"fmt"
	"math"
)

const allPoints = 1 << 30

// Objects returns the objects in and around the footprint. The caller may set their State.
func (l *Ledger) Objects() (objects []*Object) {
	for _, p := range l.pages {
		for _, o := range p.objects {
			if o.Position.Grid == l.visit.Footprint[0].Grid {
				objects = append(objects, o)
			}
		}
	}
	return objects
}

// Create makes an object, which must lie within the ledger's margin.
func (l *Ledger) Create(at Position) (*Object, error) {
	var p *page
	if sum := at.X + at.Y; !math.IsNaN(sum) && !math.IsInf(sum, 0) {
		p = l.pageOf[regionOf(at)]
	}
	if p == nil {
		return nil, fmt.Errorf("the position (%g, %g) is outside the exposure's footprint", at.X, at.Y)
	}
	// A stamp from the future must not use up the names of the years before it.
	year := min(l.visit.Start.Year(), l.now.Year()) - 2000
	p.serial = max(p.serial+1, int64(year)*serialsPerYear)
	o := &Object{ID: ObjectID(p.serial<<regionBits | p.number), Position: at, since: p.receipt.visit, seen: l.now.Unix()}
	p.objects = append(p.objects, o)
	return o, nil
}

// Watch names an object as a target, which keeps it in place and from expiring.
func (l *Ledger) Watch(o *Object, name string) { o.Watch, o.seen = name, l.now.Unix() }

// Settled reports whether an earlier recording of this exposure has dealt with the object.
func (l *Ledger) Settled(o *Object) bool {
	p := l.pageOf[o.ID.region()]
	return p.replayed && int64(o.ID)>>regionBits <= p.lastOld
}

// Add gives an object its one point of this exposure, unless it is settled. The position counts
// only for a detection.
func (l *Ledger) Add(o *Object, point Point, at Position) {
	p := l.pageOf[o.ID.region()]
	if l.Settled(o) || o.added {
		return
	}
	o.added, point.visit = true, int32(p.receipt.visit)
	p.pending[o] = point
	if point.AlertID == 0 {
		return
	}
	o.Detections++
	if v := l.visit; !v.Start.IsZero() && (o.FirstStart.IsZero() || v.Start.Before(o.FirstStart)) {
		o.FirstStart, o.FirstDuration = v.Start, v.Duration
	}
	o.seen = l.now.Unix()
	// Past a signal-to-noise of 30, the registration's error outweighs the centroid's.
	snr := point.Flux / point.FluxErr
	weight := min(snr*snr, 30*30)
	if o.Watch == "" && weight > 0 {
		o.weight += weight
		o.Position = o.Position.toward(at, weight/o.weight)
	}
}

// Histories returns the objects' histories as they were once this exposure had been added, even in
// a replay. Each has at least its latest points, or all that are kept if latest is 0.
func (l *Ledger) Histories(ctx context.Context, objects []*Object, latest int, detail Detail) ([]History, error) {
	if err := l.flush(ctx); err != nil {
		return nil, err
	}
	if latest <= 0 {
		latest = allPoints
	}
	l.detail = detail
	return l.histories(ctx, objects, latest, func(r *region) int { return l.pageOf[r.number].receipt.visit })
}

// Note stores a note with the points of its object, which must be one of the ledger's.
func (l *Ledger) Note(n Note) {
	if p := l.pageOf[n.Object.region()]; p != nil {
		p.receipt.notes = append(p.receipt.notes, n)
	}
}

// Notes returns the notes of this exposure, those of earlier recordings included.
func (l *Ledger) Notes() (notes []Note) {
	for _, p := range l.pages {
		notes = append(notes, p.receipt.notes...)
	}
	return notes
}

// Damage describes the parts of histories that were found corrupt, and left out.
func (l *Ledger) Damage() []string { return l.damage }
