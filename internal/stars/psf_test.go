package stars

import (
	"flag"
	"math"
	"slices"
	"testing"

	"github.com/diastream/diastream/internal/robust"
	"github.com/diastream/diastream/internal/sim"
	"github.com/diastream/diastream/sky"
)

// fluxBias returns the mean and the worst error, across a frame, of the flux that fitting a PSF
// gives for a true star.
func fluxBias(psf *sky.PSF, frame *sim.Frame) (mean, worst float64) {
	const across = 4
	for i := range across * across {
		x := (float64(i%across)+0.5)/across*float64(psf.Width) + 0.13*float64(i)
		y := (float64(i/across)+0.5)/across*float64(psf.Height) + 0.29*float64(i)
		var product, squares float64
		truth, side := frame.Profile(x, y), 2*psf.Reach+1
		for k, value := range psf.Stamp(nil, x, y, psf.Reach) {
			product += float64(value) * truth(float64(round(x)+k%side-psf.Reach)-x, float64(round(y)+k/side-psf.Reach)-y)
			squares += float64(value * value)
		}
		mean, worst = mean+(product/squares-1)/(across*across), max(worst, math.Abs(product/squares-1))
	}
	return mean, worst
}

// psfCases are the kinds of field in which the PSF must hold.
func psfCases() map[string]func(*sim.Scene) {
	return map[string]func(*sim.Scene){
		"sparse":         func(*sim.Scene) {},
		"crowded":        func(s *sim.Scene) { *s = sim.Crowded(s.Width, s.Height, s.Seed) },
		"undersampled":   func(s *sim.Scene) { s.Science.FWHM = 1.6 },
		"wide":           func(s *sim.Scene) { s.Science.FWHM, s.Stars, s.Faintest = 7, s.Stars/4, 5000 },
		"elongated":      func(s *sim.Scene) { s.Science.Ellipticity = 0.45 },
		"trailed":        func(s *sim.Scene) { s.Science.Drift = 1.5 },
		"coma":           func(s *sim.Scene) { s.Science.Coma = 0.2 },
		"gaussian":       func(s *sim.Scene) { s.Science.Beta = 0 },
		"broad wings":    func(s *sim.Scene) { s.Science.Beta = 2.5 },
		"varying by 30%": func(s *sim.Scene) { s.Science.Variation = 0.3 },
		"five stars": func(s *sim.Scene) {
			*s = s.Uniform()
			s.Stars, s.Galaxies, s.Faintest, s.Brightest = 5, 10, 5e4, 3e5
		},
		"mostly galaxies": func(s *sim.Scene) {
			*s = s.Uniform()
			s.Stars, s.Galaxies, s.Faintest = 25, 600, 1e4
		},
		"four stars and many cosmic rays": func(s *sim.Scene) {
			*s = s.Uniform()
			s.Stars, s.Galaxies, s.Faintest, s.Brightest, s.Science.FWHM = 4, 3, 2e5, 1e6, 6
			s.Science.Defects = sim.Defects{CosmicRays: 150}
		},
		"cosmic rays": func(s *sim.Scene) { s.Science.Defects = sim.Defects{CosmicRays: 1500, HotPixels: 1500} },
	}
}

var fields = flag.Int("fields", 1, "how many fields of each kind TestPSFGivesTotalFlux measures")

func TestPSFGivesTotalFlux(t *testing.T) {
	for name, change := range psfCases() {
		t.Run(name, func(t *testing.T) {
			var means, worsts, widths []float64
			for seed := range uint64(*fields) {
				scene := field(640, 11+seed)
				change(&scene)
				frame := scene.Pair().Science
				found, _ := analyse(t, frame.Exposure, true)
				mean, worst := fluxBias(found.PSF, frame)
				means, worsts = append(means, math.Abs(mean)), append(worsts, worst)
				widths = append(widths, found.FWHM/frame.PSF().FWHM(320, 320))
			}
			t.Logf("flux error: typical field %.1f%%, worst field %.1f%%, worst position %.1f%%",
				100*robust.Median(means), 100*slices.Max(means), 100*slices.Max(worsts))
			near(t, "the flux error over a field", robust.Median(means), 0, 0.01)
			near(t, "the flux error at a field's worst position", robust.Median(worsts), 0, 0.025)
			near(t, "the FWHM over the true one", robust.Median(widths), 1, 0.04)
		})
	}
}

func TestPSFWhereAllTheBrightestStarsSaturate(t *testing.T) {
	scene := field(768, 13)
	scene.Stars, scene.Faintest, scene.Slope, scene.Science.Saturation = 2500, 8000, 1.2, 2000
	frame := scene.Pair().Science
	found, _ := analyse(t, frame.Exposure, true)
	saturated := len(slices.DeleteFunc(slices.Clone(found.Stars), func(s sky.Star) bool { return !s.Saturated }))
	if whole := len(found.Stars) - saturated; saturated < 250 || whole < 150 {
		t.Errorf("%d saturated stars and %d others", saturated, whole)
	}
	mean, _ := fluxBias(found.PSF, frame)
	near(t, "the flux error", mean, 0, 0.05) // the wings drown among neighbours that are as bright
	near(t, "the FWHM over the true one", found.FWHM/frame.PSF().FWHM(384, 384), 1, 0.02)
}

func TestPSFOfAStarOnAGalaxy(t *testing.T) {
	img := noise(200, 200, 100, 3)
	paint(img, 90, 100, 100, func(r float64) float64 { return 600*math.Exp(-r/25) + 5000*math.Exp(-r/2.5) })
	paint(img, 120.3, 110.6, 20, func(r float64) float64 { return 3000 * math.Exp2(-r*r/4) })
	found, _ := analyse(t, &sky.Exposure{Image: img}, true)
	near(t, "the FWHM", found.FWHM, 4, 0.2)
}

func TestPSFIsAssumedWithoutStars(t *testing.T) {
	img := noise(200, 200, 100, 3)
	for i := 0; i < len(img.Pix); i += 1013 {
		img.Pix[i] += 500
	}
	found, _ := analyse(t, &sky.Exposure{Image: img}, false)
	if len(found.Stars) != 0 || !warned(found, "no star to measure the PSF") {
		t.Errorf("%d stars, and warnings %q", len(found.Stars), found.Warnings)
	}
	near(t, "the FWHM", found.FWHM, assumedFWHM, 0.1)
}
