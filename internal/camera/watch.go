// Package camera follows the folder that a camera writes to, and hands over each file once it is whole.
//
// It polls, because the notifications of a network file system cannot be relied on.
package camera

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/diastream/diastream/ingest"
)

const (
	pollInterval = 100 * time.Millisecond
	// restFactor keeps the scanning of a vast folder to a tenth of the time.
	restFactor = 9
	// recentFiles is how far back an image is remembered, for a mask that comes after it.
	recentFiles = 64
)

// ErrSkip is wrapped by a handler's error to leave a file alone until it changes.
var ErrSkip = errors.New("skipped")

// Watcher follows a folder and the folders in it. It ignores names that start with a dot, and
// the masks and weight maps of images.
type Watcher struct {
	Folder string
	// Match holds patterns for base names, in any case. The default is the usual endings of FITS files.
	Match []string
	// Ignore holds patterns that overrule Match.
	Ignore []string
	// Settle is how long a file must stay unchanged.
	Settle time.Duration
	// Ledger is the file that remembers what was handled, from one run to the next.
	Ledger string
	// NewOnly passes over the files that are there at the start.
	NewOnly bool
	// Warn is told of each skipped file, and once of each folder that cannot be read.
	Warn func(error)
}

// file is one state of a file.
type file struct {
	path           string // within the folder
	size, modified int64
}

type watch struct {
	Watcher
	ledger *ledger
	// since is when a file was first seen in its present state.
	since      map[file]time.Time
	passed     map[file]bool
	unreadable map[string]bool
	recent     []string
}

// Run calls handle with the path of each new or rewritten file, oldest first, until the context
// ends or handle fails with anything but [ErrSkip].
func (w Watcher) Run(ctx context.Context, handle func(path string) error) error {
	state, err := w.begin()
	if err != nil {
		return err
	}
	defer state.ledger.close()
	for {
		start := time.Now()
		ready := state.ready(start)
		rest := max(pollInterval, restFactor*time.Since(start))
		if err := state.handOver(ctx, ready, handle); err != nil {
			return err
		}
		select {
		case <-time.After(rest):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (w Watcher) begin() (*watch, error) {
	if len(w.Match) == 0 {
		w.Match = []string{"*.fits", "*.fit", "*.fts", "*.fz", "*.fits.gz", "*.fit.gz", "*.fts.gz"}
	}
	for _, pattern := range slices.Concat(w.Match, w.Ignore) {
		if _, err := filepath.Match(pattern, ""); err != nil {
			return nil, fmt.Errorf("%q: %w", pattern, err)
		}
	}
	if _, err := os.ReadDir(w.Folder); err != nil {
		return nil, err
	}
	state := &watch{Watcher: w, passed: map[file]bool{}, unreadable: map[string]bool{}}
	present := state.scan()
	if w.NewOnly {
		for _, f := range present {
			state.passed[f] = true
		}
	}
	var err error
	state.ledger, err = openLedger(w.Ledger, present)
	return state, err
}

// ready returns the files that have settled and are yet to be handled.
func (w *watch) ready(now time.Time) (ready []file) {
	since := map[file]time.Time{}
	for _, f := range w.scan() {
		if w.ledger.handled[f] || w.passed[f] || f.size == 0 {
			continue
		}
		// Timed on this clock, since a file server's may differ.
		if since[f] = cmp.Or(w.since[f], now); now.Sub(since[f]) >= w.Settle {
			ready = append(ready, f)
		}
	}
	w.since = since
	slices.SortFunc(ready, func(a, b file) int { return cmp.Or(cmp.Compare(a.modified, b.modified), cmp.Compare(a.path, b.path)) })
	return ready
}

func (w *watch) handOver(ctx context.Context, files []file, handle func(string) error) error {
	if len(files) == 0 {
		return nil
	}
	images := w.images()
	for _, f := range files {
		err := ctx.Err()
		if err == nil && images[f.path] {
			w.recent = append(w.recent[max(0, len(w.recent)-recentFiles):], f.path)
			err = handle(filepath.Join(w.Folder, filepath.FromSlash(f.path)))
		}
		switch {
		case err == nil:
			err = w.ledger.add(f)
		case errors.Is(err, ErrSkip):
			w.Warn(err)
			w.passed[f], err = true, nil
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// images returns the waiting files that are not another's mask or weight map.
func (w *watch) images() map[string]bool {
	paths := slices.Clone(w.recent)
	for f := range w.since {
		paths = append(paths, f.path)
	}
	images := map[string]bool{}
	for _, path := range ingest.WithoutCompanions(paths) {
		images[path] = true
	}
	return images
}

func (w *watch) scan() (files []file) {
	folder := os.DirFS(w.Folder)
	_ = fs.WalkDir(folder, ".", func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			if !w.unreadable[path] {
				w.Warn(fmt.Errorf("in %s: %w", w.Folder, err))
			}
			w.unreadable[path] = true
		case path != "." && strings.HasPrefix(entry.Name(), "."):
			if entry.IsDir() {
				return fs.SkipDir
			}
		case matches(w.Match, entry.Name()) && !matches(w.Ignore, entry.Name()):
			if info, err := os.Stat(filepath.Join(w.Folder, path)); err == nil && info.Mode().IsRegular() {
				files = append(files, file{path, info.Size(), info.ModTime().UnixNano()})
			}
		}
		return nil
	})
	return files
}

func matches(patterns []string, name string) bool {
	return slices.ContainsFunc(patterns, func(pattern string) bool {
		matched, _ := filepath.Match(strings.ToLower(pattern), strings.ToLower(name))
		return matched
	})
}
