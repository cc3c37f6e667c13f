// Package device opens the processors that --device names, shares exposures among them, and
// falls back to the CPU when a GPU fails.
package device

import (
	"errors"
	"log/slog"

	"github.com/diastream/diastream/internal/backend"
)

// Options configures [Open]. The zero value works.
type Options struct {
	Threads int // of the CPU; 0 for every core
	// ResidentBytes bounds the references kept on each GPU; 0 for half of its free memory.
	ResidentBytes int64
	Logger        *slog.Logger // nil for silence
	// OnFallback, if set, is told each time that the CPU stands in for a GPU, with one of [Causes].
	OnFallback func(cause string)
}

// Causes lists why the CPU may stand in for a GPU.
func Causes() []string { return []string{"mismatch", "driver", "memory", "unsupported"} }

// ErrFailed marks an error as the fault of a GPU, not of the exposure.
var ErrFailed = errors.New("the GPU failed")

// Set is the open processors. It is safe for concurrent use.
type Set struct {
	cpu backend.Device // nil, which package subtract takes for the CPU
}

// Open readies the chosen processors.
func Open(choice Choice, o Options) (*Set, error) {
	if choice.kind == cudaKind {
		return nil, errors.New("this build has no CUDA support: build with `go build -tags cuda ./cmd/diastream`, as docs/gpu.md describes")
	}
	return &Set{}, nil
}

// Run calls work with a device. If a GPU fails under auto, it calls work again with the CPU, so
// work must be safe to repeat. Calls with the same key, a reference's, prefer the same GPU.
// The exposure is a name for the log.
func (s *Set) Run(exposure, key string, work func(backend.Device) error) error {
	return work(s.cpu)
}

// String names the processors in use.
func (s *Set) String() string { return "cpu" }

// Close releases the processors, once no Run is in progress.
func (s *Set) Close() error { return nil }
