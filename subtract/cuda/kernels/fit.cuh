// The model, loss and gradient of a backend.Problem.
//
// Parameters are one array: the polynomial, an offset for each patch, then the kernels.
// The kernel stride is 0 when all patches share one kernel.
#pragma once
#include "tile.cuh"

struct Tile {
  Rect rect;
  int patch;
};

// The values of backend.LossKind.
enum { HUBER_LOSS, GAUSSIAN_LOSS, STUDENT_LOSS };

// monomial_index places η^a·ξ^b in the order of sky.Monomials.
ROUTINE int monomial_index(int a, int b) { return (a + b) * (a + b + 1) / 2 + b; }

ROUTINE int monomial_count(int degree) { return monomial_index(degree + 1, 0); }

// predict gives the model on a thread's strip. All threads of the block call it.
ROUTINE void predict(float (&model)[STRIP], Window &window, Taps &taps, Global<const float> reference, int width,
                     int height, Tile tile, int size, int degree, Global<const float> parameters, int patches,
                     int kernel_stride) {
  const int offsets = monomial_count(degree), kernel = offsets + patches + tile.patch * kernel_stride;
  correlate(model, window, taps, reference, width, height, tile.rect, size,
            [=](int pixel) { return parameters[kernel + pixel]; });

  const float eta = from_centre(tile.rect.x + threadIdx.x, width);
  const int top = tile.rect.y + threadIdx.y * STRIP;
  float background[STRIP] = {};
  for (int b = degree; b >= 0; b--) {
    float coefficient = 0;
    for (int a = degree - b; a >= 0; a--) coefficient = coefficient * eta + parameters[monomial_index(a, b)];
#pragma unroll
    for (int i = 0; i < STRIP; i++) background[i] = background[i] * from_centre(top + i, height) + coefficient;
  }
  const float offset = parameters[offsets + tile.patch];
#pragma unroll
  for (int i = 0; i < STRIP; i++) model[i] += background[i] + offset;
}

// model writes each tile's 32×32 values, one tile after another.
KERNEL(TILE_THREADS)
model(Global<float> out, Global<const float> reference, int width, int height, Global<const Tile> tiles, int size,
      int degree, Global<const float> parameters, int patches, int kernel_stride) {
  __shared__ Window window;
  __shared__ __align__(16) Taps taps;

  float value[STRIP] = {};
  predict(value, window, taps, reference, width, height, tiles[blockIdx.x], size, degree, parameters, patches,
          kernel_stride);
  const Global<float> strip = out + ((size_t)blockIdx.x * TILE + threadIdx.y * STRIP) * TILE;
#pragma unroll
  for (int i = 0; i < STRIP; i++) strip[i * TILE + threadIdx.x] = value[i];
}

struct PixelLoss {
  float loss, derivative;  // the latter with respect to the model
};

ROUTINE PixelLoss pixel_loss(float target, float model, float floor, float slope, int kind, float shape,
                             float log_sigma) {
  if (!(model > 0)) slope = 0;
  const float variance = floor + slope * model;
  const float inverse_sigma = 1 / sqrtf(variance), z = (target - model) * inverse_sigma;
  float rho, psi;
  if (kind == STUDENT_LOSS) {
    rho = 0.5f * (shape + 1) * log1pf(z * z / shape);
    psi = (shape + 1) * z / (shape + z * z);
  } else {
    psi = kind == HUBER_LOSS ? fminf(fmaxf(z, -shape), shape) : z;
    rho = psi * (z - 0.5f * psi);
  }
  return {rho + 0.5f * log_sigma * logf(variance),
          (0.5f * (log_sigma - z * psi) * slope * inverse_sigma - psi) * inverse_sigma};
}

// sum_moments writes a warp's Σ derivative·monomial, for each monomial.
ROUTINE void sum_moments(Global<double> out, float (&derivative)[STRIP], int x, int top, int width, int height,
                         int degree) {
  const float eta = from_centre(x, width);
  for (int b = 0; b <= degree; b++) {
    float moment = 0;
#pragma unroll
    for (int i = 0; i < STRIP; i++) {
      moment += derivative[i];
      derivative[i] *= from_centre(top + i, height);
    }
    for (int a = 0; a <= degree - b; a++, moment *= eta) {
      const float total = sum_lanes<WARP>(moment);
      if (threadIdx.x == 0) out[monomial_index(a, b)] = total;
    }
  }
}

// evaluate makes the model, the loss and the gradient of a tile in one pass: neither the model nor
// the residual reaches global memory. Each tile writes a row of sums: the kernel's gradient, then
// for each warp its loss and its polynomial's gradient.
KERNEL(TILE_THREADS)
evaluate(Global<double> sums, Global<const float> reference, int width, int height, Global<const Tile> tiles, int size,
         int degree, Global<const float> parameters, int patches, int kernel_stride, Global<const float> target,
         Global<const float> floor, Global<const float> slope, int kind, float shape, float log_sigma) {
  __shared__ Window window;
  __shared__ __align__(16) Taps scratch;  // the taps, and then the derivative at each pixel
  static_assert(PANEL * TAP_PITCH >= TILE * TILE, "the derivatives must fit where the taps were");

  const int lane = threadIdx.x, first = threadIdx.y * STRIP;
  const Tile tile = tiles[blockIdx.x];
  const int x = tile.rect.x + lane, top = tile.rect.y + first;
  float value[STRIP] = {};
  predict(value, window, scratch, reference, width, height, tile, size, degree, parameters, patches, kernel_stride);

  float loss = 0, derivative[STRIP] = {};
#pragma unroll
  for (int i = 0; i < STRIP; i++) {
    if (lane < tile.rect.width && first + i < tile.rect.height) {
      const int at = (top + i) * width + x;
      const float observed = target[at], least = floor[at], rise = slope ? slope[at] : 0.0f;
      if (!(least < 0)) {
        const PixelLoss pixel = pixel_loss(observed, value[i], least, rise, kind, shape, log_sigma);
        loss += pixel.loss;
        derivative[i] = pixel.derivative;
      }
    }
    scratch[(first + i) * TILE + lane] = derivative[i];
  }

  const int warp_sums = 1 + monomial_count(degree);
  const Global<double> row = sums + (size_t)blockIdx.x * (size * size + WARPS * warp_sums);
  const int own = size * size + threadIdx.y * warp_sums;
  // The line search compares losses far more finely than a float holds their sum.
  const double warp_loss = sum_lanes<WARP>((double)loss);
  if (lane == 0) row[own] = warp_loss;
  sum_moments(row + (own + 1), derivative, x, top, width, height, degree);
  __syncthreads();

  float weight[TILE];
#pragma unroll
  for (int r = 0; r < TILE; r++) weight[r] = scratch[r * TILE + lane];
  for (int y = 0; y < size; y += PANEL) {
    for (int left = 0; left < size; left += PANEL) {
      const Rect panel = panel_at(left, y, size);
      if (size > PANEL) {
        __syncthreads();
        load_window(window, reference, width, height, tile.rect, panel, size);
        __syncthreads();
      }
      transpose_panel(row, weight, window, panel, size);
    }
  }
}
