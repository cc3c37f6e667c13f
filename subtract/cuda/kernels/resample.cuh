// Interpolation of the reference onto the science image's grid.
#pragma once

// These repeat the constants of package backend.
constexpr int WARP_STEP = 32;
constexpr int SINC_TAPS = 8;
constexpr int SINC_PHASES = 1024;

constexpr int RESAMPLE_ROWS = 8;

// Footing is the first of a position's pixels along an axis, and where its weights start in the table.
struct Footing {
  int pixel, weights;
};

// locate interpolates one coordinate of the warp: in double down a cell's sides, and then in float
// along the line between them. That is how the CPU rounds, and one phase shows on a bright star.
ROUTINE Footing locate(Global<const double> nodes, int columns, int rows, int x, int y, int extent) {
  const int left = x / WARP_STEP, right = min(left + 1, columns - 1);
  const int top = y / WARP_STEP * columns, bottom = min(y / WARP_STEP + 1, rows - 1) * columns;
  const double down = y % WARP_STEP * (1.0 / WARP_STEP);
  const double near = nodes[top + left] + down * (nodes[bottom + left] - nodes[top + left]);
  const double far = nodes[top + right] + down * (nodes[bottom + right] - nodes[top + right]);
  const double corner = floor(fmin(near, far));
  const float start = (near - corner) * SINC_PHASES, step = (far - near) * (SINC_PHASES / WARP_STEP);
  const double position = corner + rintf(start + __fmul_rn(x % WARP_STEP, step)) * (1.0 / SINC_PHASES);
  // Farther out than this, every tap reads the edge.
  const long long phases = fmin(fmax(position + SINC_TAPS, 0.0), extent + 2.0 * SINC_TAPS) * SINC_PHASES;
  return {int(phases / SINC_PHASES) - SINC_TAPS - (SINC_TAPS / 2 - 1), int(phases % SINC_PHASES) * SINC_TAPS};
}

// resample makes a pixel a thread, with the blocks counted row after row. Neighbours read nearly
// the same source pixels, under any rotation, so the cache does what shared memory would.
KERNEL(WARP *RESAMPLE_ROWS)
resample(Global<float> dst, int width, int height, Global<const float> src, int src_width, int src_height,
         Global<const double> nodes_x, Global<const double> nodes_y, int columns, int rows, Global<const float> table) {
  const int blocks = (width + WARP - 1) / WARP;
  const int x = blockIdx.x % blocks * WARP + threadIdx.x, y = blockIdx.x / blocks * RESAMPLE_ROWS + threadIdx.y;
  if (x >= width || y >= height) return;
  const Footing u = locate(nodes_x, columns, rows, x, y, src_width);
  const Footing v = locate(nodes_y, columns, rows, x, y, src_height);

  float weight[SINC_TAPS];
  int column[SINC_TAPS];
#pragma unroll
  for (int i = 0; i < SINC_TAPS; i++) {
    weight[i] = table[u.weights + i];
    column[i] = clamp(u.pixel + i, 0, src_width - 1);
  }
  float sum = 0;
#pragma unroll 2
  for (int j = 0; j < SINC_TAPS; j++) {
    const int row = clamp(v.pixel + j, 0, src_height - 1) * src_width;
    float along = 0;
#pragma unroll
    for (int i = 0; i < SINC_TAPS; i++) along += weight[i] * src[row + column[i]];
    sum += table[v.weights + j] * along;
  }
  dst[y * width + x] = sum;
}
