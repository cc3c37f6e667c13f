package alerts

import (
	"context"
	"errors"
	"slices"

	"github.com/diastream/diastream/cache"
	"github.com/diastream/diastream/internal/parallel"
)

// judge decides on triggers. It is called from several goroutines while the objects are held, so
// it does no I/O. It sees each point once: a replay publishes again what it fired the first time.
type judge interface {
	// wants says whether an object's new point makes its whole history worth reading.
	wants(o *cache.Object, newest *cache.Point) bool
	// evaluate returns the object's new State, and the messages of the triggers that fire.
	evaluate(s *subject) (state []byte, fired [][]byte, err error)
}

// subject is an object that has just gained a point, which need not be its latest in time.
type subject struct {
	*cache.History
	name       string
	visit      *cache.Visit // of the new point
	refX, refY float64      // on the grid of the visit's reference
	ra, dec    float64      // NaN with no WCS
}

// judgedAtOnce bounds the memory that whole histories take.
const judgedAtOnce = 2048

// judgeAll stores the judge's states and triggers with the points that caused them.
func (p *Processor) judgeAll(ctx context.Context, f *field) error {
	if p.judge == nil || f.visit.Fault != "" {
		return nil
	}
	wanted := slices.DeleteFunc(slices.Clone(f.seen), func(s *sighting) bool {
		return s.point == nil || !p.judge.wants(s.object, s.point)
	})
	for group := range slices.Chunk(wanted, judgedAtOnce) {
		objects := make([]*cache.Object, len(group))
		for i, s := range group {
			objects[i] = s.object
		}
		histories, err := f.ledger.Histories(ctx, objects, 0, cache.Brief)
		if err != nil {
			return err
		}
		fired, failures := make([][][]byte, len(group)), make([]error, len(group))
		parallel.For(p.options.Threads, len(group), func(_, i int) {
			objects[i].State, fired[i], failures[i] = p.judge.evaluate(f.subject(&histories[i]))
		})
		if err := errors.Join(failures...); err != nil {
			return err
		}
		for i, messages := range fired {
			if s := group[i].source; s != nil && len(wanted) <= judgedAtOnce && p.options.detail() == cache.Brief {
				s.history = &histories[i] // which saves reading it again for the alert
			}
			for _, message := range messages {
				f.ledger.Note(cache.Note{Object: objects[i].ID, Data: message})
			}
		}
	}
	return nil
}

func (e *exposure) subject(h *cache.History) *subject {
	s := &subject{History: h, name: h.Object.ID.Name(e.options.Prefix), visit: &e.visit}
	x, y, _ := e.locate(h.Object.Position)
	s.refX, s.refY = e.ToReference(x, y)
	s.ra, s.dec, _ = e.ToSky(x, y)
	return s
}
