package subtract_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/diastream/diastream/internal/paper"
	"github.com/diastream/diastream/sky"
	"github.com/diastream/diastream/subtract"
)

func TestEveryLossHasTheRightDerivative(t *testing.T) {
	const h = 1e-6
	for _, loss := range []subtract.Loss{subtract.Gaussian{}, subtract.Huber{}, subtract.Huber{C: 3}, subtract.Student{}, subtract.Student{Nu: 1.5}} {
		for z := -20.01; z < 20; z += 0.13 {
			above, _ := loss.At(z + h)
			below, _ := loss.At(z - h)
			if _, psi := loss.At(z); math.Abs(psi-(above-below)/(2*h)) > 1e-6 {
				t.Fatalf("%#v at %g: ψ is %g, but the slope %g", loss, z, psi, (above-below)/(2*h))
			}
		}
	}
}

// The loss that Fit reports is the paper's formula, with ln σ weighted by erf(c/√2) by default.
func TestFitReportsThePapersObjective(t *testing.T) {
	const lambda = 0.3
	s := fitScene(1)
	for published, beta := range map[bool]float64{true: 1, false: math.Erf(1.345 / math.Sqrt2)} {
		got := mustFit(t, s.Target, s.Reference, fitOptions(func(o *subtract.FitOptions) { o.PaperLikelihood, o.Smoothing = published, lambda }))
		want := lambda * float64(got.Pixels) * roughness(got.Kernel)
		for i, m := range got.Model.Pix {
			if sigma := math.Sqrt(25 + float64(m)); !math.IsNaN(sigma) {
				rho, _ := subtract.Huber{}.At(float64(s.Target.Pix[i]-m) / sigma)
				want += rho + beta*math.Log(sigma)
			}
		}
		if math.Abs(got.Loss/want-1) > 1e-5 {
			t.Errorf("published %t: loss %.2f, want %.2f", published, got.Loss, want)
		}
	}
}

func roughness(kernel *sky.Kernel) (sum float64) {
	m := &sky.Image{Width: kernel.Size, Height: kernel.Size, Pix: kernel.Terms[0]}
	for i, value := range m.Pix {
		var excess float64
		for _, d := range [][2]int{{1, 0}, {-1, 0}, {0, 1}, {0, -1}} {
			if x, y := i%m.Width+d[0], i/m.Width+d[1]; m.Contains(x, y) {
				excess += float64(value - m.At(x, y))
			}
		}
		sum += excess * excess
	}
	return sum
}

// With a known variance the Gaussian fit is linear, and gonum's QR gives it and its covariance.
func TestFitAgreesWithLinearLeastSquares(t *testing.T) {
	const size, n = 7, 7*7 + 1
	s := fitScene(2)
	variance := mapped(s.Truth, func(_, _ int, v float64) float64 { return 25 + v })
	var rows, values []float64
	for y := size / 2; y < s.Height-size/2; y++ {
		for x := size / 2; x < s.Width-size/2; x++ {
			weight := 1 / math.Sqrt(float64(variance.At(x, y)))
			for k := range size * size {
				rows = append(rows, weight*float64(s.Reference.At(x+k%size-size/2, y+k/size-size/2)))
			}
			rows, values = append(rows, weight), append(values, weight*float64(s.Target.At(x, y)))
		}
	}
	design, target := mat.NewDense(len(values), n, rows), mat.NewVecDense(len(values), values)
	var want, miss mat.VecDense
	var covariance mat.Dense
	covariance.Mul(design.T(), design)
	if want.SolveVec(design, target) != nil || covariance.Inverse(&covariance) != nil {
		t.Fatal("gonum found no solution")
	}
	miss.MulVec(design, &want)
	miss.SubVec(&miss, target)
	covariance.Scale(mat.Dot(&miss, &miss)/float64(len(values)-n), &covariance)
	scaleErr := math.Sqrt(mat.Sum(covariance.Slice(0, n-1, 0, n-1)))

	for _, c := range []struct {
		optimizer      subtract.Optimizer
		exact          bool
		sigmas, errors float64 // the tolerances
	}{{subtract.Bramich, true, 1e-3, 1e-4}, {subtract.LBFGS, true, 0.15, 1e-4}, {subtract.LBFGS, false, 0.15, 0.05}} {
		got := mustFit(t, s.Target, s.Reference, fitOptions(func(o *subtract.FitOptions) {
			o.KernelSize, o.Loss, o.Noise = size, subtract.Gaussian{}, subtract.VarianceImage{Variance: variance}
			o.Optimizer, o.ExactErrors = c.optimizer, c.exact
		}))
		all := got.Covariance()
		for k, value := range append(got.Kernel.Terms[0], float32(got.Background)) {
			sigma := math.Sqrt(covariance.At(k, k))
			if math.Abs(float64(value)-want.AtVec(k)) > c.sigmas*sigma || math.Abs(math.Sqrt(all[k*(n+1)])/sigma-1) > 1e-4 {
				t.Errorf("%+v, parameter %d: %g ± %g, want %g ± %g", c, k, value, math.Sqrt(all[k*(n+1)]), want.AtVec(k), sigma)
			}
		}
		if math.Abs(got.ScaleErr/scaleErr-1) > c.errors || math.Abs(got.BackgroundErr/math.Sqrt(covariance.At(n-1, n-1))-1) > c.errors {
			t.Errorf("%+v: errors %g and %g, want %g and %g", c, got.ScaleErr, got.BackgroundErr, scaleErr, math.Sqrt(covariance.At(n-1, n-1)))
		}
	}
}

func TestFitErrorsMatchTheScatterUnderEveryLoss(t *testing.T) {
	const draws = 120 // which know a scatter to 6.5%
	s, random := fitScene(3), rand.New(rand.NewPCG(3, 3))
	for _, loss := range []subtract.Loss{subtract.Gaussian{}, subtract.Huber{}, subtract.Student{}} {
		var scales, backgrounds []float64
		for range draws {
			science := mapped(s.Reference, func(_, _ int, v float64) float64 { return v + math.Sqrt(25+v)*random.NormFloat64() })
			got := mustFit(t, science, s.Reference, fitOptions(func(o *subtract.FitOptions) { o.KernelSize, o.Loss, o.FWHM = 3, loss, 1 }))
			scales, backgrounds = append(scales, (got.Scale-1)/got.ScaleErr), append(backgrounds, got.Background/got.BackgroundErr)
		}
		for _, pulls := range [][]float64{scales, backgrounds} {
			if mean, scatter := stat.MeanStdDev(pulls, nil); math.Abs(mean) > 0.3 || math.Abs(scatter-1) > 0.2 {
				t.Errorf("%T: pulls of %+.2f ± %.2f", loss, mean, scatter)
			}
		}
	}
}

func TestNoiseModelsDescribeTheirDetectors(t *testing.T) {
	s, random := fitScene(4), rand.New(rand.NewPCG(4, 4))
	flat := mapped(s.Truth, func(x, _ int, _ float64) float64 { return 0.3 + float64(x)/70 })
	for _, c := range []struct {
		noise    subtract.Noise
		variance func(model, flat float64) float64
	}{
		{subtract.CCD{Gain: 2, ReadNoise: 20, Flat: flat}, func(m, f float64) float64 { return 100/(f*f) + m/(2*f) }},
		{subtract.EMCCD{Gain: 0.4, Flat: flat}, func(m, f float64) float64 { return 2 * m / (0.4 * f) }},
		{subtract.MeasuredNoise{Gain: 0.5}, func(m, _ float64) float64 { return 900 + 2*m }},
	} {
		variance := mapped(s.Reference, func(x, y int, v float64) float64 { return c.variance(v, float64(flat.At(x, y))) })
		science := mapped(s.Reference, func(x, y int, v float64) float64 {
			return v + math.Sqrt(float64(variance.At(x, y)))*random.NormFloat64()
		})
		known := mustFit(t, science, s.Reference, fitOptions(func(o *subtract.FitOptions) { o.Noise = subtract.VarianceImage{Variance: variance} }))
		got := mustFit(t, science, s.Reference, fitOptions(func(o *subtract.FitOptions) { o.Noise = c.noise }))
		requireScale(t, "a noise model", got, 1)
		scatter := 0.02
		if _, measured := c.noise.(subtract.MeasuredNoise); measured {
			scatter = 0.2 // stars cover much of this sky
		}
		if math.Abs(got.Scatter-known.Scatter) > scatter || math.Abs(got.ScaleErr/known.ScaleErr-1) > 0.03 {
			t.Errorf("%T: scatter %.3f and error %.5f, want %.3f and %.5f", c.noise, got.Scatter, got.ScaleErr, known.Scatter, known.ScaleErr)
		}
	}
}

func TestCosmicRaysSpoilOnlyTheGaussianLoss(t *testing.T) {
	s := fitScene(5)
	hit := s.WithCosmicRays(0.01, rand.New(rand.NewPCG(5, 5)))
	for name, change := range map[string]func(o *subtract.FitOptions){
		"Huber":    func(*subtract.FitOptions) {},
		"Student":  func(o *subtract.FitOptions) { o.Loss = subtract.Student{} },
		"clipping": func(o *subtract.FitOptions) { o.Optimizer = subtract.Bramich },
	} {
		clean, got := mustFit(t, s.Target, s.Reference, fitOptions(change)), mustFit(t, hit, s.Reference, fitOptions(change))
		if !got.Converged || math.Abs(got.Scale-clean.Scale) > clean.ScaleErr || got.ScaleErr > 1.1*clean.ScaleErr {
			t.Errorf("%s: scale %.4f ± %.4f, but %.4f ± %.4f when clean", name, got.Scale, got.ScaleErr, clean.Scale, clean.ScaleErr)
		}
	}
	if got := mustFit(t, hit, s.Reference, fitOptions(func(o *subtract.FitOptions) { o.Loss = subtract.Gaussian{} })); math.Abs(got.Scale-1) < 0.05 {
		t.Errorf("the Gaussian loss kept a scale of %g, so the test proves nothing", got.Scale)
	}
}

func TestChosenSmoothingBringsTheModelNearerTheTruth(t *testing.T) {
	recipe := paper.Recipe{Width: 80, Height: 70, ReferenceWidth: 1.5, KernelWidth: 2, Sky: 800, Density: 20}
	s := recipe.Make(rand.New(rand.NewPCG(6, 6)))
	fit := func(smoothing float64, choose bool) (*subtract.Solution, float64) {
		got := mustFit(t, s.Target, s.Reference, fitOptions(func(o *subtract.FitOptions) {
			o.KernelSize, o.Smoothing, o.ChooseSmoothing = 15, smoothing, choose
		}))
		return got, s.Measure(got).MSE
	}
	chosen, best := fit(0, true)
	for _, factor := range []float64{0, 0.01, 100} {
		if _, other := fit(factor*chosen.Smoothing, false); !(best < other) {
			t.Errorf("λ = %.3g gave an MSE of %.1f, and %g times that %.1f", chosen.Smoothing, best, factor, other)
		}
	}
}

func TestReferenceNoiseNoLongerPullsTheScale(t *testing.T) {
	recipe := paper.Recipe{Width: 200, Height: 180, ReferenceWidth: 1.5, KernelWidth: 0.5, Sky: 1000, Density: 6}
	var plain, pulls []float64
	for seed := range uint64(12) {
		random := rand.New(rand.NewPCG(seed, 7))
		s := recipe.Make(random)
		equallyDeep := mapped(s.Reference, func(_, _ int, v float64) float64 { return v + math.Sqrt(0.9*(25+v))*random.NormFloat64() })
		o := fitOptions(func(o *subtract.FitOptions) { o.Optimizer = subtract.Bramich })
		got := mustFit(t, s.Target, equallyDeep, o)
		plain = append(plain, (got.Scale-1)/got.ScaleErr)
		o.ReferenceNoise = o.Noise
		got = mustFit(t, s.Target, equallyDeep, o)
		pulls = append(pulls, (got.Scale-1)/got.ScaleErr)
	}
	if mean, scatter := stat.MeanStdDev(pulls, nil); stat.Mean(plain, nil) > -2 || math.Abs(mean) > 0.9 || scatter > 1.6 {
		t.Errorf("pulls of %+.2f ± %.2f, and %+.2f without the reference's noise", mean, scatter, stat.Mean(plain, nil))
	}
}
