// The full-frame model and matched filter.
#pragma once
#include "tile.cuh"

// convolve filters one tile a block, with the tiles counted row after row. A tile's kernel is the
// sum of the terms, weighted by that tile's row of monomials.
KERNEL(TILE_THREADS)
convolve(Global<float> dst, Global<const float> src, int width, int height, Global<const float> terms,
         Global<const float> monomials, int term_count, int size) {
  __shared__ Window window;
  __shared__ __align__(16) Taps taps;

  const int across = (width + TILE - 1) / TILE, block = blockIdx.x;
  const int left = block % across * TILE, top = block / across * TILE;
  const Rect tile = {left, top, min(TILE, width - left), min(TILE, height - top)};

  float sum[STRIP] = {};
  correlate(sum, window, taps, src, width, height, tile, size, [=](int pixel) {
    float tap = 0;
    for (int t = 0; t < term_count; t++) tap += monomials[block * term_count + t] * terms[t * size * size + pixel];
    return tap;
  });

  const int x = left + threadIdx.x, y = top + threadIdx.y * STRIP;
#pragma unroll
  for (int i = 0; i < STRIP; i++) {
    if (x < width && y + i < height) dst[(y + i) * width + x] = sum[i];
  }
}
