//go:build cuda

package cuda

import (
	"errors"
	"math"
	"testing"

	"github.com/diastream/diastream/internal/backend"
	"github.com/diastream/diastream/internal/cudatest"
	"github.com/diastream/diastream/sky"
)

const referenceSide, referenceBytes = 256, 4 * 256 * 256

// uploads resamples a corner of the reference named by each letter, and returns the letters of
// those that crossed the bus.
func uploads(t *testing.T, d *Device, keys string) (sent string) {
	t.Helper()
	corner := &backend.Warp{Columns: 1, Rows: 1, X: []float64{5}, Y: []float64{7}}
	for _, key := range keys {
		src, dst := noise(referenceSide, referenceSide, uint64(key)), sky.NewImage(1, 1)
		before := cudatest.Count().Uploaded
		if err := d.Resample(dst, src, string(key), corner); err != nil {
			t.Fatal(err)
		}
		if got, want := dst.Pix[0], src.At(5, 7); !(math.Abs(float64(got-want)) < 1e-6) {
			t.Errorf("reference %c gave %g, not %g", key, got, want)
		}
		if cudatest.Count().Uploaded-before >= referenceBytes {
			sent += string(key)
		}
	}
	return sent
}

func TestReferencesStayWithinTheirBudget(t *testing.T) {
	for _, c := range []struct {
		budget int64
		want   string
	}{{0, "abc"}, {2 * referenceBytes, "abcb"}, {referenceBytes - 1, "abacab"}, {-1, "abacab"}} {
		t.Run(c.want, func(t *testing.T) {
			cudatest.Require(t)
			if got := uploads(t, open(t, Options{ResidentBytes: c.budget}), "abacab"); got != c.want {
				t.Errorf("a budget of %d uploaded %s", c.budget, got)
			}
		})
	}
}

func TestReferencesGiveWayToWork(t *testing.T) {
	cudatest.Require(t)
	d := open(t, Options{ResidentBytes: 1 << 30})
	cudatest.Inject(cudatest.Faults{Memory: 7 * referenceBytes / 2})
	if got := uploads(t, d, "abcabc"); got != "abc" {
		t.Fatalf("uploaded %s", got)
	}
	s := load(t, d, noiseProblem(referenceSide, 3))
	if _, err := d.Load(noiseProblem(referenceSide, 3)); !errors.Is(err, ErrOutOfMemory) {
		t.Errorf("loading more than fits: %v", err)
	}
	s.Close()
	if got := uploads(t, d, "abcabc"); got != "abc" {
		t.Errorf("afterwards, uploaded %s", got)
	}
}

func TestSpareMemoryIsBounded(t *testing.T) {
	cudatest.Require(t)
	d := open(t, Options{})
	for i := range 10 * mostSpares {
		if err := d.run(func(q *queue) { allocate[byte](q, 1<<16+i) }); err != nil {
			t.Fatal(err)
		}
	}
	if held := cudatest.Count().Allocated; held > (mostSpares+2)<<16 {
		t.Errorf("%d bytes are held", held)
	}
}
