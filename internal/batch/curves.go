package batch

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"

	"github.com/diastream/diastream/cache"
	"github.com/diastream/diastream/internal/atomicfile"
	"github.com/diastream/diastream/internal/lightcurve"
)

const (
	curvesFolder = "lightcurves"
	// maxPlots bounds the time spent drawing, should a long watch list be given.
	maxPlots = 100
)

// writeCurves writes a table for every object. Those that are watched or raised a trigger, and the
// strongest of the rest, also get the three-column form and a plot.
func (o *output) writeCurves(ctx context.Context, objects []*Object) error {
	folder := filepath.Join(o.folder, curvesFolder)
	if err := removeCurves(folder); err != nil {
		return err
	}
	for rank, object := range objects {
		id, err := cache.ParseObjectID(object.ID)
		if err != nil {
			return err
		}
		history, err := o.store.History(ctx, id)
		if err != nil {
			return err
		}
		curve, formats := lightcurve.New(object.ID, history), []string{"csv"}
		if rank < notableObjects || object.Target != "" || len(object.Triggers) > 0 {
			if formats = append(formats, "dat"); rank < maxPlots && len(curve.Samples) > 1 {
				formats = append(formats, "png")
			}
		}
		for _, format := range formats {
			err := atomicfile.Write(filepath.Join(folder, object.ID+"."+format), func(w io.Writer) error {
				_, err := curve.Write(w, format) // the three-column form holds its own caveats
				return err
			})
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// removeCurves removes those of an earlier run, whose names may now mean other objects.
func removeCurves(folder string) error {
	entries, err := os.ReadDir(folder)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	ours := regexp.MustCompile(`^[A-Z]{3}\d{2,}[a-z]{7}\.(csv|dat|png)$`)
	for _, entry := range entries {
		if ours.MatchString(entry.Name()) {
			err = errors.Join(err, os.Remove(filepath.Join(folder, entry.Name())))
		}
	}
	return err
}
