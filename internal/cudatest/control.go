//go:build cuda

package cudatest

/*
#cgo LDFLAGS: -ldl
#define _GNU_SOURCE
#include <dlfcn.h>
#include "driver/control.h"

// Looked up at run time, so that the same tests link against a real driver.
static bool present() { return dlsym(RTLD_DEFAULT, "cudatest_inject"); }
static void inject(cudatest_faults f) { ((void (*)(cudatest_faults))dlsym(RTLD_DEFAULT, "cudatest_inject"))(f); }
static cudatest_counts count() { return ((cudatest_counts (*)())dlsym(RTLD_DEFAULT, "cudatest_count"))(); }
*/
import "C"

import "testing"

// Faults is how the test driver misbehaves. With the zero value, it does not.
type Faults struct {
	FailingCall int   // the call that fails, counting the next as 1
	Lasting     bool  // that failure spoils the context, as a kernel's fault does
	Corrupt     bool  // results are slightly wrong
	Memory      int64 // bytes on each GPU; 0 for plenty
}

// Counts is what the test driver has done, and now holds.
type Counts struct {
	Calls                int
	Uploaded, Downloaded int64 // bytes so far
	Allocated            int64 // bytes now
	Handles              int   // contexts, modules and streams now
}

// Present reports whether the driver is the test driver.
func Present() bool { return bool(C.present()) }

// Require skips the test under a real driver. When the test ends, it lifts all faults and checks
// that nothing is left on a GPU.
func Require(t testing.TB) {
	t.Helper()
	if !Present() {
		t.Skip("needs the test driver: see scripts/cuda")
	}
	t.Cleanup(func() {
		Inject(Faults{})
		if c := Count(); c.Allocated != 0 || c.Handles != 0 {
			t.Errorf("%d bytes and %d handles leaked", c.Allocated, c.Handles)
		}
	})
}

// Inject replaces the faults.
func Inject(f Faults) {
	C.inject(C.cudatest_faults{
		failing_call: C.int64_t(f.FailingCall), memory: C.int64_t(f.Memory),
		lasting: C.bool(f.Lasting), corrupt: C.bool(f.Corrupt),
	})
}

// Count returns the counts.
func Count() Counts {
	c := C.count()
	return Counts{
		Calls: int(c.calls), Uploaded: int64(c.uploaded), Downloaded: int64(c.downloaded),
		Allocated: int64(c.allocated), Handles: int(c.handles),
	}
}
