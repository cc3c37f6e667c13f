// The normal matrix, for the preconditioner and the Fisher information.
//
// Samples are taken in short segments. A segment's product is summed in single precision, where a
// GPU is fast, and add_rows sums the segments in double.
#pragma once

struct Sample {
  int x, y;
  float weight;
};

// BasisTap is one pixel of a basis function, by its distance in the image from the sample.
struct BasisTap {
  int offset;
  float value;
};

constexpr int SQUARE = 64;  // the side of the part of the matrix that a block makes
constexpr int DESIGN_ROWS = 4;

// design writes √weight·a for each sample, padded with zeros to a whole number of squares.
// The block's y is the square, and its x a few samples.
KERNEL(SQUARE *DESIGN_ROWS)
design(Global<float> rows, Global<const Sample> samples, int count, Global<const float> reference, int width,
       int height, Global<const int> starts, Global<const BasisTap> taps, int functions, int degree) {
  const int row = blockIdx.x * DESIGN_ROWS + threadIdx.y, column = blockIdx.y * SQUARE + threadIdx.x;
  if (row >= count) return;
  const Sample sample = samples[row];
  float response = 0;
  if (column < functions) {
    const int centre = sample.y * width + sample.x, end = starts[column + 1];
    for (int i = starts[column]; i < end; i++) {
      const BasisTap tap = taps[i];
      response += tap.value * reference[centre + tap.offset];
    }
  } else {
    int d = 0, b = column - functions;  // the monomial is η^(d−b)·ξ^b
    while (b > d) b -= ++d;
    if (d <= degree) {
      const float eta = from_centre(sample.x, width), xi = from_centre(sample.y, height);
      response = 1;
      for (int power = 0; power < d; power++) response *= power < b ? xi : eta;
    }
  }
  rows[(size_t)row * gridDim.y * SQUARE + column] = sqrtf(sample.weight) * response;
}

constexpr int GRAM_SIDE = SQUARE / 4;  // threads along each side of a square, each making 4×4 values
constexpr int GRAM_DEPTH = 16;         // rows staged in shared memory at a time

// gram writes one square of Σ row·rowᵀ over a segment. The block's x counts the squares on and
// below the diagonal, row after row, and its y is the segment, of rows starts[y] to starts[y+1].
KERNEL(GRAM_SIDE *GRAM_SIDE)
gram(Global<float> squares, Global<const float> rows, Global<const int> starts, int columns) {
  __shared__ __align__(16) Shared<float, GRAM_DEPTH * SQUARE> down, across;

  int square_row = 0, square_column = blockIdx.x;
  while (square_column > square_row) square_column -= ++square_row;
  const int thread = threadIdx.y * GRAM_SIDE + threadIdx.x, end = starts[blockIdx.y + 1];

  float sum[4][4] = {};
  for (int first = starts[blockIdx.y]; first < end; first += GRAM_DEPTH) {
#pragma unroll
    for (int pass = 0; pass < GRAM_DEPTH * SQUARE; pass += GRAM_SIDE * GRAM_SIDE) {
      const int slot = pass + thread, row = first + slot / SQUARE;
      const size_t at = (size_t)row * columns + slot % SQUARE;
      down[slot] = row < end ? rows[at + square_row * SQUARE] : 0.0f;
      across[slot] = row < end ? rows[at + square_column * SQUARE] : 0.0f;
    }
    __syncthreads();
    // Unrolled in full, this compiles to different PTX from one run of NVRTC to the next.
#pragma unroll 4
    for (int k = 0; k < GRAM_DEPTH; k++) {
      const float4 p = load4(down, k * SQUARE + 4 * threadIdx.y), q = load4(across, k * SQUARE + 4 * threadIdx.x);
      const float a[4] = {p.x, p.y, p.z, p.w}, b[4] = {q.x, q.y, q.z, q.w};
#pragma unroll
      for (int i = 0; i < 16; i++) sum[i / 4][i % 4] += a[i / 4] * b[i % 4];
    }
    __syncthreads();
  }

  const Global<float> square = squares + ((size_t)blockIdx.y * gridDim.x + blockIdx.x) * (SQUARE * SQUARE);
#pragma unroll
  for (int i = 0; i < 16; i++) square[(4 * threadIdx.y + i / 4) * SQUARE + 4 * threadIdx.x + i % 4] = sum[i / 4][i % 4];
}
