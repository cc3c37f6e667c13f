//go:build cuda

package cuda

/*
#cgo LDFLAGS: -ldl
#define _GNU_SOURCE
#include <dlfcn.h>

// The init of gorgonia.org/cu ends the process if cuInit fails, as it does where there is no GPU.
// The linker binds that call to this function, which hides the failure of the first call alone.
// It is not visible to shared libraries, and the failure shows again when GPUs are counted.
__attribute__((visibility("hidden"))) int cuInit(unsigned flags) {
	static int calls;
	int status = ((int (*)(unsigned))dlsym(RTLD_DEFAULT, "cuInit"))(flags);
	return __atomic_fetch_add(&calls, 1, __ATOMIC_RELAXED) == 0 ? 0 : status;
}
*/
import "C"

import (
	"errors"
	"fmt"

	"gorgonia.org/cu"
)

// Count returns the number of GPUs, which is 0 on a machine that has the driver and no GPU.
func Count() (int, error) {
	switch status := C.cuInit(0); int(status) {
	case int(cu.Success):
		count, err := cu.NumDevices()
		return count, failure("counting GPUs", err)
	case int(cu.NoDevice):
		return 0, nil
	default:
		return 0, fmt.Errorf("%w: cuInit returned %d; does nvidia-smi work?", ErrDriver, status)
	}
}

// failure gives a driver's error, if there is one, its name in this package.
func failure(doing string, err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, cu.OutOfMemory):
		return fmt.Errorf("%w while %s", ErrOutOfMemory, doing)
	default:
		return fmt.Errorf("%w while %s: %w", ErrDriver, doing, err)
	}
}
