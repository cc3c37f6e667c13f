//go:build cuda

package device

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/diastream/diastream/internal/backend"
	"github.com/diastream/diastream/internal/backend/cpu"
	"github.com/diastream/diastream/internal/cudatest"
	"github.com/diastream/diastream/sky"
	"github.com/diastream/diastream/subtract/cuda"
)

// watched is a set, and all that it has reported.
type watched struct {
	*Set
	log    strings.Builder
	causes []string
}

func watch(t *testing.T, text string) (*watched, error) {
	t.Helper()
	choice, err := Parse(text)
	if err != nil {
		t.Fatal(err)
	}
	w := &watched{}
	w.Set, err = Open(choice, Options{
		Logger:     slog.New(slog.NewTextHandler(&w.log, nil)),
		OnFallback: func(cause string) { w.causes = append(w.causes, cause) },
	})
	if err == nil {
		t.Cleanup(func() { w.Close() })
	}
	return w, err
}

func mustWatch(t *testing.T, text string) *watched {
	t.Helper()
	cudatest.Require(t)
	w, err := watch(t, text)
	if err != nil {
		t.Fatal(err)
	}
	return w
}

func nameOf(d backend.Device) string {
	if gpu, ok := d.(*cuda.Device); ok {
		return strings.Fields(gpu.String())[0]
	}
	return "cpu"
}

// double runs an exposure that doubles an image, and returns the devices that it was given to.
func (w *watched) double(t *testing.T, key string) (devices []string, err error) {
	t.Helper()
	src, dst := sky.NewImage(40, 40), sky.NewImage(40, 40)
	src.Pix[7] = 3
	err = w.Run("night/a.fits", key, func(d backend.Device) error {
		devices = append(devices, nameOf(d))
		if d == nil {
			d = cpu.New(1)
		}
		return d.Convolve(dst, src, &sky.Kernel{Size: 1, Width: 40, Height: 40, Terms: [][]float32{{2}}})
	})
	if err == nil && dst.Pix[7] != 6 {
		t.Errorf("twice 3 is %g on %v", dst.Pix[7], devices)
	}
	return devices, err
}

func (w *watched) expect(t *testing.T, key string, want ...string) {
	t.Helper()
	if got, err := w.double(t, key); err != nil || !slices.Equal(got, want) {
		t.Errorf("ran on %v, not %v; error %v", got, want, err)
	}
}

// The keys that belong to each of two GPUs.
const firstKey, secondKey = "d", "a"

func TestAutoRedoesAnExposureOnTheCPU(t *testing.T) {
	for cause, faults := range map[string]cudatest.Faults{"driver": {FailingCall: 3}, "memory": {Memory: 1000}} {
		t.Run(cause, func(t *testing.T) {
			w := mustWatch(t, "auto")
			cudatest.Inject(faults)
			w.expect(t, firstKey, "cuda:0", "cpu")
			cudatest.Inject(cudatest.Faults{})
			w.expect(t, firstKey, "cuda:0")
			if log := w.log.String(); !slices.Equal(w.causes, []string{cause}) || !strings.Contains(log, "exposure=night/a.fits cause="+cause) {
				t.Errorf("counted %v, and logged %q", w.causes, log)
			}
		})
	}
}

func TestSpoiledGPUsAreRetiredInTurn(t *testing.T) {
	w := mustWatch(t, "auto")
	for _, gpu := range []string{"cuda:0", "cuda:1"} {
		w.expect(t, firstKey, gpu)
		cudatest.Inject(cudatest.Faults{FailingCall: 2, Lasting: true})
		w.expect(t, firstKey, gpu, "cpu")
	}
	w.expect(t, firstKey, "cpu")
	if c := cudatest.Count(); c.Allocated != 0 || len(w.causes) != 3 || w.String() != "cpu" {
		t.Errorf("%d bytes are held, fallbacks are %v, and %s is in use", c.Allocated, w.causes, w)
	}
}

func TestAMismatchAtStartUp(t *testing.T) {
	cudatest.Require(t)
	cudatest.Inject(cudatest.Faults{Corrupt: true})
	if _, err := watch(t, "cuda"); !errors.Is(err, cuda.ErrMismatch) {
		t.Errorf("cuda: %v", err)
	}
	w := mustWatch(t, "auto")
	w.expect(t, firstKey, "cpu")
	if !slices.Equal(w.causes, []string{"mismatch"}) || !strings.Contains(w.log.String(), "disagrees with the CPU") {
		t.Errorf("auto counted %v, and logged %q", w.causes, w.log.String())
	}
}

func TestCUDANeverUsesTheCPU(t *testing.T) {
	w := mustWatch(t, "cuda:1")
	cudatest.Inject(cudatest.Faults{FailingCall: 1, Lasting: true})
	for range 2 {
		devices, err := w.double(t, firstKey)
		if !errors.Is(err, ErrFailed) || !strings.Contains(err.Error(), "cuda:1") || slices.Contains(devices, "cpu") || w.causes != nil {
			t.Errorf("ran on %v with fallbacks %v; error %v", devices, w.causes, err)
		}
	}
	if _, err := watch(t, "cuda:0,5"); !errors.Is(err, cuda.ErrNoDevice) {
		t.Errorf("naming a missing GPU: %v", err)
	}
}

func TestAnExposuresOwnErrorIsNotRetried(t *testing.T) {
	w, runs := mustWatch(t, "auto"), 0
	if err := w.Run("a.fits", "", func(backend.Device) error { runs++; return io.EOF }); !errors.Is(err, io.EOF) || runs != 1 || w.causes != nil {
		t.Errorf("%d runs with fallbacks %v returned %v", runs, w.causes, err)
	}
}

func TestAKeyKeepsItsGPUUnlessThatIsBusy(t *testing.T) {
	w := mustWatch(t, "cuda")
	for range 2 {
		w.expect(t, firstKey, "cuda:0")
		w.expect(t, secondKey, "cuda:1")
	}
	if err := w.Run("a.fits", firstKey, func(backend.Device) error { w.expect(t, firstKey, "cuda:1"); return nil }); err != nil {
		t.Error(err)
	}
}

// The driver is initialised before main, so this takes a process of its own.
func TestAMachineWithNoGPU(t *testing.T) {
	cudatest.Require(t)
	if os.Getenv("CUDATEST_DEVICES") != "0" {
		child := exec.Command(os.Args[0], "-test.v", fmt.Sprintf("-test.run=^%s$", t.Name()))
		child.Env = append(os.Environ(), "CUDATEST_DEVICES=0")
		if output, err := child.CombinedOutput(); err != nil || !strings.Contains(string(output), "--- PASS") {
			t.Errorf("%v: %s", err, output)
		}
		return
	}
	if _, err := watch(t, "cuda"); !errors.Is(err, cuda.ErrNoDevice) {
		t.Errorf("cuda: %v", err)
	}
	w := mustWatch(t, "auto")
	if w.expect(t, firstKey, "cpu"); w.causes != nil {
		t.Errorf("auto counted %v", w.causes)
	}
}
