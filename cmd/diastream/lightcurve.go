package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/term"

	"github.com/diastream/diastream/cache"
	"github.com/diastream/diastream/internal/atomicfile"
	"github.com/diastream/diastream/internal/console"
	"github.com/diastream/diastream/internal/lightcurve"
	"github.com/diastream/diastream/internal/text"
)

type lightcurveCmd struct {
	Object string `arg:"" help:"An object's name, as in its alerts, or a target's name on the watch list."`
	Format string `setting:"-" placeholder:"FORM" help:"csv, dat (heliocentric JD, magnitude, error), tom (the TOM Toolkit's CSV), json or png. By default that of --out, or csv."`
	Out    string `setting:"-" short:"o" placeholder:"FILE" help:"File to write. By default standard output."`
	Filter string `setting:"-" placeholder:"NAME" help:"Only the points in this filter."`
	RA     string `setting:"-" placeholder:"ANGLE" help:"Right ascension for heliocentric times, where the reference has no WCS."`
	Dec    string `setting:"-" placeholder:"ANGLE" help:"Its declination."`

	storeFlags
}

func (c *lightcurveCmd) Help() string {
	return `Examples:
  diastream lightcurve DIA26aabcdef
  diastream lightcurve DIA26aabcdef --out event.png
  diastream lightcurve OB260123 --format dat --ra 18:15:29 --dec -25:17:06`
}

func (c *lightcurveCmd) format(con *console.Console) (string, error) {
	forms := []string{"csv", "dat", "tom", "json", "png"}
	format := strings.ToLower(c.Format)
	if ext := strings.ToLower(strings.TrimPrefix(filepath.Ext(c.Out), ".")); slices.Contains(forms, ext) {
		format = cmp.Or(format, ext)
	} else if format == "" && ext != "" {
		return "", usagef("the name %s does not say which form to write: give --format", c.Out)
	}
	if con.JSON {
		format = cmp.Or(format, "json")
	}
	if format = cmp.Or(format, "csv"); !slices.Contains(forms, format) {
		return "", usagef("--format is %q, but must be csv, dat, tom, json or png", c.Format)
	}
	if out, ok := con.Out.(*os.File); ok && format == "png" && c.Out == "" && term.IsTerminal(int(out.Fd())) {
		return "", usagef("a terminal cannot show a PNG: give --out")
	}
	return format, nil
}

func (c *lightcurveCmd) Run(ctx context.Context, con *console.Console) error {
	format, err := c.format(con)
	if err != nil {
		return err
	}
	ra, raErr := text.ParseRA(c.RA)
	dec, decErr := text.ParseDec(c.Dec)
	if err := cmp.Or(raErr, decErr); err != nil && c.RA+c.Dec != "" {
		return usagef("--ra and --dec: %w", err)
	}
	curve, err := c.load(ctx, con)
	if err != nil {
		return err
	}
	if c.RA != "" {
		curve.RA, curve.Dec = ra, dec
	}
	if c.Filter != "" {
		if !slices.Contains(curve.Filters(), c.Filter) {
			return fmt.Errorf("%s has no points in filter %q, only in %q", c.Object, c.Filter, curve.Filters())
		}
		curve.KeepFilter(c.Filter)
	}
	write := func(w io.Writer) error {
		caveats, err := curve.Write(w, format)
		for _, caveat := range caveats {
			con.Warnf("%s", caveat)
		}
		return err
	}
	if c.Out == "" {
		return write(con.Out)
	}
	return atomicfile.Write(c.Out, write)
}

func (c *lightcurveCmd) load(ctx context.Context, con *console.Console) (*lightcurve.Curve, error) {
	store, err := c.openExistingStore(cache.Options{})
	if err != nil {
		return nil, err
	}
	defer store.Close()
	var history *cache.History
	id, err := cache.ParseObjectID(c.Object)
	if err == nil {
		history, err = store.History(ctx, id)
	}
	if id == 0 || errors.Is(err, cache.ErrNoObject) {
		history, err = c.findTarget(ctx, con, store)
	}
	if history == nil {
		return nil, err
	}
	if err != nil {
		con.Warnf("%v", err)
	}
	curve := lightcurve.New(c.Object, history)
	if curve.Target == c.Object {
		curve.Target = ""
	}
	return curve, nil
}

// findTarget searches the whole store. A target is one object for each reference that has no WCS.
func (c *lightcurveCmd) findTarget(ctx context.Context, con *console.Console, store *cache.Store) (*cache.History, error) {
	var found []cache.Object
	for object, err := range store.Objects(ctx) {
		if err != nil {
			return nil, err
		}
		if object.Watch != "" && strings.EqualFold(object.Watch, c.Object) {
			found = append(found, object)
		}
	}
	if len(found) == 0 {
		return nil, fmt.Errorf("the store has no object and no watched target called %q", c.Object)
	}
	slices.SortStableFunc(found, func(a, b cache.Object) int { return cmp.Compare(b.Points, a.Points) })
	for _, other := range found[1:] {
		con.Warnf("%s is also object %d, with %s; the longest history is given", c.Object, other.ID, console.Count(other.Points, "point"))
	}
	return store.History(ctx, found[0].ID)
}
