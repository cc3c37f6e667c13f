// The CUDA kernels, as one module. After a change, run scripts/cuda ptx.
//
// No kernel uses atomics and every sum has a fixed order, so that results repeat bit for bit.
// Every parameter is at most 8 bytes, which is all that the Go bindings can pass.
#include "platform.cuh"

#include "convolve.cuh"
#include "fit.cuh"
#include "normal.cuh"
#include "resample.cuh"
#include "sum.cuh"
