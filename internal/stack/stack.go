// Package stack makes a reference out of several exposures of one field.
package stack

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/diastream/diastream/internal/backend"
	"github.com/diastream/diastream/internal/backend/cpu"
	"github.com/diastream/diastream/sky"
)

// ErrNoFrames means that none of the exposures could be used.
var ErrNoFrames = errors.New("no usable frame to build a reference from")

// Options tunes [Build]. The zero value works.
type Options struct {
	Device    backend.Device // nil uses the CPU
	Threads   int            // 0 uses every core
	MaxFrames int            // the most that are stacked; 20 if 0
	// Progress, if not nil, is told after each frame how many steps are done of how many. The
	// total falls once the frames are chosen.
	Progress func(done, total int)
}

// Loader returns exposure i, which Build does not modify. It is called up to three times for
// each, so that only a few are in memory at once.
type Loader func(i int) (*sky.Exposure, error)

// Result is a stack, and an account of what went into it.
type Result struct {
	// Exposure has a variance and a mask, and the grid, units, sky and header of Frames[Anchor].
	Exposure *sky.Exposure
	Frames   []Frame // one for each input, in their order
	Anchor   int
}

// Frame says what became of one input.
type Frame struct {
	Name     string
	FWHM     float64 // in its own pixels
	Scale    float64 // its counts for one count of the stack
	Weight   float64 // its share of the stack
	Rejected int     // pixels left out as outliers
	Skipped  string  // why it is not in the stack; empty if it is
}

// Used returns how many frames are in the stack.
func (r *Result) Used() (count int) {
	for _, f := range r.Frames {
		if f.Skipped == "" {
			count++
		}
	}
	return count
}

// builder is one call of Build.
type builder struct {
	Options
	load        Loader
	pool        sky.Pool
	done, total int
}

// Build aligns the sharp and deep ones among count exposures, and averages them with outliers
// rejected. An exposure that cannot be read, analysed or aligned is skipped, with its reason.
func Build(ctx context.Context, count int, load Loader, o Options) (*Result, error) {
	if o.Device == nil {
		o.Device = cpu.New(o.Threads)
	}
	if o.MaxFrames <= 0 {
		o.MaxFrames = 20
	}
	b := &builder{Options: o, load: load, total: count + min(count, o.MaxFrames)}
	result := &Result{Frames: make([]Frame, count)}
	candidates, err := b.survey(ctx, result.Frames)
	if err != nil {
		return nil, err
	}
	chosen := choose(candidates, o.MaxFrames)
	b.total = count + len(chosen)
	result.Anchor, result.Exposure = chosen[0].index, describe(chosen)
	if err := b.combine(ctx, chosen, result.Exposure); err != nil {
		return nil, err
	}
	return result, nil
}

func (b *builder) step() {
	if b.done++; b.Progress != nil {
		b.Progress(b.done, b.total)
	}
}

// describe returns the stack's header. Its time is the weighted mean of the frames'.
func describe(chosen []*candidate) *sky.Exposure {
	anchor := chosen[0].header
	e := &sky.Exposure{
		Name: "stack", Key: anchor.Key, Instrument: anchor.Instrument, WCS: anchor.WCS,
		Start: anchor.Start, Duration: anchor.Duration, ZeroPoint: anchor.ZeroPoint,
	}
	hash := xxh3.New()
	var countsPerElectron float64
	for _, c := range chosen {
		fmt.Fprintf(hash, "%s %s %g\n", c.header.ID, c.Name, c.Weight)
		if !anchor.Start.IsZero() && !c.header.Start.IsZero() {
			e.Start = e.Start.Add(time.Duration(c.Weight * float64(c.header.Start.Sub(anchor.Start))))
		}
		countsPerElectron += c.Weight * c.Weight / (c.analysis.Gain * c.Scale)
	}
	e.ID, e.Gain = fmt.Sprintf("%016x", hash.Sum64()), 1/countsPerElectron // 0 if any gain is unknown
	if len(chosen) < fewestFrames {
		e.Warnings = append(e.Warnings, fmt.Sprintf("the reference has fewer than %d frames, so it may keep their cosmic rays", fewestFrames))
	}
	return e
}
