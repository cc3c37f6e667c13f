// Package pipeline is the one place that knows the order of the stages: an exposure finds its
// reference, is subtracted and searched, and its detections become alerts.
package pipeline

import (
	"context"
	"fmt"
	"time"

	"github.com/diastream/diastream/alerts"
	"github.com/diastream/diastream/cache"
	"github.com/diastream/diastream/detect"
	"github.com/diastream/diastream/internal/backend"
	"github.com/diastream/diastream/internal/device"
	"github.com/diastream/diastream/internal/status"
	"github.com/diastream/diastream/sky"
	"github.com/diastream/diastream/subtract"
)

// Config describes a pipeline. Only Store is required.
type Config struct {
	Store   *cache.Store
	Devices *device.Set // nil for the CPU
	// The pipeline sets the Device and the Pool of these two.
	Subtract subtract.Options
	Detect   detect.Options
	Alerts   alerts.Options
	// NoView leaves the picture out of each status.
	NoView bool
}

// Pipeline takes exposures through the stages. It is safe for concurrent use.
type Pipeline struct {
	config Config
	alerts *alerts.Processor
	pool   sky.Pool
}

// New checks the configuration and returns a pipeline.
func New(c Config) (p *Pipeline, err error) {
	if c.Devices == nil {
		cpu, _ := device.Parse("cpu")
		if c.Devices, err = device.Open(cpu, device.Options{}); err != nil {
			return nil, err
		}
	}
	p = &Pipeline{config: c}
	p.config.Subtract.Pool, p.config.Detect.Pool = &p.pool, &p.pool
	if p.alerts, err = alerts.New(c.Store, c.Alerts); err != nil {
		return nil, err
	}
	return p, nil
}

// Pool returns the pool that exposures should be read into, and given back to with [Pipeline.Release].
func (p *Pipeline) Pool() *sky.Pool { return &p.pool }

// Release takes back the planes of an exposure that nothing uses any more. Nil is ignored.
func (p *Pipeline) Release(science *sky.Exposure) {
	if science != nil {
		p.pool.ReleaseImage(science.Image)
		p.pool.ReleaseImage(science.Variance)
		p.pool.ReleaseMask(science.Mask)
	}
}

// Topics lists the alert and trigger topics whose names are known beforehand.
func (p *Pipeline) Topics() []string { return p.alerts.Topics() }

// Ping reports whether the store answers.
func (p *Pipeline) Ping(ctx context.Context) error { return p.config.Store.Ping(ctx) }

// Advice returns a line for each setting of the store's servers that puts the histories at risk.
func (p *Pipeline) Advice(ctx context.Context) []string { return p.config.Store.Advice(ctx) }

// Prune applies the store's retention to sky that no exposure covers any more.
func (p *Pipeline) Prune(ctx context.Context) error { return p.config.Store.Prune(ctx) }

// Process takes an exposure through every stage, and hands its alerts to emit. A caller that
// overlaps exposures, or waits for a store that is away, calls the steps below itself.
func (p *Pipeline) Process(ctx context.Context, science *sky.Exposure, emit func(alerts.Batch) error) (*status.Status, error) {
	arrived := time.Now()
	ref, err := p.Reference(ctx, science)
	if err != nil {
		return nil, err
	}
	found := time.Now()
	m, err := p.Measure(ctx, science, ref)
	if err != nil {
		return nil, err
	}
	defer m.Release()
	measured := time.Now()
	summary, err := p.Record(ctx, m, arrived, emit)
	if err != nil {
		return nil, err
	}
	finished := time.Now()
	report := p.Status(m, summary)
	report.Finish(science, arrived, finished)
	report.Seconds["reference"], report.Seconds["alerts"] = found.Sub(arrived).Seconds(), finished.Sub(measured).Seconds()
	return report, nil
}

// Reference is a reference and what the store knows of it. Info is zero for one that is not stored.
type Reference struct {
	*sky.Reference
	Info cache.ReferenceInfo
}

// Reference is the first step: it finds the reference that serves an exposure.
func (p *Pipeline) Reference(ctx context.Context, science *sky.Exposure) (ref Reference, err error) {
	ref.Reference, ref.Info, err = p.config.Store.Reference(ctx, science)
	return ref, err
}

// Measurement is a subtraction and what was found in it.
type Measurement struct {
	Result  *subtract.Result
	Catalog *detect.Catalog

	reference     cache.ReferenceInfo
	detectSeconds float64
}

// Release gives the subtraction's planes back to the pool. Nil is ignored.
func (m *Measurement) Release() {
	if m != nil && m.Result != nil {
		m.Result.Release()
	}
}

// Measure is the second step: it subtracts and detects. It touches no store, so exposures can be
// measured in any order.
func (p *Pipeline) Measure(ctx context.Context, science *sky.Exposure, ref Reference) (*Measurement, error) {
	m := &Measurement{reference: ref.Info}
	err := p.config.Devices.Run(science.Name, ref.Key.String(), func(d backend.Device) (err error) {
		subtracting, detecting := p.config.Subtract, p.config.Detect
		subtracting.Device, detecting.Device = d, d
		if m.Result, err = subtract.Subtract(ctx, science, ref.Reference, subtracting); err != nil {
			return err
		}
		start := time.Now()
		if m.Catalog, err = detect.Detect(ctx, m.Result, detecting); err != nil {
			m.Release()
		}
		m.detectSeconds = time.Since(start).Seconds()
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("subtracting %s: %w", ref.Name, err)
	}
	return m, nil
}

// Record is the third step: it adds the exposure to the objects' histories and hands its triggers
// and alerts to emit. It is safe to repeat. Exposures of one field are recorded in time order.
func (p *Pipeline) Record(ctx context.Context, m *Measurement, received time.Time, emit func(alerts.Batch) error) (alerts.Summary, error) {
	return p.alerts.Process(ctx, alerts.Input{Catalog: m.Catalog, Reference: m.reference, Received: received}, emit)
}
