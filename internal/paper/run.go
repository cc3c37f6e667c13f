package paper

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"

	"github.com/diastream/diastream/internal/parallel"
	"github.com/diastream/diastream/sky"
	"github.com/diastream/diastream/subtract"
)

// Plan says how much to simulate.
type Plan struct {
	Scenes  int
	Seed    uint64
	Threads int
	// Done, unless nil, is called after each scene, from many goroutines.
	Done func()
}

// One scene in sideEvery also gets the side experiments, in which cosmic rays hit hitShare of its pixels.
const (
	sideEvery = 20
	hitShare  = 0.01
)

// outcome is the fits of one scene.
type outcome struct {
	snrBand, sampling        int
	bramich, gaussian, huber Metrics

	hasSide                                  bool
	paperHuber, exact, huberHit, gaussianHit Metrics
}

// Run simulates and fits the scenes. The report depends on the plan's count and seed alone.
func Run(ctx context.Context, plan Plan) (*Report, error) {
	outcomes, errs := make([]outcome, plan.Scenes), make([]error, plan.Scenes)
	parallel.For(plan.Threads, plan.Scenes, func(_, i int) {
		if errs[i] = ctx.Err(); errs[i] != nil {
			return
		}
		if outcomes[i], errs[i] = runScene(ctx, plan.Seed, i); plan.Done != nil {
			plan.Done()
		}
	})
	if err := cmp.Or(errs...); err != nil {
		return nil, err
	}
	noiseless, err := Noiseless(ctx, RandomScene(plan.Seed, 0).Reference, Options())
	if err != nil {
		return nil, err
	}
	return &Report{Format: 1, Scenes: plan.Scenes, Seed: plan.Seed, Table: tabulate(outcomes), Noiseless: noiseless, Summary: summarise(outcomes)}, nil
}

func runScene(ctx context.Context, seed uint64, index int) (o outcome, err error) {
	s := RandomScene(seed, index)
	o.snrBand, o.sampling = s.regime()
	fit := func(target *sky.Image, change func(o *subtract.FitOptions)) Metrics {
		options := Options()
		options.Threads = 1
		change(&options)
		solution, failure := subtract.Fit(ctx, target, s.Reference, options)
		if failure != nil {
			err = fmt.Errorf("scene %d: %w", index, failure)
			return Metrics{}
		}
		return s.Measure(solution)
	}
	huber := func(*subtract.FitOptions) {}
	gaussian := func(o *subtract.FitOptions) {
		const fwhmPerWidth = 2.355 // the seeing is given, since measuring it again would only cost time
		o.Loss, o.FWHM, o.ReferenceFWHM = subtract.Gaussian{}, fwhmPerWidth*s.TargetWidth(), fwhmPerWidth*s.ReferenceWidth
	}
	o.huber, o.gaussian = fit(s.Target, huber), fit(s.Target, gaussian)
	o.bramich = fit(s.Target, func(o *subtract.FitOptions) { o.Optimizer = subtract.Bramich })
	if o.hasSide = index%sideEvery == 0; o.hasSide {
		o.paperHuber = fit(s.Target, func(o *subtract.FitOptions) { o.PaperLikelihood = true })
		o.exact = fit(s.Target, func(o *subtract.FitOptions) { o.ExactErrors = true })
		hit := s.WithCosmicRays(hitShare, rand.New(rand.NewPCG(^seed, uint64(index))))
		o.huberHit, o.gaussianHit = fit(hit, huber), fit(hit, gaussian)
	}
	return o, err
}

func snrEdges() [4]float64 { return [...]float64{8, 40, 200, 1000} }

// regime returns the scene's row and column in the paper's table.
func (s *Scene) regime() (snrBand, sampling int) {
	for s.SNR >= snrEdges()[snrBand+1] {
		snrBand++
	}
	if s.ReferenceWidth < 1 {
		sampling += 2
	}
	if s.KernelWidth < 1 {
		sampling++
	}
	return snrBand, sampling
}
