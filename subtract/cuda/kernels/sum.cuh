// Sums over ranges of rows, in double precision and in a fixed order.
#pragma once

constexpr int SUM_THREADS = 128;

// sum_range adds one column of rows starts[r] to starts[r+1] to a total. The range r is the
// block's x, and the column is given by its y and the thread.
template <class T>
ROUTINE double sum_range(double total, Global<const T> rows, Global<const int> starts, int columns, int column) {
  const int end = starts[blockIdx.x + 1];
#pragma unroll 8
  for (int row = starts[blockIdx.x]; row < end; row++) total += rows[(size_t)row * columns + column];
  return total;
}

// sum_rows writes a row for each range.
KERNEL(SUM_THREADS) sum_rows(Global<double> out, Global<const double> rows, Global<const int> starts, int columns) {
  const int column = blockIdx.y * SUM_THREADS + threadIdx.x;
  if (column >= columns) return;
  out[(size_t)blockIdx.x * columns + column] = sum_range<double>(0, rows, starts, columns, column);
}

// add_rows adds each range to the row that is already there.
KERNEL(SUM_THREADS) add_rows(Global<double> out, Global<const float> rows, Global<const int> starts, int columns) {
  const int column = blockIdx.y * SUM_THREADS + threadIdx.x;
  if (column >= columns) return;
  const size_t at = (size_t)blockIdx.x * columns + column;
  out[at] = sum_range<float>(out[at], rows, starts, columns, column);
}
