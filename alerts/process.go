// Package alerts turns what an exposure showed into alerts.
//
// A [Processor] associates detections into objects, measures the objects that were not detected,
// keeps their histories in a [cache.Store], and encodes alerts in its own format and in those of
// ZTF and Rubin. Processing an exposure again gives the same alerts and adds no point.
package alerts

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/diastream/diastream/cache"
	"github.com/diastream/diastream/detect"
	"github.com/diastream/diastream/internal/parallel"
)

// batchSize bounds the memory of an exposure with very many alerts. It is small so that one batch
// can be sent while the next is made, and the last is soon gone.
const batchSize = 64

// Processor makes the alerts of exposures. It is safe for concurrent use.
type Processor struct {
	store    *cache.Store
	options  Options
	encoders []encoder
	judge    judge // nil for no triggers
	now      func() time.Time
	said     sync.Map // the warnings that are given only once
}

// Input is one exposure.
type Input struct {
	// Catalog's subtraction must not be released until [Processor.Process] returns.
	Catalog *detect.Catalog
	// Reference is what [cache.Store.Reference] returned. It may be left zero for a reference that
	// is not stored.
	Reference cache.ReferenceInfo
	// Received is when the exposure arrived; zero if unknown.
	Received time.Time
}

// Record is one message, ready to be published. Its key is the object's name.
type Record struct {
	Format     Format
	Topic      string
	Key, Value []byte
}

// Batch is some of an exposure's alerts, or its triggers. The receiver may keep it.
type Batch struct {
	Alerts  []*Alert // with no cutouts unless Avro is one of the formats
	Records []Record
}

// Summary counts what an exposure brought about.
type Summary struct {
	Alerts, Triggers int
	NewObjects       int
	Forced           int // objects that were measured but not detected
	// Skipped holds the formats that the exposure could not be published in, and what it lacks:
	// "wcs", "zero_point", "filter" or "time".
	Skipped map[Format]string
	// Warnings tells of each format and lack only once in the Processor's life.
	Warnings []string
}

// encoder writes one format.
type encoder interface {
	format() Format
	// lack names what the format needs and the exposure does not have, or is "".
	lack(e *exposure) string
	topic(e *exposure) string
	encode(s *source) ([]byte, error)
}

// New returns a processor that keeps its objects in a store.
func New(store *cache.Store, o Options) (*Processor, error) {
	o, err := o.withDefaults()
	if err != nil {
		return nil, err
	}
	p := &Processor{store: store, options: o, now: time.Now}
	if p.judge, err = newJudge(o.Triggers); err != nil {
		return nil, err
	}
	for _, format := range o.Formats {
		enc, err := newEncoder(format, &p.options)
		if err != nil {
			return nil, fmt.Errorf("the %s format: %w", format, err)
		}
		p.encoders = append(p.encoders, enc)
	}
	return p, nil
}

func newEncoder(format Format, o *Options) (encoder, error) {
	switch format {
	case JSON:
		return jsonEncoder{o}, nil
	case ZTF:
		return newZTFEncoder(o)
	case Rubin:
		return newRubinEncoder(o)
	default:
		return newAvroEncoder(o)
	}
}

// Topics lists the topics that records go to, but for ZTF's, which are named for each night.
func (p *Processor) Topics() []string {
	topics := []string{p.options.Topics.Triggers}
	for _, enc := range p.encoders {
		if enc.format() != ZTF {
			topics = append(topics, enc.topic(nil))
		}
	}
	return topics
}

// Process records an exposure in the histories, and then hands its triggers and its alerts,
// strongest first, to emit in batches. After any error it is safe to call again.
func (p *Processor) Process(ctx context.Context, in Input, emit func(Batch) error) (Summary, error) {
	if in.Catalog == nil {
		return Summary{}, errors.New("no catalog to make alerts of")
	}
	return p.process(ctx, newExposure(in, in.Catalog, &p.options, p.now()), emit)
}

func (p *Processor) process(ctx context.Context, e *exposure, emit func(Batch) error) (Summary, error) {
	var done *outcome
	err := p.store.Record(ctx, &e.visit, e.margin(), func(ledger *cache.Ledger) (err error) {
		done, err = p.record(ctx, e, ledger)
		return err
	})
	if err != nil {
		return Summary{}, fmt.Errorf("recording the exposure's objects: %w", err)
	}
	if len(done.triggers) > 0 {
		if err := emit(Batch{Records: done.triggers}); err != nil {
			return Summary{}, err
		}
	}
	encoders := p.usable(e, &done.Summary)
	for sources := range slices.Chunk(done.sources, batchSize) {
		batch, err := p.encode(sources, encoders)
		if err = errors.Join(err, ctx.Err()); err == nil {
			err = emit(batch)
		}
		if err != nil {
			return Summary{}, err
		}
	}
	return done.Summary, nil
}

// usable returns the encoders that can take the exposure, and accounts for the others.
func (p *Processor) usable(e *exposure, summary *Summary) (encoders []encoder) {
	for _, enc := range p.encoders {
		lack := enc.lack(e)
		if lack == "" {
			encoders = append(encoders, enc)
			continue
		}
		if summary.Skipped == nil {
			summary.Skipped = map[Format]string{}
		}
		summary.Skipped[enc.format()] = lack
		if _, said := p.said.LoadOrStore(string(enc.format())+lack, true); !said {
			summary.Warnings = append(summary.Warnings, fmt.Sprintf("exposures with %s are not published in the %s format", e.describe(lack), enc.format()))
		}
	}
	return encoders
}

func (p *Processor) encode(sources []source, encoders []encoder) (Batch, error) {
	batch := Batch{Alerts: make([]*Alert, len(sources)), Records: make([]Record, len(sources)*len(encoders))}
	failures := make([]error, len(sources))
	parallel.For(p.options.Threads, len(sources), func(_, i int) {
		s := sources[i] // a copy, so that its cutouts are not kept
		s.describe()
		batch.Alerts[i] = s.alert
		for k, enc := range encoders {
			value, err := enc.encode(&s)
			if err != nil {
				failures[i] = fmt.Errorf("encoding alert %d as %s: %w", s.id, enc.format(), err)
			}
			batch.Records[k*len(sources)+i] = Record{enc.format(), enc.topic(s.exposure), []byte(s.alert.ObjectID), value}
		}
	})
	for _, err := range failures {
		if err != nil {
			return Batch{}, err
		}
	}
	return batch, nil
}
