package subtract_test

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/diastream/diastream/internal/paper"
	"github.com/diastream/diastream/sky"
	"github.com/diastream/diastream/subtract"
)

// fitScene returns a small pair that is not square, with a true scale of 1 and background of 0.
func fitScene(seed uint64) *paper.Scene {
	recipe := paper.Recipe{Width: 110, Height: 85, ReferenceWidth: 1.1, KernelWidth: 1, ShiftX: 0.4, ShiftY: -0.2, Sky: 200, Density: 100}
	return recipe.Make(rand.New(rand.NewPCG(seed, 3)))
}

func fitOptions(changes ...func(o *subtract.FitOptions)) subtract.FitOptions {
	o := paper.Options()
	o.KernelSize, o.FWHM, o.ReferenceFWHM = 9, 3.5, 2.6
	for _, change := range changes {
		change(&o)
	}
	return o
}

func mustFit(t *testing.T, science, reference *sky.Image, o subtract.FitOptions) *subtract.Solution {
	t.Helper()
	s, err := subtract.Fit(t.Context(), science, reference, o)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func requireScale(t *testing.T, what string, s *subtract.Solution, want float64) {
	t.Helper()
	if !s.Converged || len(s.Warnings) > 0 || !(math.Abs(s.Scale-want) < 4*s.ScaleErr) || s.ScaleErr > 0.02*want {
		t.Errorf("%s: scale %g ± %.2g, want %g; converged %t, %q", what, s.Scale, s.ScaleErr, want, s.Converged, s.Warnings)
	}
}

// mapped returns a copy of an image with each pixel changed.
func mapped(m *sky.Image, change func(x, y int, value float64) float64) *sky.Image {
	out := sky.NewImage(m.Width, m.Height)
	for i, value := range m.Pix {
		out.Pix[i] = float32(change(i%m.Width, i/m.Width, float64(value)))
	}
	return out
}

func warned(s *subtract.Solution, text string) bool {
	return slices.ContainsFunc(s.Warnings, func(w string) bool { return strings.Contains(w, text) })
}

func TestFitNeedsNoOptionsInAnyUnits(t *testing.T) {
	s := fitScene(1)
	for _, c := range []struct{ science, reference, sky float64 }{{1, 1, 0}, {1e-5, 1, 200}, {3e4, 1e-3, 200}} {
		science := mapped(s.Target, func(_, _ int, v float64) float64 { return c.science * (v - c.sky) })
		reference := mapped(s.Reference, func(_, _ int, v float64) float64 { return c.reference * (v - c.sky) })
		got := mustFit(t, science, reference, subtract.FitOptions{})
		requireScale(t, "no options", got, c.science/c.reference)
		if got.Kernel.Size < 13 || got.Kernel.Size > 19 || got.Evaluations > 25 {
			t.Errorf("a FWHM of 3.5 gave a kernel of %d in %d evaluations", got.Kernel.Size, got.Evaluations)
		}
	}
}

func TestFitOfASharperScience(t *testing.T) {
	s := fitScene(2)
	got := mustFit(t, s.Reference, s.Truth, subtract.FitOptions{Noise: paper.ReferenceNoise()})
	if !got.Converged || math.Abs(got.Scale-1) > 0.01 {
		t.Errorf("scale %g, converged %t", got.Scale, got.Converged)
	}
}

func TestEveryStartAndOptimizerReachesOneAnswer(t *testing.T) {
	s := fitScene(3)
	want := mustFit(t, s.Target, s.Reference, fitOptions())
	for name, change := range map[string]func(o *subtract.FitOptions){
		"box-car":       func(o *subtract.FitOptions) { o.Start = subtract.BoxCar(9) },
		"a wrong shift": func(o *subtract.FitOptions) { o.Start = []float32{0, 0, 40, 0, 0, 0, 0, 0, 0} },
		"too large":     func(o *subtract.FitOptions) { o.Start = subtract.BoxCar(21) },
		"one pixel":     func(o *subtract.FitOptions) { o.FWHM = 2 },
		"Adam":          func(o *subtract.FitOptions) { o.Optimizer = subtract.Adam },
	} {
		got := mustFit(t, s.Target, s.Reference, fitOptions(change))
		if !got.Converged || math.Abs(got.Loss-want.Loss) > 0.03 || math.Abs(got.Scale-want.Scale) > 0.2*want.ScaleErr {
			t.Errorf("%s: loss %.3f and scale %.5f, want %.3f and %.5f", name, got.Loss, got.Scale, want.Loss, want.Scale)
		}
	}
}

func TestFitGivesTheSameBitsOnAnyThreads(t *testing.T) {
	s := fitScene(4)
	hit := s.WithCosmicRays(0.002, rand.New(rand.NewPCG(1, 1)))
	for _, o := range []subtract.FitOptions{
		{Noise: paper.Options().Noise, BackgroundDegree: 1},
		fitOptions(func(o *subtract.FitOptions) { o.Optimizer, o.ReferenceNoise = subtract.Bramich, paper.ReferenceNoise() }),
	} {
		bits := func(threads int) []any {
			o.Threads = threads
			got := mustFit(t, hit, s.Reference, o)
			return []any{got.Kernel, got.Polynomial, got.Loss, got.ScaleErr, got.Model.At(50, 40), got.Covariance()}
		}
		if !reflect.DeepEqual(bits(1), bits(5)) {
			t.Errorf("optimiser %d depends on the threads", o.Optimizer)
		}
	}
}

func TestFitRecoversAPolynomialBackground(t *testing.T) {
	s, want := fitScene(5), []float64{40, 30, -20, 60, -50, 25}
	science := mapped(s.Target, func(x, y int, v float64) float64 {
		eta, xi := (float64(x)-54.5)/110, (float64(y)-42)/85
		return v + want[0] + want[1]*eta + want[2]*xi + want[3]*eta*eta + want[4]*eta*xi + want[5]*xi*xi
	})
	for _, optimizer := range []subtract.Optimizer{subtract.LBFGS, subtract.Bramich} {
		got := mustFit(t, science, s.Reference, fitOptions(func(o *subtract.FitOptions) { o.BackgroundDegree, o.Optimizer = 2, optimizer }))
		covariance, n := got.Covariance(), 81+len(want)
		for k, value := range want {
			if sigma := math.Sqrt(covariance[(81+k)*(n+1)]); !(math.Abs(got.Polynomial[k]-value) < 4*sigma) || sigma > 5 {
				t.Errorf("optimiser %d, term %d: %g ± %.2g, want %g", optimizer, k, got.Polynomial[k], sigma, value)
			}
		}
	}
}

func TestFitLeavesOutBadPixels(t *testing.T) {
	s, o := fitScene(6), fitOptions(func(o *subtract.FitOptions) { o.Loss = subtract.Gaussian{} })
	o.Mask, o.ReferenceMask = sky.NewMask(110, 85), sky.NewMask(110, 85)
	s.Target.Row(20)[20], o.Mask.Row(20)[20] = 1e9, sky.MaskSaturated
	s.Target.Row(21)[20], s.Target.Row(22)[20] = float32(math.NaN()), -3.4e38
	s.Reference.Row(60)[30], o.ReferenceMask.Row(60)[30] = 1e9, sky.MaskBad
	s.Reference.Row(1)[80] = float32(math.Inf(1))
	got := mustFit(t, s.Target, s.Reference, o)
	requireScale(t, "masked", got, 1)
	if want := 102*77 - 3 - 9*9 - 9*2; got.Pixels != want {
		t.Errorf("%d pixels, want %d", got.Pixels, want)
	}
	for i, value := range got.Model.Pix {
		x, y := i%110, i/110
		near := func(x0, y0 int) bool { return max(x-x0, x0-x, y-y0, y0-y) <= 4 }
		if undefined := min(x, y, 109-x, 84-y) < 4 || near(30, 60) || near(80, 1); undefined != math.IsNaN(float64(value)) {
			t.Fatalf("the model at (%d, %d) is %g", x, y, value)
		}
	}
}

func TestFitTakesKernelsOfAnySize(t *testing.T) {
	if testing.Short() {
		t.Skip("2,210 parameters")
	}
	s := paper.SpeedRecipe(230, 200).Make(rand.New(rand.NewPCG(7, 7)))
	got := mustFit(t, s.Target, s.Reference, fitOptions(func(o *subtract.FitOptions) { o.KernelSize = 47 }))
	if !got.Converged || math.Abs(got.Scale-1) > 4*got.ScaleErr {
		t.Errorf("size 47: scale %g ± %.2g, converged %t", got.Scale, got.ScaleErr, got.Converged)
	}
	requireScale(t, "size 1", mustFit(t, s.Target, s.Truth, fitOptions(func(o *subtract.FitOptions) { o.KernelSize = 1 })), 1)
}

func TestFitWarnsOfWhatItCannotVouchFor(t *testing.T) {
	s := fitScene(8)
	for _, optimizer := range []subtract.Optimizer{subtract.LBFGS, subtract.Adam, subtract.Bramich} {
		got := mustFit(t, s.Target, s.Reference, fitOptions(func(o *subtract.FitOptions) { o.MaxEvaluations, o.Optimizer = 2, optimizer }))
		if got.Converged || got.Evaluations != 2 || !warned(got, "did not converge") {
			t.Errorf("optimiser %d after %d evaluations: converged %t, %q", optimizer, got.Evaluations, got.Converged, got.Warnings)
		}
	}
	stripes := mapped(s.Reference, func(x, _ int, _ float64) float64 { return float64(s.Reference.At(x, 42)) })
	for _, exact := range []bool{false, true} {
		got := mustFit(t, stripes, stripes, fitOptions(func(o *subtract.FitOptions) { o.ExactErrors = exact }))
		if !warned(got, "not positive definite") {
			t.Errorf("stripes, exact %t: %q", exact, got.Warnings)
		}
	}
	if got := mustFit(t, s.Target, s.Reference, fitOptions(func(o *subtract.FitOptions) { o.Noise = subtract.CCD{Gain: 9} })); !warned(got, "times the noise") {
		t.Errorf("a wrong gain: %q", got.Warnings)
	}
	if got := mustFit(t, starless(s), s.Reference, fitOptions()); !warned(got, "share any source") {
		t.Errorf("a closed dome: %q", got.Warnings)
	}
}

func starless(s *paper.Scene) *sky.Image {
	random := rand.New(rand.NewPCG(1, 2))
	return mapped(s.Target, func(int, int, float64) float64 { return 200 + 15*random.NormFloat64() })
}

func TestFitRefusesByName(t *testing.T) {
	s := fitScene(9)
	constant := func(value float64) *sky.Image {
		return mapped(s.Target, func(int, int, float64) float64 { return value })
	}
	everything := &sky.Mask{Width: 110, Height: 85, Bits: slices.Repeat([]sky.MaskBits{sky.MaskBad}, 110*85)}
	wrongSlope := subtract.LossFunc(func(z float64) (rho, psi float64) { return z * z, z })
	for i, c := range []struct {
		science, reference *sky.Image
		options            subtract.FitOptions
		want               error
	}{
		{nil, s.Reference, subtract.FitOptions{}, subtract.ErrEmptyImage},
		{s.Target, &sky.Image{}, subtract.FitOptions{}, subtract.ErrEmptyImage},
		{constant(5), s.Reference, subtract.FitOptions{}, subtract.ErrFlatImage},
		{s.Target, constant(0), subtract.FitOptions{}, subtract.ErrFlatImage},
		{constant(math.NaN()), s.Reference, subtract.FitOptions{}, subtract.ErrAllMasked},
		{s.Target, starGrid(1, 1e4, 10), subtract.FitOptions{}, subtract.ErrSizeMismatch},
		{want: subtract.ErrAllMasked, options: subtract.FitOptions{ReferenceMask: everything}},
		{want: subtract.ErrAllMasked, options: subtract.FitOptions{Noise: subtract.VarianceImage{Variance: constant(0)}}},
		{want: subtract.ErrEmptyImage, options: subtract.FitOptions{Noise: subtract.VarianceImage{}}},
		{want: subtract.ErrSizeMismatch, options: subtract.FitOptions{Mask: sky.NewMask(3, 3)}},
		{want: subtract.ErrSizeMismatch, options: subtract.FitOptions{Noise: subtract.CCD{Flat: sky.NewImage(3, 3)}}},
		{want: subtract.ErrTooFewPixels, options: subtract.FitOptions{KernelSize: 47}},
		{want: subtract.ErrTooFewPixels, options: subtract.FitOptions{KernelSize: 91}},
		{want: subtract.ErrInvalidOption, options: subtract.FitOptions{KernelSize: 8}},
		{want: subtract.ErrInvalidOption, options: subtract.FitOptions{ReferenceNoise: subtract.CCD{}}},
		{want: subtract.ErrInvalidOption, options: subtract.FitOptions{Loss: wrongSlope}},
		{want: subtract.ErrInvalidOption, options: subtract.FitOptions{Loss: wrongSlope, Optimizer: subtract.Bramich}},
		{want: subtract.ErrInvalidOption, options: subtract.FitOptions{Loss: subtract.Huber{C: -1}}},
		{want: subtract.ErrInvalidOption, options: subtract.FitOptions{Noise: subtract.CCD{Gain: math.NaN()}}},
		{want: subtract.ErrInvalidOption, options: subtract.FitOptions{Start: make([]float32, 9)}},
		{want: subtract.ErrInvalidOption, options: subtract.FitOptions{Start: []float32{1, 1}}},
		{want: subtract.ErrInvalidOption, options: subtract.FitOptions{Smoothing: 1, ChooseSmoothing: true}},
	} {
		if c.science == nil && c.reference == nil {
			c.science, c.reference = s.Target, s.Reference
		}
		if _, err := subtract.Fit(t.Context(), c.science, c.reference, c.options); !errors.Is(err, c.want) {
			t.Errorf("case %d: %v, want %v", i, err, c.want)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := subtract.Fit(ctx, s.Target, s.Reference, fitOptions()); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled fit gave %v", err)
	}
}
