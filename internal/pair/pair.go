// Package pair subtracts one file from another and writes the files of `diastream subtract`.
package pair

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/diastream/diastream/detect"
	"github.com/diastream/diastream/ingest"
	"github.com/diastream/diastream/internal/atomicfile"
	"github.com/diastream/diastream/internal/device"
	"github.com/diastream/diastream/internal/inject"
	"github.com/diastream/diastream/internal/render"
	"github.com/diastream/diastream/sky"
	"github.com/diastream/diastream/subtract"
)

// The files of a subtraction.
const (
	differenceFile = "difference.fits"
	candidatesFile = "candidates.jsonl"
	fitFile        = "fit.json"
	injectionFile  = "injection.json"
	previewFile    = "preview.png"
)

// Job is one subtraction.
type Job struct {
	Science, Reference Input
	At                 []Position
	Out                string // a folder, made if need be
	PNG                bool
	Inject             int // sources to plant in a copy of the science

	Subtract subtract.Options
	Detect   detect.Options
	Devices  *device.Set
}

// Outcome is what a job found and wrote.
type Outcome struct {
	Fit       *Fit
	Alerts    []detect.Candidate // strongest first
	Forced    []detect.Candidate // one for each position
	Files     []string
	Injection *inject.Report // nil unless asked for
}

// Run does the job. fit.json is written last, so a folder that has one is complete.
func (j Job) Run(ctx context.Context) (*Outcome, error) {
	start := time.Now()
	pool := new(sky.Pool)
	j.Reference.Options.Pool, j.Subtract.Pool, j.Detect.Pool = pool, pool, pool
	science, reference, err := j.load()
	if err != nil {
		return nil, err
	}
	loaded := time.Since(start)
	for _, at := range j.At {
		if at.onSky && science.WCS == nil && reference.WCS == nil {
			return nil, fmt.Errorf("cannot measure at %s: neither image has a usable WCS, so give a pixel as X,Y", at)
		}
	}
	var done *Outcome
	err = j.Devices.Run(science.Name, reference.ID, func(on subtract.Device) (err error) {
		done, err = j.process(ctx, science, reference, on)
		return err
	})
	if err != nil {
		return nil, err
	}
	if science.ID == reference.ID {
		done.Fit.Warnings = append(done.Fit.Warnings, "the science and the reference are the same image")
	}
	done.Fit.Seconds["load"], done.Fit.Seconds["total"] = loaded.Seconds(), time.Since(start).Seconds()
	return done, atomicfile.WriteJSON(filepath.Join(j.Out, fitFile), done.Fit)
}

// load reads the science image while it reads and prepares the reference.
func (j Job) load() (science *sky.Exposure, reference *sky.Reference, err error) {
	var group errgroup.Group
	group.Go(func() (err error) {
		reference, err = j.Reference.Reference()
		return err
	})
	science, err = ingest.ReadFile(j.Science.Path, j.Science.Options)
	err = cmp.Or(err, group.Wait())
	return science, reference, err
}

func (j Job) process(ctx context.Context, science *sky.Exposure, reference *sky.Reference, on subtract.Device) (*Outcome, error) {
	options := j.Subtract
	options.Device = on
	result, err := subtract.Subtract(ctx, science, reference, options)
	if err != nil {
		return nil, fmt.Errorf("%s minus %s: %w", j.Science.Path, j.Reference.Path, err)
	}
	defer result.Release()
	if err := j.clearFolder(); err != nil {
		return nil, err
	}
	var writing errgroup.Group
	writing.Go(func() error {
		// Renaming a file over another makes ext4 send it to the disk at once.
		path := filepath.Join(j.Out, differenceFile)
		_ = os.Remove(path)
		return writeDifference(path, result)
	})
	done, err := j.measure(ctx, result, options)
	return done, cmp.Or(err, writing.Wait())
}

// clearFolder removes the files of an earlier subtraction, which would otherwise pass for this one's.
func (j Job) clearFolder() error {
	if err := os.MkdirAll(j.Out, 0o777); err != nil {
		return fmt.Errorf("cannot make the output folder: %w", err)
	}
	for _, name := range []string{fitFile, candidatesFile, previewFile, injectionFile} {
		if err := os.Remove(filepath.Join(j.Out, name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return nil
}

func (j Job) measure(ctx context.Context, result *subtract.Result, used subtract.Options) (*Outcome, error) {
	start := time.Now()
	options := j.Detect
	options.Device = used.Device
	catalog, err := detect.Detect(ctx, result, options)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", j.Science.Path, err)
	}
	done := &Outcome{Fit: newFit(result, catalog), Alerts: catalog.Alerts(), Files: []string{differenceFile, candidatesFile, fitFile}}
	for _, at := range j.At {
		forced, err := at.measure(catalog)
		if err != nil {
			done.Fit.Warnings = append(done.Fit.Warnings, err.Error())
		}
		done.Forced = append(done.Forced, forced)
	}
	done.Fit.Seconds["detect"] = time.Since(start).Seconds()

	candidates := slices.Concat(catalog.Candidates, done.Forced)
	err = writeCandidates(filepath.Join(j.Out, candidatesFile), candidates, options.Threads)
	if err == nil && j.PNG {
		done.Files = append(done.Files, previewFile)
		err = atomicfile.Write(filepath.Join(j.Out, previewFile), func(w io.Writer) error { return render.Panels(w, result, candidates) })
	}
	if err == nil && j.Inject > 0 {
		done.Files = append(done.Files, injectionFile)
		if done.Injection, err = inject.Run(ctx, catalog, inject.Options{Count: j.Inject, Seed: 1, Subtract: used, Detect: options}); err != nil {
			return nil, fmt.Errorf("injecting sources into %s: %w", j.Science.Path, err)
		}
		err = atomicfile.WriteJSON(filepath.Join(j.Out, injectionFile), done.Injection)
	}
	return done, err
}
