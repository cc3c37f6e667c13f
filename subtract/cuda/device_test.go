//go:build cuda

package cuda

import (
	"errors"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"github.com/diastream/diastream/internal/backend"
	"github.com/diastream/diastream/internal/cudatest"
	"github.com/diastream/diastream/sky"
)

func open(t testing.TB, o Options) *Device {
	t.Helper()
	d, err := Open(0, o)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := d.Close(); err != nil {
			t.Error(err)
		}
	})
	return d
}

func noise(width, height int, seed uint64) *sky.Image {
	image, random := sky.NewImage(width, height), rand.New(rand.NewPCG(seed, 0))
	for i := range image.Pix {
		image.Pix[i] = 1 + random.Float32()
	}
	return image
}

func noiseProblem(side, kernelSize int) *backend.Problem {
	margin := kernelSize / 2
	return &backend.Problem{
		Reference: noise(side, side, 1), Target: noise(side, side, 2), Floor: noise(side, side, 3),
		Patches:    []backend.Patch{{X: margin, Y: margin, Width: side - 2*margin, Height: side - 2*margin}},
		KernelSize: kernelSize, Loss: backend.Loss{Kind: backend.GaussianLoss},
	}
}

func load(t *testing.T, d backend.Device, p *backend.Problem) backend.Session {
	t.Helper()
	s, err := d.Load(p)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.Close() })
	return s
}

func TestOnlyParametersAndGradientsCrossTheBus(t *testing.T) {
	cudatest.Require(t)
	const side, area = 300, 9 // more tiles than one run holds
	s := load(t, open(t, Options{}), noiseProblem(side, 3))
	point := func() *backend.Point {
		return &backend.Point{Kernels: make([]float64, area), Polynomial: make([]float64, 1)}
	}
	before := cudatest.Count()
	if _, err := s.Evaluate(point(), point()); err != nil {
		t.Fatal(err)
	}
	after := cudatest.Count()
	if up, down := after.Uploaded-before.Uploaded, after.Downloaded-before.Downloaded; up != 4*(area+2) || down != 8*(area+2*tileWarps) {
		t.Errorf("an evaluation sent %d bytes and fetched %d", up, down)
	}
}

func TestCallersAtOnceGetTheSameBits(t *testing.T) {
	d := open(t, Options{})
	want, err := trial(d)
	if err != nil {
		t.Fatal(err)
	}
	var callers sync.WaitGroup
	for range 4 {
		callers.Go(func() {
			got, err := trial(d)
			for name := range want {
				if err != nil || !slices.Equal(got[name], want[name]) {
					t.Errorf("the %s differs; error %v", name, err)
				}
			}
		})
	}
	callers.Wait()
}

func TestNormalMatricesSpanBatches(t *testing.T) {
	const side, kernelSize = 40, 9
	s := load(t, open(t, Options{}), noiseProblem(side, kernelSize)).(*session)
	var groups [][]backend.Sample
	for _, count := range []int{0, 3, 0, 0, 2*segmentSamples + 1, 5, 0} {
		group := make([]backend.Sample, count)
		for i := range group {
			group[i] = backend.Sample{X: int32(4 + i%31), Y: int32(4 + i%29), Weight: 1}
		}
		groups = append(groups, group)
	}
	want, err := s.Normal(groups, nil)
	if err != nil {
		t.Fatal(err)
	}
	for _, bytes := range []int{1, 400 << 10, 600 << 10} { // one, two and three segments
		got, err := s.normalInBatches(groups, nil, bytes)
		if err != nil || !slices.EqualFunc(got, want, slices.Equal) {
			t.Errorf("batches of %d bytes give other matrices; error %v", bytes, err)
		}
	}
	for i, matrix := range want {
		if count := matrix[len(matrix)-1]; count != float64(len(groups[i])) {
			t.Errorf("group %d sums %g samples, not %d", i, count, len(groups[i]))
		}
	}
}

func TestRefusals(t *testing.T) {
	if _, err := Open(999, Options{}); !errors.Is(err, ErrNoDevice) {
		t.Errorf("opening a missing GPU: %v", err)
	}
	d, p := open(t, Options{}), noiseProblem(8, 3)
	p.Loss = backend.Loss{Kind: backend.CustomLoss, Custom: func(z float64) (float64, float64) { return z * z, 2 * z }}
	if _, err := d.Load(p); !errors.Is(err, ErrUnsupported) {
		t.Errorf("loading a custom loss: %v", err)
	}
	if err := d.Close(); err != nil {
		t.Fatal(err)
	}
	if err := d.Check(); !errors.Is(err, ErrDriver) {
		t.Errorf("using a closed device: %v", err)
	}
}
