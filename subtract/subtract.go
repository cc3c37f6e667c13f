package subtract

import (
	"context"
	"errors"

	"github.com/diastream/diastream/internal/backend"
	"github.com/diastream/diastream/sky"
)

// Options tunes [Subtract]. The zero value is the default.
type Options struct {
	// KernelSize is the kernel's side, odd and from 5 to 101. By default it comes from the seeing.
	KernelSize int

	Device  backend.Device // the default is the CPU
	Threads int            // the default is every core
	Pool    *sky.Pool      // lends the planes, until [Result.Release]; may be nil
}

// Subtract aligns a reference with a science exposure, matches it in seeing, flux and sky, and
// subtracts it. Neither is modified.
func Subtract(ctx context.Context, science *sky.Exposure, reference *sky.Reference, o Options) (*Result, error) {
	return nil, errors.ErrUnsupported
}

// Release gives the planes that [Subtract] made back to its pool. The result's images must not be
// used afterwards. The science and the reference are untouched.
func (r *Result) Release() {}
