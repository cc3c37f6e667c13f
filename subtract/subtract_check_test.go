package subtract_test

import (
	"math"
	"slices"
	"testing"

	"github.com/diastream/diastream/internal/robust"
	"github.com/diastream/diastream/internal/sim"
	"github.com/diastream/diastream/sky"
	"github.com/diastream/diastream/subtract"
)

// subtracted is a simulated pair and its subtraction.
type subtracted struct {
	*subtract.Result
	pair *sim.Pair
}

func subtractPair(t testing.TB, pair *sim.Pair, o subtract.Options) subtracted {
	t.Helper()
	result, err := trySubtract(t, pair.Science.Exposure, pair.Reference.Exposure, o)
	if err != nil {
		t.Fatal(err)
	}
	return subtracted{result, pair}
}

func trySubtract(t testing.TB, science, reference *sky.Exposure, o subtract.Options) (*subtract.Result, error) {
	t.Helper()
	prepared, err := subtract.Prepare(reference)
	if err != nil {
		t.Fatal(err)
	}
	return subtract.Subtract(t.Context(), science, prepared, o)
}

// requireClean checks all that a good subtraction promises, against the simulator's truth.
func (s subtracted) requireClean(t *testing.T) {
	t.Helper()
	if s.Fault != "" || !s.Converged {
		t.Errorf("fault %q, converged %v: %v", s.Fault, s.Converged, s.Warnings)
	}
	want := s.pair.ScaleAt(float64(s.Difference.Width-1)/2, float64(s.Difference.Height-1)/2)
	const wings = 0.003 // the share of these PSFs that lies beyond the kernel
	if math.Abs(s.Scale-want) > wings*want+3*s.ScaleErr || s.ScaleErr > 0.005*want {
		t.Errorf("the scale is %.4f ± %.4f, not %.4f", s.Scale, s.ScaleErr, want)
	}
	significance := s.significance(t)
	if scatter := robust.Median(significance) / 0.6745; math.Abs(scatter-1) > 0.05 {
		t.Errorf("significance has a scatter of %.3f", scatter)
	}
	wild := len(slices.DeleteFunc(significance, func(z float64) bool { return z < 6 }))
	if limit := len(s.Difference.Pix) / 5000; wild > limit {
		t.Errorf("%d pixels away from any change are beyond 6σ, and at most %d may be", wild, limit)
	}
	var pulls []float64
	for _, change := range s.pair.Changes {
		if !change.Spoilt {
			flux, fluxErr := s.fluxAt(change.X, change.Y)
			pulls = append(pulls, math.Abs(flux-change.Flux)/math.Hypot(fluxErr, 0.03*change.Flux))
		}
	}
	if len(pulls) >= 8 && robust.Median(pulls) > 1.4 {
		t.Errorf("the median change is measured %.2fσ from its true flux", robust.Median(pulls))
	}
}

// significance returns |difference|/σ of the good pixels away from changes and defects. It checks
// that every pixel is finite, with a positive variance, and zero if unusable.
func (s subtracted) significance(t *testing.T) []float64 {
	t.Helper()
	width, reach := s.Difference.Width, 4*s.pair.Science.Camera.FWHM
	near := make([]bool, len(s.Difference.Pix))
	for _, change := range s.pair.Changes {
		for y := max(int(change.Y-reach), 0); y < min(int(change.Y+reach), s.Difference.Height); y++ {
			for x := max(int(change.X-reach), 0); x < min(int(change.X+reach), width); x++ {
				near[y*width+x] = true
			}
		}
	}
	var all []float64
	for i, d := range s.Difference.Pix {
		variance, bits := float64(s.Variance.Pix[i]), s.Mask.Bits[i]
		z := math.Abs(float64(d)) / math.Sqrt(variance)
		if !(variance > 0) || math.IsInf(variance, 0) || !(z < math.Inf(1)) || (bits&sky.MaskUnusable != 0 && d != 0) {
			t.Fatalf("pixel (%d, %d) is %g with variance %g and mask %d", i%width, i/width, d, variance, bits)
		}
		if bits == 0 && !near[i] && (z < 6 || !s.excused(i%width, i/width)) {
			all = append(all, z)
		}
	}
	return all
}

// excused reports whether a residual is a defect's, or is under 2% of the light in its pixel.
func (s subtracted) excused(x, y int) bool {
	science := s.pair.Science
	light := float64(science.Image.At(x, y)) - science.SkyAt(float64(x), float64(y))
	return math.Abs(float64(s.Difference.At(x, y))) < 0.02*light ||
		slices.ContainsFunc(science.Defects, func(d sim.Defect) bool { return d.Distance(float64(x), float64(y)) < 8 })
}

// fluxAt fits the result's own PSF at a position.
func (s subtracted) fluxAt(x, y float64) (flux, fluxErr float64) {
	radius := int(2 * s.PSF.FWHM(x, y))
	var signal, weight float64
	for i, p := range s.PSF.Stamp(nil, x, y, radius) {
		px, py := int(math.Round(x))+i%(2*radius+1)-radius, int(math.Round(y))+i/(2*radius+1)-radius
		if s.Difference.Contains(px, py) && s.Mask.At(px, py)&sky.MaskUnusable == 0 {
			w := float64(p / s.Variance.At(px, py))
			signal += w * float64(s.Difference.At(px, py))
			weight += w * float64(p)
		}
	}
	return signal / weight, 1 / math.Sqrt(weight)
}

// unusableShare is the share of the pixels that cannot be measured.
func (s subtracted) unusableShare() float64 {
	var count float64
	for _, bits := range s.Mask.Bits {
		if bits&sky.MaskUnusable != 0 {
			count++
		}
	}
	return count / float64(len(s.Mask.Bits))
}

// paint sets the pixels of a rectangle to what f makes of them.
func paint(image *sky.Image, x0, y0, x1, y1 int, f func(x, y int, value float32) float32) {
	for y := y0; y < y1; y++ {
		for x := x0; x < x1; x++ {
			image.Row(y)[x] = f(x, y, image.At(x, y))
		}
	}
}
