// The test driver's own calls, which package cudatest documents.
#pragma once
#include <stdbool.h>
#include <stdint.h>

typedef struct {
  int64_t failing_call, memory;
  bool lasting, corrupt;
} cudatest_faults;

typedef struct {
  int64_t calls, uploaded, downloaded, allocated, handles;
} cudatest_counts;
