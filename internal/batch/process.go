package batch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"strings"
	"time"
	"unicode"

	"github.com/diastream/diastream/detect"
	"github.com/diastream/diastream/ingest"
	"github.com/diastream/diastream/internal/device"
	"github.com/diastream/diastream/internal/inject"
	"github.com/diastream/diastream/internal/pipeline"
	"github.com/diastream/diastream/internal/status"
	"github.com/diastream/diastream/sky"
)

// loaded is a frame's pixels, or why they cannot be had.
type loaded struct {
	science *sky.Exposure
	err     error
	seconds float64
}

func (r *run) load(path string) <-chan loaded {
	options := r.Read
	options.Pool = r.pipeline.Pool()
	done := make(chan loaded, 1)
	go func() {
		start := time.Now()
		science, err := ingest.ReadFile(path, options)
		done <- loaded{science, err, time.Since(start).Seconds()}
	}()
	return done
}

// processAll reads each frame while the one before it is subtracted.
func (r *run) processAll(ctx context.Context, frames []frame) error {
	bar := r.Console.Progress("Subtracting", len(frames))
	defer bar.Done()
	next := r.load(frames[0].path)
	for i, f := range frames {
		current := <-next
		if i+1 < len(frames) {
			next = r.load(frames[i+1].path)
		}
		if err := cmp.Or(r.process(ctx, f.path, current), ctx.Err()); err != nil {
			return err
		}
		bar.Step()
	}
	return nil
}

// process returns an error only if the run cannot go on.
func (r *run) process(ctx context.Context, path string, in loaded) error {
	if in.err != nil {
		return r.fail(path, readCause(in.err), in.err)
	}
	science, start := in.science, time.Now()
	defer r.pipeline.Release(science)
	if why := r.seen[science.ID]; why != "" {
		r.Console.Notef("Passing over %s, which %s", path, why)
		return nil
	}
	r.seen[science.ID] = "is a copy of " + path

	reference, err := r.referenceFor(ctx, path, science)
	if err != nil {
		return r.fail(path, status.NoReference, fmt.Errorf("%s: %w", path, err))
	}
	m, err := r.pipeline.Measure(ctx, science, reference)
	if err != nil {
		return r.fail(path, status.Subtraction, fmt.Errorf("%s: %w", path, err))
	}
	defer m.Release()
	measured := time.Now()
	// An interruption waits for this, so that the files and the histories hold whole exposures.
	summary, err := r.pipeline.Record(context.WithoutCancel(ctx), m, start, r.output.emitter())
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	finished := time.Now()
	report := r.pipeline.Status(m, summary)
	report.Finish(science, start.Add(-time.Duration(in.seconds*float64(time.Second))), finished)
	report.Seconds["read"], report.Seconds["alerts"] = in.seconds, finished.Sub(measured).Seconds()
	r.count(report)
	if err := r.output.addStatus(report); err != nil || r.Inject == 0 || report.Fault != "" {
		return err
	}
	return r.inject(ctx, m.Catalog)
}

func (r *run) inject(ctx context.Context, plain *detect.Catalog) error {
	options := inject.Options{Count: r.Inject, Seed: uint64(r.summary.Exposures), Subtract: r.Pipeline.Subtract, Detect: r.Pipeline.Detect}
	report, err := inject.Run(ctx, plain, options)
	if err != nil {
		if ctx.Err() == nil {
			r.Console.Warnf("%s: no sources were injected: %v", plain.Science.Name, err)
		}
		return ctx.Err()
	}
	r.summary.Planted += report.Above10.Planted
	r.summary.Recovered += report.Above10.Found
	return r.output.addInjection(plain.Science.Name, report)
}

func (r *run) referenceFor(ctx context.Context, path string, science *sky.Exposure) (pipeline.Reference, error) {
	if key, ok := r.built[path]; ok {
		return r.pipeline.Reference(ctx, &sky.Exposure{Key: key})
	}
	if r.only == nil {
		return r.pipeline.Reference(ctx, science)
	}
	if ours, theirs := science.Key.Filter, r.only.Key.Filter; ours != theirs && ours != "" && theirs != "" {
		science.Warnings = append(science.Warnings,
			fmt.Sprintf("its filter is %s and the reference's is %s, so colours will pass for changes; give a --reference for each filter", ours, theirs))
	}
	return *r.only, nil
}

func (r *run) count(report *status.Status) {
	r.summary.Exposures++
	r.summary.Alerts += report.Alerts
	r.summary.Triggers += report.Triggers
	for _, warning := range report.Warnings {
		r.warn(report.File, warning)
	}
	if report.Fault != "" {
		r.summary.Faulty++
		r.Console.Warnf("%s raised no alerts: %s", report.File, report.Fault)
	}
}

// warn tells of each kind of warning once, whatever its figures. The report has them all.
func (r *run) warn(file, warning string) {
	kind := strings.Map(func(c rune) rune {
		if unicode.IsLetter(c) {
			return c
		}
		return -1
	}, warning)
	if !r.warned[kind] {
		r.warned[kind] = true
		r.Console.Warnf("%s: %s", file, warning)
	}
}

func readCause(err error) status.Cause {
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return status.NotFound
	case errors.Is(err, ingest.ErrTooLarge):
		return status.TooLarge
	}
	return status.BadFile
}

// fail notes that a file could not be used. It returns an error only if the fault is not the file's.
func (r *run) fail(path string, cause status.Cause, err error) error {
	if errors.Is(err, context.Canceled) || errors.Is(err, device.ErrFailed) {
		return err
	}
	r.summary.Failed++
	r.firstFailure = cmp.Or(r.firstFailure, err)
	if len(r.Files) > 1 {
		r.Console.Warnf("%v", err)
	}
	now := time.Now().UTC()
	return r.output.addFailure(&status.DeadLetter{
		Version: status.Version, Delivery: path, File: filepath.Base(path), Cause: cause, Error: err.Error(), Arrived: now, Failed: now,
	})
}
