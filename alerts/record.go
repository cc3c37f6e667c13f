package alerts

import (
	"context"
	"math"

	"github.com/diastream/diastream/cache"
	"github.com/diastream/diastream/detect"
	"github.com/diastream/diastream/internal/parallel"
)

// pointBudget bounds how many points of history are in memory for one exposure, at about 200 MB.
const pointBudget = 4 << 20

// source is a detection on its way to being an alert.
type source struct {
	*detect.Candidate
	exposure *exposure
	id       int64
	object   *cache.Object
	history  *cache.History

	// Set by describe.
	points []cache.Point // of the history: the latest, up to and with this exposure's
	alert  *Alert
	// Set when a format first needs them.
	cutouts *detect.Cutouts
	own     entry
	mean    meanPosition
}

// outcome is what recording an exposure leaves to be published.
type outcome struct {
	Summary
	sources  []source
	triggers []Record
}

// record does all that needs the objects held still.
func (p *Processor) record(ctx context.Context, e *exposure, ledger *cache.Ledger) (*outcome, error) {
	out := &outcome{sources: e.sources()}
	f := newField(e, ledger)
	if err := f.watch(); err != nil {
		return nil, err
	}
	if err := f.associate(out.sources); err != nil {
		return nil, err
	}
	out.Forced = f.measure()
	if err := p.judgeAll(ctx, f); err != nil {
		return nil, err
	}
	if err := p.readHistories(ctx, ledger, out.sources); err != nil {
		return nil, err
	}
	for _, note := range ledger.Notes() {
		if note.AlertID == 0 {
			out.triggers = append(out.triggers, Record{Triggers, p.options.Topics.Triggers, []byte(note.Object.Name(p.options.Prefix)), note.Data})
		}
	}
	out.Alerts, out.Triggers, out.NewObjects, out.Warnings = len(out.sources), len(out.triggers), f.created, ledger.Damage()
	return out, nil
}

// readHistories gives a history to each source that has none yet.
func (p *Processor) readHistories(ctx context.Context, ledger *cache.Ledger, sources []source) error {
	var lacking []*source
	var objects []*cache.Object
	for i := range sources {
		if s := &sources[i]; s.history == nil {
			lacking, objects = append(lacking, s), append(objects, s.object)
		}
	}
	histories, err := ledger.Histories(ctx, objects, min(p.options.History, pointBudget/max(len(objects), 1)), p.options.detail())
	for i := range histories {
		lacking[i].history = &histories[i]
	}
	return err
}

// sources returns the candidates that are published. An alert's identifier comes from the exposure
// and the pixel alone, so that neither the store nor the order of exposures can change it.
func (e *exposure) sources() (sources []source) {
	taken := map[int64]bool{}
	for i := range e.Catalog.Candidates {
		if c := &e.Catalog.Candidates[i]; c.Alert {
			id := derive(e.visit.ExposureID, int(math.Round(c.X)), int(math.Round(c.Y)))
			for taken[id] {
				id = derive(id)
			}
			taken[id] = true
			sources = append(sources, source{Candidate: c, exposure: e, id: id})
		}
	}
	return sources
}

// measure gives every object in the frame its point, and returns how many of those are forced.
func (f *field) measure() (forced int) {
	parallel.For(f.options.Threads, len(f.seen), func(_, i int) {
		switch s := f.seen[i]; {
		case f.ledger.Settled(s.object):
		case s.source != nil:
			s.point = new(s.source.point())
		default:
			if c, ok := f.Forced(s.x, s.y); ok {
				s.point = new(f.pointOf(&c))
			}
		}
	})
	for _, s := range f.seen {
		switch {
		case s.point == nil:
		case s.source != nil:
			f.ledger.Add(s.object, *s.point, f.place(s.source.X, s.source.Y))
		default:
			f.ledger.Add(s.object, *s.point, s.object.Position)
			forced++
		}
	}
	return forced
}

func (e *exposure) pointOf(c *detect.Candidate) cache.Point {
	return cache.Point{
		Visit: &e.visit, Kind: cache.Forced, Suspect: c.Forced && len(c.Flags) > 0,
		Flux: c.Flux, FluxErr: c.FluxErr, ReferenceFlux: c.ReferenceFlux, Scale: e.ScaleAt(c.X, c.Y),
	}
}

func (s *source) point() cache.Point {
	nan := math.NaN()
	nearest := detect.ReferenceSource{RA: nan, Dec: nan, Distance: nan, Flux: nan, FluxErr: nan}
	if s.Nearest != nil {
		nearest = *s.Nearest
	}
	p := s.exposure.pointOf(s.Candidate)
	p.Kind, p.AlertID, p.Detection = cache.Detected, s.id, &cache.Detection{
		X: s.X, Y: s.Y, XErr: s.XErr, YErr: s.YErr, RefX: s.RefX, RefY: s.RefY,
		RA: s.RA, Dec: s.Dec, RAErr: s.RAErr, DecErr: s.DecErr, RADecCov: s.RADecCov,
		ApertureFlux: s.ApertureFlux, ApertureFluxErr: s.ApertureFluxErr, ReferenceFluxErr: s.ReferenceFluxErr,
		Chi2: s.Chi2, FWHM: s.FWHM, Elongation: s.Elongation, Reliability: s.Reliability, Pixels: s.Pixels, BadPixels: s.BadPixels,
		NearestRA: nearest.RA, NearestDec: nearest.Dec, NearestDistance: nearest.Distance,
		NearestFlux: nearest.Flux, NearestFluxErr: nearest.FluxErr,
	}
	return p
}
