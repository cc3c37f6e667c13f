// A libcuda.so.1 for tests: the calls that the back end makes, run on the CPU.
//
// It is as strict as a real driver may be. A call needs a current context; work waits in its stream
// until that is synchronised; fresh memory is NaN; and a kernel's fault spoils its context.
// CUDATEST_DEVICES sets the number of GPUs, from 0 to 2.
#include <cuda.h>

#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <list>
#include <map>
#include <mutex>
#include <vector>

#include "control.h"
#include "machine.h"

struct CUstream_st {
  std::vector<std::function<CUresult()>> queue;
};

struct CUfunc_st {
  const Kernel *kernel;
  unsigned most_threads;
  CUcontext context;
};

struct CUmod_st {
  std::string ptx;
  std::list<CUfunc_st> functions;
};

struct CUctx_st {
  int users = 0;
  CUresult spoiled = CUDA_SUCCESS;
  std::map<uint64_t, std::vector<char>> allocations;
  std::list<CUstream_st> streams;
  std::list<CUmod_st> modules;

  int64_t used() const {
    int64_t bytes = 0;
    for (const auto &allocation : allocations) bytes += allocation.second.size();
    return bytes;
  }
};

namespace {

std::mutex lock;
CUctx_st contexts[2];
thread_local CUcontext current;
int device_count = -1;                  // until cuInit
uint64_t next_address = 0x7100000000;   // addresses are never reused, and mean nothing to the host
cudatest_faults faults;
cudatest_counts counts;

// call runs the body of a call that needs a context, unless a failure is due.
template <class Body> CUresult call(Body body) {
  std::lock_guard<std::mutex> guard(lock);
  if (!current || current->users == 0) return CUDA_ERROR_INVALID_CONTEXT;
  counts.calls++;
  if (faults.failing_call > 0 && --faults.failing_call == 0) {
    if (!faults.lasting) return CUDA_ERROR_UNKNOWN;
    current->spoiled = CUDA_ERROR_LAUNCH_FAILED;
  }
  return current->spoiled ? current->spoiled : body();
}

template <class T> bool holds(const std::list<T> &list, const T *item) {
  for (const T &member : list) {
    if (&member == item) return true;
  }
  return false;
}

template <class T> CUresult destroy(std::list<T> &list, const T *item) {
  if (!holds(list, item)) return CUDA_ERROR_INVALID_HANDLE;
  list.remove_if([=](const T &member) { return &member == item; });
  return CUDA_SUCCESS;
}

CUresult enqueue(CUstream stream, std::function<CUresult()> work) {
  if (!holds(current->streams, stream)) return CUDA_ERROR_INVALID_HANDLE;
  stream->queue.push_back(std::move(work));
  return CUDA_SUCCESS;
}

// enqueue_on queues work on a range of device memory.
CUresult enqueue_on(CUstream stream, uint64_t address, size_t size, std::function<void(char *)> work) {
  return enqueue(stream, [=] {
    const Extent extent = resolve(address);
    if (size == 0 || extent.offset + size > extent.size) return CUDA_ERROR_INVALID_VALUE;
    work(extent.base + extent.offset);
    return CUDA_SUCCESS;
  });
}

int64_t capacity() { return faults.memory ? faults.memory : int64_t(4) << 30; }

CUresult check_device(int device) {
  if (device_count <= 0) return CUDA_ERROR_NOT_INITIALIZED;
  return device >= 0 && device < device_count ? CUDA_SUCCESS : CUDA_ERROR_INVALID_DEVICE;
}

}  // namespace

Extent resolve(uint64_t address) {
  auto found = current->allocations.upper_bound(address);
  if (found == current->allocations.begin()) return {};
  --found;
  return {found->second.data(), found->second.size(), address - found->first};
}

CUresult cuInit(unsigned) {
  const char *count = std::getenv("CUDATEST_DEVICES");
  device_count = count ? std::min(std::atoi(count), 2) : 2;
  return device_count > 0 ? CUDA_SUCCESS : CUDA_ERROR_NO_DEVICE;
}

CUresult cuDeviceGetCount(int *count) {
  *count = device_count;
  return check_device(0);
}

CUresult cuDeviceGet(CUdevice *device, int ordinal) { return check_device(*device = ordinal); }

CUresult cuDeviceGetName(char *name, int size, CUdevice device) {
  std::snprintf(name, size, "test driver");
  return check_device(device);
}

CUresult cuDeviceGetAttribute(int *value, CUdevice_attribute attribute, CUdevice device) {
  if (attribute != CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR) return CUDA_ERROR_NOT_SUPPORTED;
  *value = 7;
  return check_device(device);
}

CUresult cuDevicePrimaryCtxRetain(CUcontext *context, CUdevice device) {
  std::lock_guard<std::mutex> guard(lock);
  if (const CUresult error = check_device(device)) return error;
  *context = &contexts[device];
  contexts[device].users++;
  return CUDA_SUCCESS;
}

CUresult cuDevicePrimaryCtxRelease(CUdevice device) {
  std::lock_guard<std::mutex> guard(lock);
  if (const CUresult error = check_device(device)) return error;
  CUctx_st &context = contexts[device];
  if (context.users == 0) return CUDA_ERROR_INVALID_CONTEXT;
  // A real driver frees all with the last user. Only a spoiled context, where nothing can be freed
  // by hand, is let off here, so that leaks show.
  if (--context.users == 0 && context.spoiled) context = {};
  return CUDA_SUCCESS;
}

CUresult cuCtxSetCurrent(CUcontext context) {
  current = context;
  return CUDA_SUCCESS;
}

CUresult cuMemGetInfo(size_t *free, size_t *total) {
  return call([=] {
    *total = capacity();
    *free = std::max<int64_t>(capacity() - current->used(), 0);
    return CUDA_SUCCESS;
  });
}

CUresult cuMemAlloc(CUdeviceptr *address, size_t size) {
  return call([=] {
    if (size == 0) return CUDA_ERROR_INVALID_VALUE;
    if (current->used() + int64_t(size) > capacity()) return CUDA_ERROR_OUT_OF_MEMORY;
    current->allocations[*address = next_address].assign(size, char(0xff));
    next_address += (size / 512 + 2) * 512;
    return CUDA_SUCCESS;
  });
}

CUresult cuMemFree(CUdeviceptr address) {
  return call([=] { return current->allocations.erase(address) ? CUDA_SUCCESS : CUDA_ERROR_INVALID_VALUE; });
}

CUresult cuMemcpyHtoDAsync(CUdeviceptr dst, const void *src, size_t size, CUstream stream) {
  return call([=] {
    counts.uploaded += size;
    return enqueue_on(stream, dst, size, [=](char *memory) { std::memcpy(memory, src, size); });
  });
}

CUresult cuMemcpyDtoHAsync(void *dst, CUdeviceptr src, size_t size, CUstream stream) {
  return call([=] {
    counts.downloaded += size;
    return enqueue_on(stream, src, size, [=](char *memory) {
      std::memcpy(dst, memory, size);
      for (size_t i = 6; faults.corrupt && i < size; i += 8) static_cast<char *>(dst)[i] ^= 2;
    });
  });
}

CUresult cuMemsetD32Async(CUdeviceptr dst, unsigned value, size_t count, CUstream stream) {
  return call([=] {
    return enqueue_on(stream, dst, 4 * count, [=](char *memory) {
      for (size_t i = 0; i < count; i++) std::memcpy(memory + 4 * i, &value, 4);
    });
  });
}

CUresult cuStreamCreate(CUstream *stream, unsigned) {
  return call([=] {
    *stream = &current->streams.emplace_back();
    return CUDA_SUCCESS;
  });
}

CUresult cuStreamDestroy(CUstream stream) {
  return call([=] { return destroy(current->streams, stream); });
}

CUresult cuStreamSynchronize(CUstream stream) {
  // Taken first, so that a failure abandons the work and no copy outlives its host memory.
  std::vector<std::function<CUresult()>> queue;
  {
    std::lock_guard<std::mutex> guard(lock);
    if (!current || !holds(current->streams, stream)) return CUDA_ERROR_INVALID_HANDLE;
    queue.swap(stream->queue);
  }
  return call([&] {
    for (const auto &work : queue) {
      if (const CUresult error = work()) return error;
    }
    return CUDA_SUCCESS;
  });
}

CUresult cuModuleLoadData(CUmodule *module, const void *image) {
  return call([=] {
    *module = &current->modules.emplace_back(CUmod_st{static_cast<const char *>(image), {}});
    return CUDA_SUCCESS;
  });
}

CUresult cuModuleUnload(CUmodule module) {
  return call([=] { return destroy(current->modules, module); });
}

// The PTX is not run, but must declare the kernel as the source does, and gives its launch bound.
CUresult cuModuleGetFunction(CUfunction *function, CUmodule module, const char *name) {
  return call([=] {
    const std::string &ptx = module->ptx;
    const Kernel *kernel = find_kernel(name);
    const size_t entry = ptx.find(".entry " + std::string(name) + "("), bound = ptx.find(".maxntid", entry);
    if (!kernel || bound == ptx.npos) return CUDA_ERROR_NOT_FOUND;
    unsigned parameters = 0;
    for (size_t at = entry; (at = ptx.find(".param ", at + 1)) < bound;) parameters++;
    if (parameters != kernel->parameters) return CUDA_ERROR_INVALID_PTX;
    const unsigned most_threads = std::atoi(ptx.c_str() + bound + std::strlen(".maxntid"));
    *function = &module->functions.emplace_back(CUfunc_st{kernel, most_threads, current});
    return CUDA_SUCCESS;
  });
}

CUresult cuLaunchKernel(CUfunction function, unsigned grid_x, unsigned grid_y, unsigned grid_z, unsigned block_x,
                        unsigned block_y, unsigned block_z, unsigned, CUstream stream, void **arguments, void **) {
  return call([=] {
    if (function->context != current) return CUDA_ERROR_INVALID_HANDLE;
    const uint64_t threads = uint64_t(block_x) * block_y * block_z;
    // Less one, so that zero is out of range too.
    if (grid_x - 1 >= INT32_MAX || grid_y - 1 >= 65535 || grid_z - 1 >= 65535 || threads - 1 >= function->most_threads) {
      return CUDA_ERROR_INVALID_VALUE;
    }
    return enqueue(stream, [=, thread = function->kernel->bind(arguments)] {
      const std::string fault = run_grid({grid_x, grid_y, grid_z}, {block_x, block_y, block_z}, thread());
      if (fault.empty()) return CUDA_SUCCESS;
      std::fprintf(stderr, "test driver: kernel %s: %s\n", function->kernel->name, fault.c_str());
      return current->spoiled = CUDA_ERROR_ILLEGAL_ADDRESS;
    });
  });
}

extern "C" void cudatest_inject(cudatest_faults wanted) {
  std::lock_guard<std::mutex> guard(lock);
  faults = wanted;
}

extern "C" cudatest_counts cudatest_count() {
  std::lock_guard<std::mutex> guard(lock);
  counts.allocated = counts.handles = 0;
  for (const CUctx_st &context : contexts) {
    counts.allocated += context.used();
    counts.handles += context.users + context.streams.size() + context.modules.size();
  }
  return counts;
}
