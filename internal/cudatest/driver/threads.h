// CUDA's built-ins for the CPU. Each thread of a block is a fibre, which yields at a barrier or a shuffle.
#pragma once
#include <cstring>

#include "machine.h"

#pragma GCC visibility push(hidden)

extern Dimensions threadIdx, blockIdx, gridDim;
extern uint16_t thread_number;     // within the block
extern uint64_t epoch, block_epoch;  // the count of barriers and blocks so far, and its value as this block began

// fault ends the launch.
[[noreturn]] void fault(const char *what, long long index);

void barrier(int line);
uint64_t exchange(uint64_t bits, unsigned lanes, int distance);

#pragma GCC visibility pop

#define __syncthreads() barrier(__LINE__)

template <class T> T __shfl_xor_sync(unsigned lanes, T value, int distance) {
  uint64_t bits = 0;
  std::memcpy(&bits, &value, sizeof value);
  bits = exchange(bits, lanes, distance);
  std::memcpy(&value, &bits, sizeof value);
  return value;
}
