package backendtest

import (
	"math"
	"math/rand/v2"
	"reflect"
	"testing"

	"github.com/diastream/diastream/internal/backend"
)

// pixelLoss is the definition of the loss. Its derivative is taken numerically.
func pixelLoss(p *backend.Problem, x, y int, m float64) float64 {
	variance := float64(p.Floor.At(x, y))
	if variance < 0 {
		return 0
	}
	if p.Slope != nil {
		variance += float64(p.Slope.At(x, y)) * max(m, 0)
	}
	z, shape := math.Abs(float64(p.Target.At(x, y))-m)/math.Sqrt(variance), p.Loss.Shape
	rho := z * z / 2
	if p.Loss.Kind == backend.HuberLoss && z > shape {
		rho = shape * (z - shape/2)
	}
	if p.Loss.Kind == backend.StudentLoss {
		rho = (shape + 1) / 2 * math.Log(1+z*z/shape)
	}
	return rho + p.Loss.LogSigma*math.Log(variance)/2
}

func evaluate(p *backend.Problem, at *backend.Point) (loss float64, gradient *backend.Point) {
	gradient = shaped(at)
	clear(gradient.Kernels)
	clear(gradient.Offsets)
	clear(gradient.Polynomial)
	eachPixel(p, 0, func(patch, x, y int) {
		const h = 1e-6
		m, kernel := model(p, at, patch, x, y), kernelOf(p, gradient, patch)
		slope := (pixelLoss(p, x, y, m+h) - pixelLoss(p, x, y, m-h)) / (2 * h)
		loss += pixelLoss(p, x, y, m)
		for i, value := range response(p, x, y) {
			if i < len(kernel) {
				kernel[i] += slope * value
			} else {
				gradient.Polynomial[i-len(kernel)] += slope * value
			}
		}
		if len(at.Offsets) > 0 {
			gradient.Offsets[patch] += slope
		}
	})
	return loss, gradient
}

func testEvaluate(t *testing.T, device backend.Device) {
	for _, f := range fixtures() {
		p, at := f.build()
		session, got, again := load(t, device, p), shaped(at), shaped(at)
		loss, err := session.Evaluate(at, got)
		must(t, err)
		lossAgain, err := session.Evaluate(at, again)
		must(t, err)
		wantLoss, want := evaluate(p, at)
		for i := range want.Kernels {
			if p.Support != nil && !p.Support[i%len(p.Support)] {
				got.Kernels[i], again.Kernels[i], want.Kernels[i] = 0, 0, 0
			}
		}
		expect(t, f.name+": loss", []float64{loss}, []float64{wantLoss}, 2e-6)
		expect(t, f.name+": kernels' gradient", got.Kernels, want.Kernels, 1e-4)
		expect(t, f.name+": offsets' gradient", got.Offsets, want.Offsets, 1e-4)
		expect(t, f.name+": polynomial's gradient", got.Polynomial, want.Polynomial, 1e-4)
		if loss != lossAgain || !reflect.DeepEqual(got, again) {
			t.Errorf("%s: a second evaluation gave other bits", f.name)
		}
	}
}

func testModel(t *testing.T, device backend.Device) {
	const untouched = 7
	for _, f := range fixtures() {
		p, at := f.build()
		got := filled(p.Target.Width, p.Target.Height, untouched)
		must(t, load(t, device, p).Model(at, got))
		want := make([]float64, len(got.Pix))
		for i := range want {
			want[i] = untouched
		}
		eachPixel(p, 0, func(patch, x, y int) { want[y*got.Width+x] = model(p, at, patch, x, y) })
		expect(t, f.name, got.Pix, want, 1e-5)
	}
}

func testNormal(t *testing.T, device backend.Device) {
	all := fixtures()
	for _, c := range []struct {
		fixture
		functions int // none for kernel pixels
		groups    []int
	}{
		{all[0], 0, []int{140, 0, 1}},
		{all[1], 0, []int{2100}},
		{all[2], 3, []int{5, 30}},
		{all[3], 37, []int{133, 0, 8}},
		{all[4], 1, []int{20}},
	} {
		p, _ := c.build()
		random := rand.New(rand.NewPCG(2, 2))
		groups, basis := samples(random, p, c.groups), sparseBasis(random, c.functions, c.size)
		got, err := load(t, device, p).Normal(groups, basis)
		must(t, err)
		if len(got) != len(groups) {
			t.Fatalf("%s: %d matrices for %d groups", c.name, len(got), len(groups))
		}
		for i, group := range groups {
			expect(t, c.name, got[i], normal(p, group, basis), 1e-5)
		}
	}
}

func samples(random *rand.Rand, p *backend.Problem, counts []int) [][]backend.Sample {
	groups := make([][]backend.Sample, len(counts))
	for i, count := range counts {
		for range count {
			r := p.Patches[random.IntN(len(p.Patches))]
			x, y := r.X+random.IntN(r.Width), r.Y+random.IntN(r.Height)
			groups[i] = append(groups[i], backend.Sample{X: int32(x), Y: int32(y), Weight: max(0, random.Float32()-0.1)})
		}
	}
	return groups
}

func sparseBasis(random *rand.Rand, functions, size int) (basis []backend.BasisFunction) {
	for range functions {
		var f backend.BasisFunction
		for _, pixel := range random.Perm(size * size)[:1+random.IntN(min(12, size*size))] {
			f.Pixels, f.Values = append(f.Pixels, int32(pixel)), append(f.Values, random.Float32()-0.3)
		}
		basis = append(basis, f)
	}
	return basis
}

func normal(p *backend.Problem, group []backend.Sample, basis []backend.BasisFunction) []float64 {
	area := p.KernelSize * p.KernelSize
	n := area + backend.Terms(p.Degree)
	if basis != nil {
		n += len(basis) - area
	}
	matrix := make([]float64, n*n)
	for _, s := range group {
		a := response(p, int(s.X), int(s.Y))
		if basis != nil {
			projected := make([]float64, len(basis))
			for i, f := range basis {
				for k, pixel := range f.Pixels {
					projected[i] += float64(f.Values[k]) * a[pixel]
				}
			}
			a = append(projected, a[area:]...)
		}
		for i := range matrix {
			matrix[i] += float64(s.Weight) * a[i/n] * a[i%n]
		}
	}
	return matrix
}
