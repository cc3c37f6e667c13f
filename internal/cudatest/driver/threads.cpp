#include "threads.h"

#include <setjmp.h>
#include <ucontext.h>

#include <algorithm>
#include <memory>

Dimensions threadIdx, blockIdx, gridDim;
uint16_t thread_number;
uint64_t epoch, block_epoch;

namespace {

constexpr unsigned warp_size = 32, most_threads = 1024;
constexpr size_t stack_size = 64 << 10;

// Why a fibre yielded. A positive value is the line of a barrier.
enum { finished = 0, shuffling = -1, faulted = -2 };

struct Fibre {
  std::unique_ptr<char[]> stack;
  bool started = false;
  jmp_buf resume;
  int reason;
  Dimensions index;
};

Fibre fibres[most_threads];
jmp_buf scheduler;
const std::function<void()> *body;
uint64_t offered[warp_size], exchanged[warp_size];
std::string complaint;

// Switches use _setjmp, since swapcontext makes a system call each time.
void yield(int reason) {
  Fibre &fibre = fibres[thread_number];
  fibre.reason = reason;
  if (!_setjmp(fibre.resume)) _longjmp(scheduler, 1);
}

void fibre_main() {
  for (;;) {
    (*body)();
    yield(finished);
  }
}

[[noreturn]] void start(size_t number) {
  static ucontext_t context;
  getcontext(&context);
  Fibre &fibre = fibres[thread_number];
  // Staggered, or the tops of all stacks would compete for one set of the processor's cache.
  context.uc_stack = {fibre.stack.get(), 0, stack_size - number % 64 * 448};
  makecontext(&context, fibre_main, 0);
  setcontext(&context);
  __builtin_unreachable();
}

// step runs a thread until it yields, and returns why it did.
[[gnu::noinline]] int step(unsigned number) {
  thread_number = number;
  threadIdx = fibres[number].index;
  if (!_setjmp(scheduler)) {
    Fibre &fibre = fibres[thread_number];
    if (fibre.started) _longjmp(fibre.resume, 1);
    if (!fibre.stack) fibre.stack.reset(new char[stack_size]);
    fibre.started = true;
    start(thread_number);
  }
  return fibres[thread_number].reason;
}

int diverged(const char *what) {
  complaint = what;
  return faulted;
}

// run_warp runs a warp through its shuffles, to a barrier or its end.
int run_warp(unsigned first) {
  for (;;) {
    const int reason = step(first);
    if (reason == faulted) return faulted;
    for (unsigned lane = 1; lane < warp_size; lane++) {
      const int other = step(first + lane);
      if (other == faulted) return faulted;
      if (other != reason) return diverged("only part of a warp reached a barrier or a shuffle");
    }
    if (reason != shuffling) return reason;
    std::copy_n(offered, warp_size, exchanged);
  }
}

int run_block(unsigned threads) {
  for (block_epoch = ++epoch;; epoch++) {
    const int reason = run_warp(0);
    if (reason == faulted) return faulted;
    for (unsigned first = warp_size; first < threads; first += warp_size) {
      const int other = run_warp(first);
      if (other == faulted) return faulted;
      if (other != reason) return diverged("only part of a block reached a barrier");
    }
    if (reason == finished) return finished;
  }
}

}  // namespace

void fault(const char *what, long long index) {
  complaint = what + (" at index " + std::to_string(index));
  yield(faulted);
  __builtin_unreachable();
}

void barrier(int line) { yield(line); }

uint64_t exchange(uint64_t bits, unsigned lanes, int distance) {
  if (lanes != ~0u || distance < 0 || distance >= int(warp_size)) fault("a shuffle over part of a warp", distance);
  offered[thread_number % warp_size] = bits;
  yield(shuffling);
  return exchanged[thread_number % warp_size ^ distance];
}

std::string run_grid(Dimensions grid, Dimensions block, const std::function<void()> &thread) {
  const unsigned threads = block.x * block.y * block.z;
  if (threads % warp_size != 0) return "a block that is not whole warps";
  for (unsigned i = 0; i < threads; i++) fibres[i].index = {i % block.x, i / block.x % block.y, i / block.x / block.y};
  body = &thread;
  gridDim = grid;
  // Backwards, so that nothing comes to rely on the order of blocks.
  for (uint64_t b = uint64_t(grid.x) * grid.y * grid.z; b-- > 0;) {
    blockIdx = {unsigned(b % grid.x), unsigned(b / grid.x % grid.y), unsigned(b / grid.x / grid.y)};
    if (run_block(threads) == faulted) {
      for (Fibre &fibre : fibres) fibre.started = false;
      return complaint + ", in thread " + std::to_string(thread_number) + " of block " + std::to_string(b);
    }
  }
  return "";
}
