// The memory types of the kernels' platform.cuh, with every access checked.
#pragma once
#include "threads.h"

struct float4 {
  float x, y, z, w;
};

// Global is a pointer that faults outside its allocation.
template <class T> class Global {
 public:
  explicit Global(uint64_t address) : null(address == 0) {
    const Extent extent = resolve(address);
    base = reinterpret_cast<T *>(extent.base);
    position = extent.offset / sizeof(T);
    count = extent.offset % sizeof(T) == 0 ? extent.size / sizeof(T) : 0;
  }

  explicit operator bool() const { return !null; }

  Global operator+(long long distance) const {
    Global moved = *this;
    moved.position += distance;
    return moved;
  }

  T &operator[](long long index) const {
    if (size_t(position + index) >= count) fault("global memory out of bounds", position + index);
    return base[position + index];
  }

 private:
  T *base;
  long long position;
  size_t count;
  bool null;
};

// Shared is an array that faults out of bounds, on a read of what the block has not written, and
// on a race: two threads at one element, one of them writing, with no barrier between.
template <class T, int N> class Shared {
  static constexpr uint16_t several = 0xffff;

  struct Element {
    uint64_t written, read;  // epochs
    uint16_t writer, reader;
    T value;
  };

  class Access {
   public:
    Access(Element &element, int index) : element(element), index(index) {}

    operator T() const {
      if (element.written < block_epoch) fault("a read of unwritten shared memory", index);
      if (element.written == epoch && element.writer != thread_number) fault("a read races with a write", index);
      element.reader = element.read == epoch && element.reader != thread_number ? several : thread_number;
      element.read = epoch;
      return element.value;
    }

    void operator=(T value) {
      if (element.written == epoch && element.writer != thread_number) fault("a write races with a write", index);
      if (element.read == epoch && element.reader != thread_number) fault("a write races with a read", index);
      element.written = epoch;
      element.writer = thread_number;
      element.value = value;
    }

   private:
    Element &element;
    int index;
  };

  Element elements[N];

 public:
  Access operator[](int index) {
    if (unsigned(index) >= N) fault("shared memory out of bounds", index);
    return {elements[index], index};
  }
};

template <int N> inline float4 load4(Shared<float, N> &array, int index) {
  if (index % 4 != 0) fault("a misaligned vector load", index);
  return {array[index], array[index + 1], array[index + 2], array[index + 3]};
}
