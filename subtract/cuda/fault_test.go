//go:build cuda

package cuda

import (
	"errors"
	"testing"

	"github.com/diastream/diastream/internal/cudatest"
)

// Open ends in a small subtraction, so its calls are of every kind that the package makes.
func TestEveryDriverCallMayFail(t *testing.T) {
	cudatest.Require(t)
	before := cudatest.Count().Calls
	d := open(t, Options{})
	calls := cudatest.Count().Calls - before
	if err := d.Close(); err != nil {
		t.Fatal(err)
	}
	for call := 1; call <= calls; call++ {
		for _, lasting := range []bool{false, true} {
			cudatest.Inject(cudatest.Faults{FailingCall: call, Lasting: lasting})
			if _, err := Open(0, Options{}); !errors.Is(err, ErrDriver) {
				t.Fatalf("call %d of %d failed, and Open returned %v", call, calls, err)
			}
			if c := cudatest.Count(); c.Allocated != 0 || c.Handles != 0 {
				t.Fatalf("call %d failed, and %d bytes and %d handles leaked", call, c.Allocated, c.Handles)
			}
		}
	}
	t.Logf("each of %d calls failed in turn", calls)
}

func TestWrongAnswersAreFoundOnOpening(t *testing.T) {
	cudatest.Require(t)
	cudatest.Inject(cudatest.Faults{Corrupt: true})
	if _, err := Open(0, Options{}); !errors.Is(err, ErrMismatch) {
		t.Errorf("Open returned %v", err)
	}
}

// The other tests vouch for the kernels' bounds only if this one passes.
func TestTheTestDriverChecksBounds(t *testing.T) {
	cudatest.Require(t)
	d, err := Open(0, Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer d.Close()
	sum := func(rows int32) error {
		return d.run(func(q *queue) { q.sumRows(upload(q, make([]float64, 3)), upload(q, []int32{0, rows}), 1, 1) })
	}
	if within, beyond := sum(3), sum(4); within != nil || !errors.Is(beyond, ErrDriver) {
		t.Errorf("within bounds: %v; one beyond: %v", within, beyond)
	}
}
