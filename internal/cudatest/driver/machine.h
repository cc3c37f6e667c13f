// What the test driver's API and its thread scheduler share.
#pragma once
#include <cstddef>
#include <cstdint>
#include <functional>
#include <string>

struct Dimensions {
  unsigned x, y, z;
};

// Extent is the host memory behind a device address: [base, base+size), and the address's place in it.
struct Extent {
  char *base = nullptr;
  size_t size = 0, offset = 0;
};

// resolve finds an address among the allocations of the GPU that is running a kernel.
// An unknown address has no size.
Extent resolve(uint64_t address);

// Kernel is an entry point of kernels.cu.
struct Kernel {
  const char *name;
  unsigned parameters;
  // bind copies the arguments of a launch. Calling its result resolves their addresses, and gives
  // what each thread runs.
  std::function<std::function<std::function<void()>()>(void **)> bind;
};

const Kernel *find_kernel(const std::string &name);

// run_grid runs every thread of a launch, and returns the first fault, or nothing.
std::string run_grid(Dimensions grid, Dimensions block, const std::function<void()> &thread);
