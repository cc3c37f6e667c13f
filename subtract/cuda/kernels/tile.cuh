// Correlation of one tile in shared memory, and its transpose.
//
// A block of 32×4 threads owns a tile of 32×32 pixels, and each thread a vertical strip of 8.
// Lanes run along x, so global accesses coalesce and shared reads meet no bank conflict.
// A kernel is taken in panels of up to 32×32 taps, so shared memory does not limit its size.
#pragma once

constexpr int TILE = WARP;
constexpr int STRIP = 8;
constexpr int WARPS = TILE / STRIP;
constexpr int TILE_THREADS = WARP * WARPS;
constexpr int PANEL = 32;
constexpr int WINDOW_PITCH = TILE + PANEL - 1;
constexpr int TAP_PITCH = PANEL + 4;  // keeps load4 aligned, and spreads the transposing store over banks

using Window = Shared<float, WINDOW_PITCH * WINDOW_PITCH>;  // the source pixels under a tile and a panel
using Taps = Shared<float, PANEL * TAP_PITCH>;              // a panel, column after column

struct Rect {
  int x, y, width, height;
};

ROUTINE Rect panel_at(int x, int y, int size) { return {x, y, min(PANEL, size - x), min(PANEL, size - y)}; }

ROUTINE int whole_strips(int rows) { return (rows + STRIP - 1) / STRIP * STRIP; }

// load_window reads what a panel needs for a tile, repeating the image's edge. Pixels that only
// the missing part of a partial tile would need may be NaN, so they are read as zero.
ROUTINE void load_window(Window &window, Global<const float> image, int width, int height, Rect tile, Rect panel,
                         int size) {
  const int left = tile.x + panel.x - size / 2, top = tile.y + panel.y - size / 2;
  const int columns = tile.width + panel.width - 1, rows = tile.height + panel.height - 1;
  for (int c = threadIdx.x; c < TILE - 1 + panel.width; c += WARP) {
    const int x = clamp(left + c, 0, width - 1);
#pragma unroll 4
    for (int r = threadIdx.y; r < TILE - 1 + whole_strips(panel.height); r += WARPS) {
      float value = 0;
      if (c < columns && r < rows) value = image[clamp(top + r, 0, height - 1) * width + x];
      window[r * WINDOW_PITCH + c] = value;
    }
  }
}

// apply_panel adds a panel's share to a thread's strip. The strip's source pixels pass through a
// ring of registers, so that one shared read feeds eight multiply-adds.
ROUTINE void apply_panel(float (&sum)[STRIP], Window &window, Taps &taps, Rect panel) {
  for (int l = 0; l < panel.width; l++) {
    const int origin = threadIdx.y * STRIP * WINDOW_PITCH + threadIdx.x + l;
    float ring[STRIP] = {};
#pragma unroll
    for (int i = 0; i < STRIP - 1; i++) ring[i] = window[origin + i * WINDOW_PITCH];
#pragma unroll 1
    for (int m = 0; m < panel.height; m += STRIP) {
      const float4 low = load4(taps, l * TAP_PITCH + m), high = load4(taps, l * TAP_PITCH + m + 4);
      const float tap[STRIP] = {low.x, low.y, low.z, low.w, high.x, high.y, high.z, high.w};
#pragma unroll
      for (int j = 0; j < STRIP; j++) {
        if (m + j >= panel.height) break;
        ring[(j + STRIP - 1) % STRIP] = window[origin + (m + j + STRIP - 1) * WINDOW_PITCH];
#pragma unroll
        for (int i = 0; i < STRIP; i++) sum[i] += tap[j] * ring[(i + j) % STRIP];
      }
    }
  }
}

// correlate adds Σ tap(i)·image(x+l, y+m) to each thread's strip, where i counts the kernel's
// pixels row after row. All threads of the block call it. It leaves the last panel's window loaded.
template <class Tap>
ROUTINE void correlate(float (&sum)[STRIP], Window &window, Taps &taps, Global<const float> image, int width,
                       int height, Rect tile, int size, Tap tap) {
  const int lane = threadIdx.x, warp = threadIdx.y;
  for (int y = 0; y < size; y += PANEL) {
    for (int x = 0; x < size; x += PANEL) {
      const Rect panel = panel_at(x, y, size);
      load_window(window, image, width, height, tile, panel, size);
      for (int m = warp; m < whole_strips(panel.height); m += WARPS) {
        if (lane < panel.width) taps[lane * TAP_PITCH + m] = m < panel.height ? tap((y + m) * size + x + lane) : 0.0f;
      }
      __syncthreads();
      if (warp * STRIP < tile.height) apply_panel(sum, window, taps, panel);
      __syncthreads();
    }
  }
}

// fold halves the values that a lane holds, by trading them with the lane at the given distance.
template <int HALF> ROUTINE void fold(float (&value)[STRIP], int distance) {
  const bool upper = threadIdx.x & distance;
#pragma unroll
  for (int j = 0; j < HALF; j++) {
    const float kept = upper ? value[j + HALF] : value[j], sent = upper ? value[j] : value[j + HALF];
    value[j] = kept + __shfl_xor_sync(ALL_LANES, sent, distance);
  }
}

// sum_lanes sums a value over aligned groups of lanes.
template <int LANES, class T> ROUTINE T sum_lanes(T value) {
#pragma unroll
  for (int distance = LANES / 2; distance > 0; distance /= 2) value += __shfl_xor_sync(ALL_LANES, value, distance);
  return value;
}

// transpose_panel writes Σ weight(x, y)·image(x+l, y+m) over the tile, for each tap of a panel.
// A lane holds the weights of one column of the tile. A warp takes eight taps at a time, and sums
// them across its lanes in 9 shuffles where eight separate sums would take 40.
ROUTINE void transpose_panel(Global<double> out, const float (&weight)[TILE], Window &window, Rect panel, int size) {
  const int lane = threadIdx.x, strips = whole_strips(panel.height) / STRIP;
  for (int item = threadIdx.y; item < strips * panel.width; item += WARPS) {
    const int l = item % panel.width, m = item / panel.width * STRIP;
    float sum[STRIP] = {};
#pragma unroll
    for (int r = 0; r < TILE + STRIP - 1; r++) {
      const float pixel = window[(m + r) * WINDOW_PITCH + lane + l];
#pragma unroll
      for (int j = 0; j < STRIP; j++) {
        if (r - j >= 0 && r - j < TILE) sum[j] += weight[r - j] * pixel;
      }
    }
    fold<4>(sum, 16);
    fold<2>(sum, 8);
    fold<1>(sum, 4);
    const float total = sum_lanes<4>(sum[0]);
    const int row = m + lane / 4;
    if (lane % 4 == 0 && row < panel.height) out[(panel.y + row) * size + panel.x + l] = total;
  }
}
