// Compiles the real kernels for the CPU, and adapts them to the driver's calling convention.
#include <math.h>

#include <algorithm>
#include <tuple>

#include "memory.h"

#define __global__ __attribute__((visibility("hidden")))
#define __device__
#define __forceinline__ inline __attribute__((always_inline))
#define __launch_bounds__(threads, blocks)
#define __align__(bytes)
#define __shared__ static
using std::max;
using std::min;

static float __fmul_rn(float a, float b) { return a * b; }

#include "kernels.cu"

namespace {

// Wire is how a parameter is passed to a launch.
template <class T> struct Wire {
  using type = T;
};
template <class T> struct Wire<Global<T>> {
  using type = uint64_t;
};

template <class... T, size_t... I> std::tuple<T...> read_arguments(void **pointers, std::index_sequence<I...>) {
  return {*static_cast<T *>(pointers[I])...};
}

template <class... P> Kernel describe(const char *name, void (*entry)(P...)) {
  return {name, sizeof...(P), [entry](void **pointers) {
            const auto wire = read_arguments<typename Wire<P>::type...>(pointers, std::index_sequence_for<P...>());
            return [entry, wire]() -> std::function<void()> {
              return [entry, arguments = std::tuple<P...>(wire)] { std::apply(entry, arguments); };
            };
          }};
}

}  // namespace

const Kernel *find_kernel(const std::string &name) {
#define ENTRY(function) describe(#function, function)
  static const Kernel kernels[] = {ENTRY(convolve), ENTRY(resample), ENTRY(model),    ENTRY(evaluate),
                                   ENTRY(design),   ENTRY(gram),     ENTRY(sum_rows), ENTRY(add_rows)};
  for (const Kernel &kernel : kernels) {
    if (name == kernel.name) return &kernel;
  }
  return nullptr;
}
