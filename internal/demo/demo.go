// Package demo plays a simulated night through a real worker, an embedded broker and an embedded
// store, and scores what it reads back from the alert topic.
package demo

import (
	"context"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/diastream/diastream/alerts"
	"github.com/diastream/diastream/cache"
	"github.com/diastream/diastream/ingest"
	"github.com/diastream/diastream/internal/broker"
	"github.com/diastream/diastream/internal/pipeline"
	"github.com/diastream/diastream/internal/sim"
	"github.com/diastream/diastream/internal/web"
	"github.com/diastream/diastream/internal/worker"
	"github.com/diastream/diastream/subtract"
)

// Options describes a demo.
type Options struct {
	Size      int // of a frame's side, in pixels
	Exposures int
	Seed      uint64
	Pipeline  pipeline.Config // the demo brings the store
}

// cadence is the simulated time between exposures. It gives the lens an Einstein time of days.
const cadence = 24 * time.Hour

// Demo is a running stream and the night that it is to be fed.
type Demo struct {
	Worker *worker.Worker
	// Night is empty until it is given Stream to read or to follow.
	Night  *web.Night
	Stream web.Stream

	sky      *sim.Night
	folder   string
	outcomes *worker.Outcomes
	sighted  chan sighting
	// running ends, with the cause, if the worker or the reader of alerts fails.
	running context.Context
	undo    []func()
}

// Start brings the stream up in a scratch folder, with the reference stored. Call Close afterwards.
func Start(ctx context.Context, o Options) (_ *Demo, err error) {
	scene := sim.Sparse(o.Size, o.Size, o.Seed)
	scene.Changes = min(max(4, o.Size*o.Size/50_000), 400)
	d := &Demo{sky: scene.Night(o.Exposures, cadence), sighted: make(chan sighting)}
	defer func() {
		if err != nil {
			d.Close()
		}
	}()
	if d.folder, err = os.MkdirTemp("", "diastream-demo-"); err != nil {
		return nil, err
	}
	d.undo = append(d.undo, func() { _ = os.RemoveAll(d.folder) })
	if o.Pipeline.Store, err = d.openStore(ctx); err != nil {
		return nil, err
	}
	d.Night = web.NewNight("A simulated night", o.Pipeline.Store)
	return d, d.startWorker(ctx, o.Pipeline)
}

// Close stops the stream and removes its folder.
func (d *Demo) Close() {
	for _, undo := range slices.Backward(d.undo) {
		undo()
	}
}

func (d *Demo) openStore(ctx context.Context) (*cache.Store, error) {
	store, err := cache.Open(filepath.Join(d.folder, "store"), cache.Options{NoSync: true})
	if err != nil {
		return nil, err
	}
	d.undo = append(d.undo, func() { _ = store.Close() })
	reference, err := subtract.Prepare(d.sky.Reference.Exposure)
	if err == nil {
		_, err = store.AddReference(ctx, reference, "")
	}
	return store, err
}

func (d *Demo) startWorker(ctx context.Context, config pipeline.Config) error {
	embedded, err := broker.Embed(filepath.Join(d.folder, "broker"), "")
	if err != nil {
		return err
	}
	d.undo = append(d.undo, func() { _ = embedded.Close() })
	if d.Stream.Kafka, err = broker.Connect(embedded.Config()); err != nil {
		return err
	}
	d.undo = append(d.undo, d.Stream.Kafka.Close)
	stages, err := pipeline.New(config)
	if err != nil {
		return err
	}
	d.Worker, err = worker.New(worker.Config{
		Kafka: embedded.Config(), Pipeline: stages, Read: ingest.ReadOptions{Threads: config.Subtract.Threads},
		Fetch: ingest.FetchOptions{Folders: func() []string { return []string{d.folder} }},
	})
	if err != nil {
		return err
	}
	ctx, stop := context.WithCancel(ctx)
	var group *errgroup.Group
	group, d.running = errgroup.WithContext(ctx)
	d.undo = append(d.undo, func() { stop(); _ = group.Wait() })
	group.Go(func() error { return d.Worker.Run(d.running) })
	// Were the night to start first, its first latency would be that of joining the group.
	for d.Worker.Ready() != nil {
		if err := d.sleep(10 * time.Millisecond); err != nil {
			return err
		}
	}
	group.Go(d.readAlerts)
	if d.outcomes, err = worker.FollowOutcomes(d.running, d.Stream.Kafka, worker.Topics{}); err != nil {
		return err
	}
	d.undo = append(d.undo, d.outcomes.Close)
	return nil
}

func (d *Demo) sleep(span time.Duration) error {
	select {
	case <-time.After(span):
		return nil
	case <-d.running.Done():
		return context.Cause(d.running)
	}
}

// readAlerts is what a broker downstream would do: it knows only what the topic tells it.
func (d *Demo) readAlerts() error {
	return d.Stream.Kafka.Read(d.running, d.Stream.Names.Alerts(), broker.ReadOptions{Follow: true}, func(r broker.Record) error {
		alert, err := alerts.Decode(r.Value)
		if err != nil {
			return err
		}
		select {
		case d.sighted <- sighting{alert.X, alert.Y, alert.Flux, time.Since(*alert.Received).Seconds()}:
			return nil
		case <-d.running.Done():
			return d.running.Err()
		}
	})
}

// Play publishes the exposures, no closer together than pace, and calls step after each.
func (d *Demo) Play(pace time.Duration, step func()) (*Score, error) {
	score := newScore(d.sky.Events)
	var due time.Time
	for i := range d.sky.Exposures {
		frame := d.sky.Exposure(i)
		if err := d.sleep(time.Until(due)); err != nil {
			return nil, err
		}
		due = time.Now().Add(pace)
		seen, err := d.expose(frame)
		if err != nil {
			return nil, err
		}
		score.addExposure(len(frame.Image.Pix), d.sky.Changes(frame), seen)
		step()
	}
	return score, d.readTriggers(score)
}

// expose publishes a frame, and returns its alerts once the topic has given as many as its status counts.
func (d *Demo) expose(frame *sim.Frame) (seen []sighting, err error) {
	path := filepath.Join(d.folder, frame.Name)
	if err := frame.WriteFile(path); err != nil {
		return nil, err
	}
	defer os.Remove(path)
	delivery, err := worker.Submit(d.running, d.Stream.Kafka, worker.Topics{}, frame.Key, ingest.Message{URI: path})
	if err != nil {
		return nil, err
	}
	ended := make(chan worker.Outcome, 1)
	go func() {
		if outcome, err := d.outcomes.Await(delivery); err == nil {
			ended <- outcome
		}
	}()
	for expected := math.MaxInt; len(seen) < expected; {
		select {
		case alert := <-d.sighted:
			seen = append(seen, alert)
		case outcome := <-ended:
			if outcome.Failed != nil {
				return nil, fmt.Errorf("the worker failed on %s: %s", frame.Name, outcome.Failed.Error)
			}
			expected = outcome.Status.Alerts
		case <-d.running.Done():
			return nil, context.Cause(d.running)
		}
	}
	return seen, nil
}

func (d *Demo) readTriggers(score *Score) error {
	return d.Stream.Kafka.Read(d.running, d.Stream.Names.Triggers(), broker.ReadOptions{}, func(r broker.Record) error {
		var t alerts.Trigger
		if err := json.Unmarshal(r.Value, &t); err != nil {
			return err
		}
		score.addTrigger(d.sky.Events, &t)
		return nil
	})
}
