package batch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/diastream/diastream/ingest"
	"github.com/diastream/diastream/internal/console"
	"github.com/diastream/diastream/internal/device"
	"github.com/diastream/diastream/internal/fits"
	"github.com/diastream/diastream/internal/pair"
	"github.com/diastream/diastream/internal/pipeline"
	"github.com/diastream/diastream/internal/stack"
	"github.com/diastream/diastream/sky"
	"github.com/diastream/diastream/subtract"
)

// stackCandidates bounds the frames, spread over a run, that its reference is chosen from.
const stackCandidates = 60

// Stack is the making of one reference.
type Stack struct {
	Paths   []string // frames of one field
	Out     string   // the FITS file to write
	Read    ingest.ReadOptions
	Options stack.Options
	Devices *device.Set
}

// Build stacks the best of the frames, and writes the result with the names of those in it.
func (s Stack) Build(ctx context.Context, con *console.Console) (built *stack.Result, err error) {
	bar := con.Progress("Stacking", 2*len(s.Paths))
	defer bar.Done()
	s.Options.Progress = bar.Set
	load := func(i int) (*sky.Exposure, error) { return ingest.ReadFile(s.Paths[i], s.Read) }
	err = s.Devices.Run(filepath.Base(s.Out), s.Out, func(on subtract.Device) (err error) {
		s.Options.Device = on
		built, err = stack.Build(ctx, len(s.Paths), load, s.Options)
		return err
	})
	if err != nil {
		return nil, err
	}
	var cards []fits.Card
	for i, f := range built.Frames {
		if f.Skipped == "" && len(cards) < 999 {
			cards = append(cards, fits.Card{Key: fmt.Sprintf("IMCMB%03d", len(cards)+1), Value: f.Name})
		}
		built.Frames[i].Name = cmp.Or(f.Name, filepath.Base(s.Paths[i]))
	}
	if err := os.MkdirAll(filepath.Dir(s.Out), 0o777); err != nil {
		return nil, err
	}
	return built, fits.WriteExposure(s.Out, built.Exposure, cards...)
}

// addReferences stores those that the user gave. One alone serves every frame, whatever its header says.
func (r *run) addReferences(ctx context.Context) error {
	paths := map[sky.Key]string{}
	for _, path := range r.References {
		added, err := r.addReference(ctx, pair.Input{Path: path, Options: r.Read}, nil)
		if err != nil {
			return err
		}
		if other, taken := paths[added.Key]; taken {
			return fmt.Errorf("the references %s and %s have the same field, detector and filter (%s); give one, or stack them with `diastream reference build`", other, path, added.Key)
		}
		paths[added.Key] = path
		r.seen[added.ID] = "is the reference"
		if len(r.References) == 1 {
			r.only = &added
		}
	}
	return nil
}

// addReference stores a file under a key, or under its own if that is nil.
func (r *run) addReference(ctx context.Context, in pair.Input, key *sky.Key) (added pipeline.Reference, err error) {
	if added.Reference, err = in.Reference(); err != nil {
		return added, err
	}
	for _, warning := range slices.Concat(added.Warnings, added.Analysis.Warnings) {
		r.warn(added.Name, warning)
	}
	if key != nil {
		added.Key = *key
	}
	added.Info, err = r.store.AddReference(ctx, added.Reference, "")
	r.summary.References = append(r.summary.References, in.Path)
	return added, err
}

// buildReferences makes one for each field and filter that has several frames.
func (r *run) buildReferences(ctx context.Context, frames []frame) (failure error) {
	for i := range frames {
		frames[i].measure(r.Read)
	}
	groups := groupFrames(frames)
	if len(groups) == 0 {
		return errors.New("a reference cannot be built without two frames of one field and filter; give one with --reference")
	}
	if len(groups) == 1 {
		return r.buildReference(ctx, groups[0], groups[0][0].header.Key, "reference.fits")
	}
	taken := map[sky.Key]bool{}
	for i, group := range groups {
		key := group[0].header.Key
		label := regexp.MustCompile(`[^A-Za-z0-9.+]+`).ReplaceAllString(fmt.Sprint(i+1, " ", key), "-")
		if taken[key] {
			key.Field = fmt.Sprint("field ", i+1)
		}
		taken[key] = true
		// The frames of a group with no reference fail one by one, and the other groups go on.
		err := r.buildReference(ctx, group, key, "reference-"+strings.Trim(label[:min(len(label), 80)], "-")+".fits")
		if ctx.Err() != nil {
			return ctx.Err()
		} else if err != nil {
			r.Console.Warnf("%s: %v", key, err)
			failure = err
		}
	}
	if len(r.summary.References) > 0 {
		return nil
	}
	return failure
}

func (r *run) buildReference(ctx context.Context, group []frame, key sky.Key, name string) error {
	s := Stack{Out: filepath.Join(r.Out, name), Read: r.Read, Options: stack.Options{Threads: r.Read.Threads}, Devices: r.Pipeline.Devices}
	if i := slices.IndexFunc(r.Files, func(path string) bool { return SameFile(path, s.Out) }); i >= 0 {
		return fmt.Errorf("%s is one of the frames, and a built reference would overwrite it: give it as --reference, or give another --out", r.Files[i])
	}
	for _, f := range group {
		r.built[f.path] = key
	}
	for i, count := 0, min(len(group), stackCandidates); i < count; i++ {
		s.Paths = append(s.Paths, group[i*len(group)/count].path)
	}
	built, err := s.Build(ctx, r.Console)
	if err != nil {
		return err
	}
	r.Console.Notef("Built %s from %d of %s", s.Out, built.Used(), console.Count(len(group), "frame"))
	// The user's overrides describe single frames, and would misstate the stack's gain and noise.
	_, err = r.addReference(ctx, pair.Input{Path: s.Out, Options: ingest.ReadOptions{Threads: r.Read.Threads}}, &key)
	return err
}
