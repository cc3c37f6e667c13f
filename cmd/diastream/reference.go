package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/diastream/diastream/cache"
	"github.com/diastream/diastream/internal/batch"
	"github.com/diastream/diastream/internal/console"
	"github.com/diastream/diastream/internal/pair"
	"github.com/diastream/diastream/internal/status"
	"github.com/diastream/diastream/internal/text"
	"github.com/diastream/diastream/sky"
)

type referenceCmd struct {
	Add    referenceAddCmd    `cmd:"" help:"Store references for the workers, replacing any with the same key."`
	Build  referenceBuildCmd  `cmd:"" help:"Stack frames of one field into a deep reference."`
	List   referenceListCmd   `cmd:"" help:"List the stored references."`
	Remove referenceRemoveCmd `cmd:"" help:"Remove stored references. The histories of their objects stay."`
}

func (referenceCmd) Help() string {
	return `A reference's key is FIELD/DETECTOR/FILTER. An exposure finds its reference by key, or else by sky overlap and filter.

Examples:

  diastream reference build night/*.fits --out deep.fits
  diastream reference add deep.fits
  diastream reference list`
}

type referenceAddCmd struct {
	Files    []string `arg:"" name:"file" help:"FITS files, or folders of them. NAME[2] chooses an HDU."`
	Field    string   `setting:"-" help:"Field, in place of the header's."`
	Detector string   `setting:"-" help:"Detector, in place of the header's."`
	Filter   string   `setting:"-" help:"Filter, in place of the header's."`

	planeFlags `group:"Reading"`
	readFlags  `group:"Reading"`
	storeFlags
}

func (referenceAddCmd) Help() string {
	return `Running workers switch to it at once. Keep the file: a reference that Redis evicts is read again from it.

Examples:

  diastream reference add reference.fits
  diastream reference add reference.fits --field 712 --filter r --redis redis:6379`
}

func (c *referenceAddCmd) Run(ctx context.Context, con *console.Console) error {
	paths, err := batch.Expand(c.Files)
	if err != nil {
		return err
	}
	store, err := c.openStore(cache.Options{MemoryBytes: 1})
	if err != nil {
		return err
	}
	defer store.Close()
	// A corrupt entry is left out of the list, and replacing it is the cure.
	before, err := store.References(ctx)
	if errors.Is(err, cache.ErrUnavailable) {
		return err
	}
	bar := con.Progress("Preparing", len(paths))
	defer bar.Done()
	var added []storedReference
	var failures []error
	for _, path := range paths {
		info, err := c.add(ctx, con, store, path, before, added)
		if err == nil {
			added = append(added, describeReference(info))
		} else if failures = append(failures, err); ctx.Err() != nil || errors.Is(err, cache.ErrUnavailable) {
			break
		} else if len(paths) > 1 {
			con.Warnf("%v", err)
		}
		bar.Step()
	}
	bar.Done()
	if err = nil; len(added) > 0 {
		err = con.Result(added, func(w io.Writer) { tabulateReferences(w, added) })
	}
	if len(failures) > 0 && len(paths) > 1 {
		return fmt.Errorf("%d of %d files were not added, the last because: %w", len(paths)-len(added), len(paths), failures[len(failures)-1])
	}
	return cmp.Or(errors.Join(failures...), err)
}

func (c *referenceAddCmd) add(ctx context.Context, con *console.Console, store *cache.Store, path string, before []cache.ReferenceInfo, earlier []storedReference) (info cache.ReferenceInfo, err error) {
	in := pair.Input{Path: path, Options: c.with(c.readOptions(0))}
	origin, err := in.Origin()
	if err != nil {
		return info, err
	}
	reference, err := in.Reference()
	if err != nil {
		return info, err
	}
	key := reference.Key
	key = sky.Key{Field: cmp.Or(c.Field, key.Field), Detector: cmp.Or(c.Detector, key.Detector), Filter: cmp.Or(c.Filter, key.Filter)}
	if i := slices.IndexFunc(earlier, func(r storedReference) bool { return r.Key == key.String() }); i >= 0 {
		return info, fmt.Errorf("%s has the same key as %s, %s: stack them with `diastream reference build`, or add each with its own --field", path, earlier[i].File, key)
	}
	for _, warning := range slices.Concat(reference.Warnings, reference.Analysis.Warnings) {
		con.Warnf("%s: %s", path, warning)
	}
	reference.Key = key
	if info, err = store.AddReference(ctx, reference, origin); err != nil {
		return info, err
	}
	if i := slices.IndexFunc(before, func(r cache.ReferenceInfo) bool { return r.Key == key }); i >= 0 {
		con.Notef("%s replaces %s as the reference of %s. To keep both, add each with its own --field", info.Name, before[i].Name, key)
	}
	for _, warning := range info.Warnings {
		con.Warnf("%s: %s", path, warning)
	}
	return info, nil
}

// storedReference is what --json prints of one.
type storedReference struct {
	Key      string        `json:"key"`
	Field    string        `json:"field"`
	Detector string        `json:"detector"`
	Filter   string        `json:"filter"`
	File     string        `json:"file"`
	Origin   string        `json:"origin"`
	Version  string        `json:"version"`
	Added    time.Time     `json:"added"`
	Width    int           `json:"width"`
	Height   int           `json:"height"`
	Stars    int           `json:"stars"`
	FWHM     status.Number `json:"fwhm"`
	HasWCS   bool          `json:"has_wcs"`
}

func describeReference(r cache.ReferenceInfo) storedReference {
	return storedReference{
		Key: r.Key.String(), Field: r.Key.Field, Detector: r.Key.Detector, Filter: r.Key.Filter,
		File: r.Name, Origin: r.Origin, Version: r.Version, Added: r.Added,
		Width: r.Width, Height: r.Height, Stars: r.Stars, FWHM: status.Number(r.FWHM), HasWCS: r.Footprint != nil,
	}
}

func tabulateReferences(w io.Writer, references []storedReference) {
	fmt.Fprintln(w, "Field/detector/filter\tFile\tSize\tStars\tFWHM\tWCS\tAdded, UTC")
	for _, r := range references {
		fmt.Fprintf(w, "%s\t%s\t%d × %d\t%d\t%.2f\t%s\t%s\n", console.Line(r.Key), console.Line(r.File), r.Width, r.Height, r.Stars, r.FWHM,
			map[bool]string{true: "yes", false: "no"}[r.HasWCS], r.Added.UTC().Format(time.DateTime))
	}
}

type referenceListCmd struct{ storeFlags }

func (referenceListCmd) Help() string {
	return `Examples:

  diastream reference list
  diastream reference list --json --redis redis:6379`
}

func (c *referenceListCmd) Run(ctx context.Context, con *console.Console) error {
	store, err := c.openExistingStore(cache.Options{})
	if err != nil {
		return err
	}
	defer store.Close()
	infos, err := store.References(ctx)
	if err != nil && len(infos) == 0 {
		return err
	}
	listed := []storedReference{}
	for _, info := range infos {
		listed = append(listed, describeReference(info))
	}
	return cmp.Or(err, con.Result(listed, func(w io.Writer) {
		if len(listed) == 0 {
			con.Notef("No reference is stored. Add one with: diastream reference add FILE")
		} else {
			tabulateReferences(w, listed)
		}
	}))
}

type referenceRemoveCmd struct {
	Names []string `arg:"" name:"key" help:"Keys, or file names, as reference list shows them."`
	storeFlags
}

func (referenceRemoveCmd) Help() string {
	return `Examples:

  diastream reference remove reference.fits
  diastream reference remove 712/16/r --redis redis:6379`
}

func (c *referenceRemoveCmd) Run(ctx context.Context, con *console.Console) error {
	store, err := c.openExistingStore(cache.Options{})
	if err != nil {
		return err
	}
	defer store.Close()
	// A corrupt entry is not listed, and removing it by its key is the cure.
	infos, err := store.References(ctx)
	damaged := errors.Is(err, cache.ErrCorrupt)
	if err != nil && !damaged {
		return err
	}
	keys := make([]sky.Key, len(c.Names))
	for i, name := range c.Names {
		keys[i], err = keyNamed(name, infos)
		if parts := strings.Split(name, "/"); err != nil && damaged && len(parts) == 3 {
			keys[i] = sky.Key{Field: parts[0], Detector: parts[1], Filter: parts[2]}
		} else if err != nil {
			return err
		}
	}
	removed := []string{}
	for i, key := range keys {
		if slices.Contains(keys[:i], key) {
			continue
		}
		if err := store.RemoveReference(ctx, key); err != nil {
			return err
		}
		removed = append(removed, key.String())
	}
	return con.Result(map[string]any{"removed": removed}, func(w io.Writer) {
		fmt.Fprintln(w, "Removed", console.Line(strings.Join(removed, ", ")))
	})
}

func keyNamed(name string, stored []cache.ReferenceInfo) (sky.Key, error) {
	var byFile []sky.Key
	var known []string
	for _, r := range stored {
		if r.Key.String() == name {
			return r.Key, nil
		}
		if r.Name == name || r.Origin == name {
			byFile = append(byFile, r.Key)
		}
		known = append(known, r.Key.String(), r.Name)
	}
	switch len(byFile) {
	case 0:
		return sky.Key{}, fmt.Errorf("no reference has the key or file name %q%s", name, cmp.Or(text.Suggest(name, known), "; see diastream reference list"))
	case 1:
		return byFile[0], nil
	}
	return sky.Key{}, fmt.Errorf("%d references are from %s, so name one by its key: %v", len(byFile), name, byFile)
}
