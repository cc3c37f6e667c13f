// Kernels reach memory only through these types. The test driver defines its own, which check
// every access.
#pragma once

#ifdef __CUDACC__
template <class T> using Global = T *__restrict__;
template <class T, int N> using Shared = T[N];

// load4 reads four floats in one instruction. The index is a multiple of 4.
template <int N> __device__ __forceinline__ float4 load4(Shared<float, N> &array, int index) {
  return *reinterpret_cast<const float4 *>(&array[index]);
}
#endif

// Shared memory lets about three blocks run on a multiprocessor. Told so, the assembler does not
// spill registers to make room for more.
#define KERNEL(threads) extern "C" __global__ void __launch_bounds__(threads, 3)
#define ROUTINE __device__ __forceinline__

constexpr int WARP = 32;
constexpr unsigned ALL_LANES = 0xffffffffu;

ROUTINE int clamp(int value, int low, int high) { return min(max(value, low), high); }

// from_centre is the coordinate of sky.Monomials.
ROUTINE float from_centre(int position, int extent) { return (position - 0.5f * (extent - 1)) / extent; }
