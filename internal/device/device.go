// Package device opens the processors that --device names, shares exposures among them, and
// falls back to the CPU when a GPU fails.
package device

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"slices"

	"github.com/diastream/diastream/internal/backend"
	"github.com/diastream/diastream/subtract/cuda"
)

// Options configures [Open]. The zero value works.
type Options struct {
	// ResidentBytes bounds the references kept on each GPU; 0 for half of its free memory.
	ResidentBytes int64
	Logger        *slog.Logger // nil for silence
	// OnFallback, if set, is told each time that the CPU stands in for a GPU, with one of [Causes].
	OnFallback func(cause string)
}

// Causes lists why the CPU may stand in for a GPU.
func Causes() []string { return []string{"mismatch", "driver", "memory", "unsupported"} }

// causeOf returns one of [Causes], or nothing for an error that is not a GPU's.
func causeOf(err error) string {
	faults := []error{cuda.ErrMismatch, cuda.ErrDriver, cuda.ErrOutOfMemory, cuda.ErrUnsupported}
	if i := slices.IndexFunc(faults, func(fault error) bool { return errors.Is(err, fault) }); i >= 0 {
		return Causes()[i]
	}
	return ""
}

// ErrFailed marks an error as the fault of a GPU, not of the exposure.
var ErrFailed = errors.New("the GPU failed")

var errNotBuilt = errors.New("this build has no CUDA support: build with `go build -tags cuda ./cmd/diastream`, as docs/gpu.md describes")

// Set is the open processors. It is safe for concurrent use.
type Set struct {
	options Options
	strict  bool // never use the CPU
	gpus    roster
}

// Open readies the chosen processors, and checks each GPU against the CPU.
func Open(choice Choice, o Options) (*Set, error) {
	o.Logger = cmp.Or(o.Logger, slog.New(slog.DiscardHandler))
	s := &Set{options: o, strict: choice.kind == cudaKind}
	switch {
	case s.strict && !builtWithCUDA:
		return nil, errNotBuilt
	case choice.kind == cpuKind:
		return s, nil
	}
	if err := s.openGPUs(choice.gpus); err != nil {
		_ = s.Close() // what failed first says more
		return nil, fmt.Errorf("cannot use CUDA: %w", err)
	}
	return s, nil
}

func (s *Set) openGPUs(indices []int) error {
	if indices == nil {
		count, err := countGPUs()
		if err != nil {
			return s.goWithout(err)
		}
		if count == 0 && s.strict {
			return fmt.Errorf("%w: the driver sees none", cuda.ErrNoDevice)
		}
		for index := range count {
			indices = append(indices, index)
		}
	}
	for _, index := range indices {
		device, err := openGPU(index, s.options.ResidentBytes)
		if err == nil {
			s.gpus.add(device)
		} else if err = s.goWithout(err); err != nil {
			return err
		}
	}
	return nil
}

// goWithout accepts the loss of a GPU at start-up, unless one was demanded.
func (s *Set) goWithout(err error) error {
	if s.strict {
		return err
	}
	s.options.Logger.Warn("a GPU is unusable; going without it", "cause", causeOf(err), "error", err)
	s.gpus.lost = err
	return nil
}

// Run calls work with a GPU, or with nil for the CPU. If a GPU fails under auto, it calls work again
// with nil, so work must be safe to repeat.
// Calls with the same key, a reference's, prefer the same GPU.
// The exposure is a name for the log.
func (s *Set) Run(exposure, key string, work func(backend.Device) error) error {
	g, err := s.gpus.take(key)
	switch {
	case g != nil:
		if err = s.try(g, work); causeOf(err) == "" {
			return err
		}
	case err == nil:
		return work(nil)
	}
	if s.strict {
		return fmt.Errorf("%w: %w (--device auto would use the CPU)", ErrFailed, err)
	}
	if g != nil {
		s.options.Logger.Warn("a GPU failed; redoing the exposure on the CPU", "exposure", exposure, "cause", causeOf(err), "error", err)
	}
	// Counted for as long as no GPU is left, so that the loss stays in sight.
	if s.options.OnFallback != nil {
		s.options.OnFallback(causeOf(err))
	}
	return work(nil)
}

// try runs work on a GPU. Some driver errors pass and others spoil the context for good, so after
// one the GPU must pass its check again.
func (s *Set) try(g *gpu, work func(backend.Device) error) error {
	defer s.gpus.giveBack(g)
	err := work(g.processor)
	if causeOf(err) == "" {
		return err
	}
	if errors.Is(err, cuda.ErrDriver) {
		if lasting := g.Check(); lasting != nil && !errors.Is(lasting, cuda.ErrOutOfMemory) && s.gpus.retire(g, lasting) {
			s.options.Logger.Error("a GPU is out of use until the next start", "device", g.String(), "error", lasting)
		}
	}
	return fmt.Errorf("%s: %w", g, err)
}

// String names the processors in use.
func (s *Set) String() string { return cmp.Or(s.gpus.names(), "cpu") }

// Close releases the processors, once no Run is in progress.
func (s *Set) Close() error { return s.gpus.close() }
