// Command train fits the reliability model to simulated subtractions, and checks it on others.
//
//	go run ./internal/reliability/train
package main

import (
	"cmp"
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"log"
	"math/rand/v2"
	"os"
	"slices"
	"text/tabwriter"

	"github.com/diastream/diastream/internal/accuracy"
	"github.com/diastream/diastream/internal/finder"
	"github.com/diastream/diastream/internal/parallel"
	"github.com/diastream/diastream/internal/reliability"
	"github.com/diastream/diastream/internal/sim"
	"github.com/diastream/diastream/sky"
	"github.com/diastream/diastream/subtract"
)

func main() {
	scenes := flag.Int("scenes", 700, "how many scenes to simulate; a fifth of them are kept for the check")
	threads := flag.Int("threads", 0, "the default is every core")
	out := flag.String("out", "internal/reliability/model.json", "where to write the model")
	flag.Parse()
	if err := train(*scenes, *threads, *out); err != nil {
		log.Fatal(err)
	}
}

// firstSeed keeps clear of the small seeds that tests use.
const firstSeed = 1 << 20

func train(scenes, threads int, out string) error {
	found, pool := make([][]reliability.Example, scenes), new(sky.Pool)
	parallel.For(threads, scenes, func(_, i int) {
		var err error
		if found[i], err = examples(firstSeed+uint64(i), pool); err != nil {
			log.Printf("scene %d is left out: %v", i, err)
		}
	})
	training, unseen := slices.Concat(found[scenes/5:]...), slices.Concat(found[:scenes/5]...)
	model, err := reliability.Fit(training)
	if err != nil {
		return err
	}
	var calibration accuracy.Calibration
	for _, e := range unseen {
		calibration.Add(model.Probability(&e.Features), e.Real)
	}
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "Trained on %d candidates, and checked on %d from other scenes:\n", len(training), len(unseen))
	accuracy.PrintReliability(table, calibration.Rows())
	encoded, err := json.Marshal(model)
	return cmp.Or(err, table.Flush(), os.WriteFile(out, append(encoded, '\n'), 0o644))
}

// examples returns the candidates of one random scene that no flag rejects.
func examples(seed uint64, pool *sky.Pool) ([]reliability.Example, error) {
	const side = 512
	rng := rand.New(rand.NewPCG(seed, 0))
	scene := sim.Random(side, side, seed)
	scene.MinSNR, scene.MaxSNR, scene.OnStars = 4, 150, max(scene.OnStars, 0.4)
	// Twice the usual of everything, since a subtraction costs the same however much is in it.
	scene.Changes, scene.Companions = 2*scene.Changes, 0.12
	defects := &scene.Science.Defects
	defects.CosmicRays, defects.HotPixels = 2*defects.CosmicRays, 2*defects.HotPixels
	defects.Ghosts, defects.Smudges = 2*defects.Ghosts, rng.IntN(scene.Changes/5+2)
	if seed%4 == 0 {
		scene.MaxSNR = 3000
	}
	p := scene.Pair()
	result, err := accuracy.Subtract(context.Background(), p, subtract.Options{Threads: 1, Pool: pool})
	if err != nil {
		return nil, err
	}
	defer result.Release()
	if result.Fault != "" {
		return nil, fmt.Errorf("bad subtraction: %s", result.Fault)
	}
	if seed%3 == 0 {
		result.PSF = misjudged(result.PSF, rng)
	}
	frame, err := finder.Search(context.Background(), result, finder.Options{Threshold: 5, Threads: 1})
	if err != nil {
		return nil, err
	}
	var found []reliability.Example
	for _, s := range frame.Sources {
		if s.Flags&finder.Rejecting == 0 {
			genuine := accuracy.Nearest(p.Changes, s.X, s.Y, s.Flux, result.Analysis.FWHM) >= 0
			found = append(found, reliability.Example{Features: s.Features, Real: genuine})
		}
	}
	return found, nil
}

// misjudged returns a PSF that is wrong in width and shape, as one from a few real stars may be.
func misjudged(psf *sky.PSF, rng *rand.Rand) *sky.PSF {
	zoom, stretch, shear := 1+0.09*rng.NormFloat64(), 0.04*rng.NormFloat64(), 0.04*rng.NormFloat64()
	fwhm := psf.FWHM(float64(psf.Width)/2, float64(psf.Height)/2)
	return sky.NewPSF(psf.Width, psf.Height, min(psf.Degree, 1), psf.Reach, fwhm/zoom, func(x, y float64) sky.PSFProfile {
		profile := psf.Profile(x, y)
		return func(dx, dy float64) float64 {
			return profile(zoom*((1+stretch)*dx+shear*dy), zoom*((1-stretch)*dy+shear*dx))
		}
	})
}
