package stars

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/diastream/diastream/internal/robust"
	"github.com/diastream/diastream/internal/sim"
	"github.com/diastream/diastream/sky"
)

func TestCatalogueHasTheStarsAndTheirFluxes(t *testing.T) {
	crowded := sim.Crowded(400, 400, 5).Aligned()
	crowded.Changes = 0
	for name, c := range map[string]struct {
		scene           sim.Scene
		faintest, slack float64
	}{
		"sparse":  {field(512, 5), 300, 0.015},
		"crowded": {crowded, 5000, 0.04},
	} {
		t.Run(name, func(t *testing.T) {
			frame := c.scene.Pair().Reference
			found, _ := analyse(t, frame.Exposure, false)
			if !slices.IsSortedFunc(found.Stars, func(a, b sky.Star) int { return cmp.Compare(float32(b.Flux), float32(a.Flux)) }) {
				t.Error("the stars are not brightest first")
			}
			index := NewIndex(found.Stars)
			var ratios []float64
			var planted, extended float64
			sources := c.scene.Sources()
			for _, s := range sources {
				if s.Size > 0 || s.Flux < c.faintest || min(s.X, s.Y) < 8 || max(s.X, s.Y) > float64(c.scene.Width-8) {
					continue
				}
				if hasBrighterNeighbour(sources, s, 2*found.FWHM) {
					continue // it has no peak of its own
				}
				planted++
				if i := index.Nearest(s.X, s.Y, 0.7); i >= 0 {
					ratios = append(ratios, found.Stars[i].Flux/s.Flux/frame.ScaleAt(s.X, s.Y))
					if found.Stars[i].Extended {
						extended++
					}
				}
			}
			near(t, "the share found", float64(len(ratios))/planted, 1, 0.03)
			near(t, "the share taken for galaxies", extended/planted, 0, 0.06)
			near(t, "the median flux over the true one", robust.Median(ratios), 1, c.slack)
		})
	}
}

func hasBrighterNeighbour(sources []sim.Source, s sim.Source, radius float64) bool {
	return slices.ContainsFunc(sources, func(o sim.Source) bool { return o.Flux > s.Flux && math.Hypot(o.X-s.X, o.Y-s.Y) < radius })
}

func TestCatalogueMarksGalaxies(t *testing.T) {
	scene := field(512, 6)
	found, _ := analyse(t, scene.Pair().Reference.Exposure, false)
	index := NewIndex(found.Stars)
	var galaxies, marked float64
	for _, s := range scene.Sources() {
		if i := index.Nearest(s.X, s.Y, 1); i >= 0 && s.Size > 1.5 && s.Flux > 1000 {
			if galaxies++; found.Stars[i].Extended {
				marked++
			}
		}
	}
	near(t, "the share marked", marked/galaxies, 1, 0.1)
}

func TestCatalogueHasNoCosmicRaysOrHotPixels(t *testing.T) {
	scene := field(512, 7)
	scene.Stars, scene.Galaxies = 100, 0
	scene.Science.Defects = sim.Defects{CosmicRays: 600, HotPixels: 600}
	var truth []sky.Star
	for _, s := range scene.Sources() {
		truth = append(truth, sky.Star{X: s.X, Y: s.Y})
	}
	frame, index := scene.Pair().Science, NewIndex(truth)
	for _, quick := range []bool{false, true} {
		found, _ := analyse(t, frame.Exposure, quick)
		impostors := slices.DeleteFunc(found.Stars, func(s sky.Star) bool { return index.Nearest(s.X, s.Y, 4) >= 0 })
		if 30*len(impostors) > len(frame.Defects) {
			t.Errorf("%d of %d defects are listed as stars", len(impostors), len(frame.Defects))
		}
	}
}

func TestIndexAgreesWithASearchOfEveryStar(t *testing.T) {
	random := rand.New(rand.NewPCG(8, 8))
	for count := range 60 {
		stars := make([]sky.Star, count*count/8)
		for i := range stars {
			stars[i] = sky.Star{X: 100 * random.Float64(), Y: float64(count%7) * 20 * random.Float64()}
		}
		index := NewIndex(stars)
		for range 20 {
			x, y, radius := 160*random.Float64()-30, 160*random.Float64()-30, 40*random.Float64()
			want, least := -1, radius
			for i, s := range stars {
				if distance := math.Hypot(s.X-x, s.Y-y); distance <= least {
					want, least = i, distance
				}
			}
			if got := index.Nearest(x, y, radius); got != want {
				t.Fatalf("of %d stars, the nearest to (%g, %g) is %d, want %d", len(stars), x, y, got, want)
			}
		}
	}
}
