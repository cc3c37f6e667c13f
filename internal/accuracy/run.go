package accuracy

import (
	"context"
	"fmt"

	"github.com/diastream/diastream/detect"
	"github.com/diastream/diastream/internal/sim"
	"github.com/diastream/diastream/sky"
	"github.com/diastream/diastream/subtract"
)

// Subtract takes a simulated pair through subtraction. The caller releases the result.
func Subtract(ctx context.Context, p *sim.Pair, o subtract.Options) (*subtract.Result, error) {
	reference, err := subtract.Prepare(p.Reference.Exposure)
	if err != nil {
		return nil, err
	}
	return subtract.Subtract(ctx, p.Science.Exposure, reference, o)
}

// Options says how much to simulate. The zero value gives the tables of the manual.
type Options struct {
	Pairs   int // of each kind of scene; the default is 10
	Side    int // of a frame; the default is 1024
	Seed    uint64
	Threads int
	// Progress, unless it is nil, is called after each pair.
	Progress func(done, total int)
}

// unseenSeeds is where the seeds start that the reliability model was never trained on.
const unseenSeeds = 1 << 40

// Run simulates pairs of each kind of scene, and scores the alerts that they raise.
func Run(ctx context.Context, o Options) (*Report, error) {
	if o.Pairs == 0 {
		o.Pairs = 10
	}
	if o.Side == 0 {
		o.Side = 1024
	}
	names := []string{"sparse", "crowded", "sharper", "shallow", "hostile", "random"}
	tallies := make([]Tally, len(names))
	var calibration Calibration
	pool := new(sky.Pool)
	for i := range len(names) * o.Pairs {
		name, seed := names[i/o.Pairs], unseenSeeds+o.Seed<<20+uint64(i)
		scene, err := sim.Preset(name, o.Side, o.Side, seed)
		if err != nil {
			return nil, err
		}
		scene.MinSNR = 3
		p := scene.Pair()
		result, err := Subtract(ctx, p, subtract.Options{Threads: o.Threads, Pool: pool})
		if err != nil {
			return nil, fmt.Errorf("%s scene of seed %d: %w", name, seed, err)
		}
		catalog, err := detect.Detect(ctx, result, detect.Options{Threads: o.Threads})
		if err != nil {
			return nil, fmt.Errorf("%s scene of seed %d: %w", name, seed, err)
		}
		tallies[i/o.Pairs].Add(p.Changes, catalog)
		for _, c := range catalog.Candidates {
			if c.Reliability > 0 {
				calibration.Add(c.Reliability, Nearest(p.Changes, c.X, c.Y, c.Flux, catalog.FWHM) >= 0)
			}
		}
		if result.Release(); o.Progress != nil {
			o.Progress(i+1, len(names)*o.Pairs)
		}
	}
	return newReport(names, tallies, &calibration), nil
}
