package detect_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/diastream/diastream/detect"
	"github.com/diastream/diastream/sky"
	"github.com/diastream/diastream/subtract"
)

// only returns the one alert within a pixel of a position.
func only(t *testing.T, c *detect.Catalog, x, y float64) detect.Candidate {
	t.Helper()
	alerts := slices.DeleteFunc(c.Alerts(), func(m detect.Candidate) bool { return math.Hypot(m.X-x, m.Y-y) > 1 })
	if len(alerts) != 1 {
		list(t, c)
		t.Fatalf("%d alerts at (%.1f, %.1f)", len(alerts), x, y)
	}
	return alerts[0]
}

func list(t *testing.T, c *detect.Catalog) {
	for _, m := range c.Candidates {
		t.Logf("(%.1f, %.1f) S/N %.1f reliability %.2f %v", m.X, m.Y, m.SNR, m.Reliability, m.Flags)
	}
}

// In these frames the noise is 8.7 counts a pixel, and 50 on a point source's flux.

func streak(r *subtract.Result, x, y, angle, length, perPixel float64) {
	sin, cos := math.Sincos(angle)
	for along := 0.0; along < length; along++ {
		plant(r, x+along*cos, y+along*sin, perPixel)
	}
}

func hotColumn(r *subtract.Result, x int, counts float64) {
	for y := range r.Mask.Height {
		add(r, x, y, counts)
	}
}

func TestArtefactsAreNamedAndRaiseNoAlert(t *testing.T) {
	for _, c := range []struct {
		name, flag string
		spoil      func(r *subtract.Result)
	}{
		{"hot pixel", "cosmic_ray", func(r *subtract.Result) { add(r, 60, 60, 300) }},
		{"muon", "cosmic_ray", func(r *subtract.Result) {
			for i := range 12 {
				add(r, 55+i, 60+i/2, 900)
			}
		}},
		{"cosmic ray in the reference", "reference_cosmic_ray", func(r *subtract.Result) {
			// A blurring kernel makes it the very image of a star that has gone.
			r.Reference.Analysis.Noise.Values[0], r.Reference.Analysis.FWHM = 3, 1.5
			r.Aligned.Row(60)[60] += 4000
			science := slices.Clone(r.Science.Image.Pix)
			plant(r, 60, 60, -4000)
			r.Science.Image.Pix = science
		}},
		{"hot column", "bad_column", func(r *subtract.Result) { hotColumn(r, 60, 60) }},
		{"dark column", "bad_column", func(r *subtract.Result) { hotColumn(r, 60, -60) }},
		{"bright trail", "trail", func(r *subtract.Result) { streak(r, 10, 20, 0.6, 120, 2000) }},
		{"faint trail", "trail", func(r *subtract.Result) { streak(r, 10, 20, 0.6, 120, 60) }},
		{"star that slipped", "dipole", func(r *subtract.Result) {
			plantStar(r, 60, 60, 1e5)
			plant(r, 60, 60, -1e5)
			plant(r, 60.25, 60.1, 1e5)
		}},
		{"star scaled by 2%", "bright_star_residual", func(r *subtract.Result) {
			plantStar(r, 60, 60, 1e6)
			plant(r, 60, 60, 2e4)
		}},
		{"saturated star", "saturated", func(r *subtract.Result) {
			plantStar(r, 60, 60, 3e5)
			plant(r, 62, 61, 1e5)
			mask(r, 58, 58, 62, 62, sky.MaskReferenceSaturated)
		}},
		{"star beyond the edge", "edge", func(r *subtract.Result) { plant(r, -1.5, 60, 2e4) }},
		{"star in a hole", "no_reference", func(r *subtract.Result) {
			plant(r, 60, 60, 2e4)
			mask(r, 40, 40, 61, 80, sky.MaskNoReference)
		}},
		{"ghost", "extended", func(r *subtract.Result) {
			for i := range 41 * 41 {
				dx, dy := i%41-20, i/41-20
				add(r, 60+dx, 60+dy, 100*math.Exp(-float64(dx*dx+dy*dy)/(2*3.5*3.5)))
			}
		}},
		{"hole in empty sky", "nothing_to_fade", func(r *subtract.Result) { plant(r, 60, 60, -1500) }},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := emptySky(128, 3)
			c.spoil(r)
			catalog := run(t, r, detect.Options{})
			named := slices.ContainsFunc(catalog.Candidates, func(m detect.Candidate) bool { return slices.Contains(m.Flags, c.flag) })
			if !named || len(catalog.Alerts()) > 0 {
				t.Errorf("want %s and no alert:", c.flag)
				list(t, catalog)
			}
		})
	}
}

func TestARealSourceSurvivesItsSurroundings(t *testing.T) {
	const x, y, flux = 60.2, 59.7, 1500
	for name, surround := range map[string]func(r *subtract.Result){
		"on a masked pixel":    func(r *subtract.Result) { mask(r, 60, 60, 60, 60, sky.MaskBad) },
		"on a masked column":   func(r *subtract.Result) { mask(r, 61, 0, 61, 127, sky.MaskBad) },
		"beside a hot pixel":   func(r *subtract.Result) { add(r, 63, 60, 5000) },
		"beside a hot column":  func(r *subtract.Result) { hotColumn(r, 62, 200) },
		"beside a hole":        func(r *subtract.Result) { mask(r, 63, 0, 127, 127, sky.MaskNoReference) },
		"beside a trail":       func(r *subtract.Result) { streak(r, 10, 40, 0.6, 120, 500) },
		"beside a bright nova": func(r *subtract.Result) { plant(r, 70, 63, 1e5) },
		"on a star":            func(r *subtract.Result) { plantStar(r, x, y, 1e4) },
		"on a galaxy's core": func(r *subtract.Result) {
			for i := range 49 {
				plantStar(r, x+float64(i%7-3)*1.5, y+float64(i/7-3), 3000/(1+math.Hypot(float64(i%7-3), float64(i/7-3))))
			}
		},
		"on a patch of raised sky": func(r *subtract.Result) {
			for i := range 40 * 40 {
				add(r, 40+i%40, 40+i/40, 10)
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := emptySky(128, 3)
			plant(r, x, y, flux)
			surround(r)
			m := only(t, run(t, r, detect.Options{}), x, y)
			checkWithin(t, "pull", (m.Flux-flux)/m.FluxErr, -3, 3)
		})
	}
}

func TestASourceWhosePeakACosmicRaySwallowsIsFound(t *testing.T) {
	const x, y, flux = 60.2, 59.7, 800
	for turn := range 8 {
		r := emptySky(128, 3)
		plant(r, x, y, flux)
		sin, cos := math.Sincos(float64(turn) * math.Pi / 4)
		for along := 4.0; along < 8; along++ {
			add(r, int(math.Round(x+along*cos)), int(math.Round(y+along*sin)), 3000)
		}
		m := only(t, run(t, r, detect.Options{}), x, y)
		checkWithin(t, "pull", (m.Flux-flux)/m.FluxErr, -3, 3)
	}
}

func TestANeighbourInTheSameRowIsNoBadColumnInAnySeeing(t *testing.T) {
	for _, fwhm := range []float64{3, 5, 8} {
		for _, apart := range []float64{3.5, 5, 7} {
			r := emptySky(256, fwhm)
			plant(r, 100, 128, 500*fwhm)
			plant(r, 100+apart*fwhm, 128, 5000*fwhm)
			m := only(t, run(t, r, detect.Options{}), 100, 128)
			checkWithin(t, "pull", (m.Flux-500*fwhm)/m.FluxErr, -3, 3)
			checkWithin(t, "pixels left out", float64(m.BadPixels), 0, 0)
		}
	}
}

func TestErrorsGrowAmongSpeckleThatTheVarianceDoesNotKnowOf(t *testing.T) {
	const side, rougher = 36, 2.0
	r, random := emptySky(128, 3), rand.New(rand.NewPCG(1, 2))
	for i := range side * side {
		add(r, 60-side/2+i%side, 60-side/2+i/side, 8.7*math.Sqrt(rougher*rougher-1)*random.NormFloat64())
	}
	catalog := run(t, r, detect.Options{})
	among, _ := catalog.Forced(60, 60)
	apart, _ := catalog.Forced(105, 105)
	checkWithin(t, "ratio of the errors", among.FluxErr/apart.FluxErr, 0.75*rougher, 1.15*rougher)
}

func TestANovaThatSaturatesIsMeasuredOnItsWings(t *testing.T) {
	r := emptySky(128, 3)
	plant(r, 60.2, 59.7, 1e6)
	mask(r, 59, 59, 61, 61, sky.MaskSaturated)
	checkWithin(t, "flux", only(t, run(t, r, detect.Options{}), 60.2, 59.7).Flux, 0.97e6, 1.03e6)
}

func TestCopiesOfTheStarsAtOneOffsetAreEchoes(t *testing.T) {
	r, rng := emptySky(300, 3), rand.New(rand.NewPCG(1, 1))
	for i := range 16 {
		star := sky.Star{X: 30 + float64(i%4*60) + 20*rng.Float64(), Y: 30 + float64(i/4*60) + 20*rng.Float64(), Flux: 2e5 / float64(1+i/2)}
		r.Reference.Analysis.Stars = append(r.Reference.Analysis.Stars, star)
		plantStar(r, star.X, star.Y, star.Flux)
		plant(r, star.X+21, star.Y-9, 0.03*star.Flux)
	}
	mask(r, 0, 0, 11, 299, sky.MaskNoReference) // and so only the science knows of this star
	r.Analysis.Stars = []sky.Star{{X: 5, Y: 285, Flux: 1e5}}
	plant(r, 5+21, 285-9, 0.03*1e5)
	plant(r, 280, 280, 2000)
	catalog := run(t, r, detect.Options{})
	only(t, catalog, 280, 280)
	checkWithin(t, "alerts", float64(len(catalog.Alerts())), 1, 1)
}
