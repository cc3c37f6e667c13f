package main

import (
	"context"
	"fmt"

	"github.com/diastream/diastream/internal/accuracy"
	"github.com/diastream/diastream/internal/console"
	"github.com/diastream/diastream/internal/paper"
)

type validateCmd struct {
	Paper    validatePaperCmd    `cmd:"" default:"withargs" help:"The paper's simulations, beside its published table. This is the default."`
	Accuracy validateAccuracyCmd `cmd:"" help:"Planted changes, from two images to alerts: completeness, false alerts and errors."`
}

func (validateCmd) Help() string {
	return `Examples:

  diastream validate                 # 10,000 scenes, which take some minutes
  diastream validate --scenes 200
  diastream validate accuracy`
}

type validatePaperCmd struct {
	Scenes  int    `default:"10000" setting:"-" help:"How many scenes to simulate."`
	Seed    uint64 `default:"1" setting:"-" help:"The same seed gives the same tables."`
	Threads int    `help:"Cores to use. By default all." placeholder:"N"`
}

func (validatePaperCmd) Help() string {
	return `Example:

  diastream validate paper --scenes 200`
}

func (c *validatePaperCmd) Run(ctx context.Context, con *console.Console) error {
	if err := checkRange("scenes", c.Scenes, 1, 10_000_000); err != nil {
		return err
	}
	progress := con.Progress("Fitting scenes", c.Scenes)
	report, err := paper.Run(ctx, paper.Plan{Scenes: c.Scenes, Seed: c.Seed, Threads: c.Threads, Done: progress.Step})
	if progress.Done(); err != nil {
		return err
	}
	return con.Result(report, report.Print)
}

type validateAccuracyCmd struct {
	Pairs   int    `default:"10" setting:"-" help:"How many pairs of each kind of scene."`
	Side    int    `default:"1024" setting:"-" help:"Side of a frame, in pixels."`
	Seed    uint64 `setting:"-" placeholder:"N" help:"The same seed gives the same tables."`
	Threads int    `help:"Cores to use. By default all." placeholder:"N"`
}

func (validateAccuracyCmd) Help() string {
	return `Example:

  diastream validate accuracy --pairs 5`
}

func (c *validateAccuracyCmd) Run(ctx context.Context, con *console.Console) error {
	if err := checkRange("pairs", c.Pairs, 1, 100_000); err != nil {
		return err
	}
	if err := checkRange("side", c.Side, 256, 8192); err != nil {
		return err
	}
	progress := con.Progress("Subtracting pairs", -1)
	report, err := accuracy.Run(ctx, accuracy.Options{
		Pairs: c.Pairs, Side: c.Side, Seed: c.Seed, Threads: c.Threads, Progress: func(int, int) { progress.Step() },
	})
	if progress.Done(); err != nil {
		return fmt.Errorf("measuring accuracy: %w", err)
	}
	return con.Result(report, report.Print)
}

func checkRange(flag string, value, least, most int) error {
	if value < least || value > most {
		return usagef("--%s must be from %d to %d, not %d", flag, least, most, value)
	}
	return nil
}
