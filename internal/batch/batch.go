// Package batch takes a user's own files through the stream's pipeline, with no broker, and leaves
// the results in a folder.
package batch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/diastream/diastream/alerts"
	"github.com/diastream/diastream/cache"
	"github.com/diastream/diastream/ingest"
	"github.com/diastream/diastream/internal/console"
	"github.com/diastream/diastream/internal/pipeline"
	"github.com/diastream/diastream/sky"
)

// Job is one run over some files.
type Job struct {
	Files      []string
	References []string // with none, they are built from Files
	Out        string   // a folder, made if need be
	Inject     int      // sources to plant in a copy of each exposure

	Read     ingest.ReadOptions
	Pipeline pipeline.Config // needs its Devices; the job brings a store and chooses the formats
	Console  *console.Console
}

// Summary is what a run did.
type Summary struct {
	Exposures  int      `json:"exposures"`
	Faulty     int      `json:"faulty"` // of those, the bad subtractions
	Failed     int      `json:"failed"`
	Alerts     int      `json:"alerts"`
	Triggers   int      `json:"triggers"`
	Objects    int      `json:"objects"`
	References []string `json:"references"`
	// Notable holds the first few objects: those with triggers, then the watched, then the strongest.
	Notable []*Object `json:"notable"`
	// Planted counts the injected sources above S/N 10, and Recovered those of them that were found.
	Planted   int     `json:"planted,omitempty"`
	Recovered int     `json:"recovered,omitempty"`
	Report    string  `json:"report"`
	Seconds   float64 `json:"seconds"`
}

// SettingError is a fault in a job's options, found before any work was done.
type SettingError struct{ error }

type run struct {
	*Job
	store    *cache.Store
	pipeline *pipeline.Pipeline
	output   *output
	only     *pipeline.Reference
	built    map[string]sky.Key // by path, the key of the reference that was built for a frame
	summary  Summary

	seen         map[string]string // why an exposure with this ID would be passed over
	warned       map[string]bool
	firstFailure error
}

// Run does the job. A file that cannot be used costs only itself, and an interrupted run keeps
// what it had done: in both cases there is a summary as well as an error.
func (j *Job) Run(ctx context.Context) (*Summary, error) {
	start := time.Now()
	scratch, err := os.MkdirTemp("", "diastream-run-")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(scratch)
	r := &run{Job: j, built: map[string]sky.Key{}, seen: map[string]string{}, warned: map[string]bool{}}
	// Nothing expires within a run, however many frames it has.
	if r.store, err = cache.Open(scratch, cache.Options{NoSync: true, Retention: cache.Retention{Points: len(j.Files) + 1}}); err != nil {
		return nil, err
	}
	defer r.store.Close()
	config := j.Pipeline
	config.Store, config.Alerts.Formats = r.store, []alerts.Format{alerts.Avro, alerts.JSON}
	if r.pipeline, err = pipeline.New(config); err != nil {
		return nil, SettingError{err}
	}
	if r.output, err = newOutput(j, scratch, r.store); err != nil {
		return nil, err
	}
	defer r.output.close()

	frames, err := r.plan(ctx)
	if err != nil {
		return nil, err
	}
	stopped := r.processAll(ctx, frames)
	if r.summary.Exposures == 0 {
		return nil, cmp.Or(stopped, r.firstFailure, errors.New("there is nothing to subtract: every file is the reference itself"))
	}
	if err := r.output.finish(context.WithoutCancel(ctx), &r.summary); err != nil {
		return nil, cmp.Or(stopped, err)
	}
	r.summary.Seconds = time.Since(start).Seconds()
	if stopped == nil && r.firstFailure != nil {
		stopped = fmt.Errorf("%d of %s failed, the first with: %w", r.summary.Failed, console.Count(len(j.Files), "file"), r.firstFailure)
	}
	return &r.summary, stopped
}

// plan readies the references, and returns the readable frames in time order.
func (r *run) plan(ctx context.Context) (frames []frame, err error) {
	if err := r.addReferences(ctx); err != nil {
		return nil, err
	}
	for _, path := range r.Files {
		header, err := ingest.ReadHeader(path, r.Read)
		if err == nil {
			frames = append(frames, frame{path: path, header: header})
		} else if err := r.fail(path, readCause(err), err); err != nil {
			return nil, err
		}
	}
	if len(frames) == 0 {
		return nil, r.firstFailure
	}
	if warning := sortByTime(frames); warning != "" && len(frames) > 1 {
		r.Console.Warnf("%s", warning)
	}
	if len(r.References) == 0 {
		err = r.buildReferences(ctx, frames)
	}
	return frames, err
}
