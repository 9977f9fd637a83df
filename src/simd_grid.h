/* Spreading points onto a patch of the interaction grid and reading it back, in up to three
   dimensions. The Gaussian is a product over axes, so each point needs one window per axis. */
#ifndef PARVI_SIMD_GRID_H
#define PARVI_SIMD_GRID_H

#include "simd_vector.h"

/* A point reaches REACH nodes per axis. The first axis takes WINDOW, to fill whole vectors. */
enum { REACH = 20, WINDOW = 24, WINDOW_VECTORS = WINDOW / LANES };

typedef struct {
  _Alignas(vec) double value[3][WINDOW];
  _Alignas(vec) double slope[3][WINDOW];
  size_t corner;
} grid_window;

INLINE void place_window(const double *position, int dim, grid_window *window) {
  static const double nodes[WINDOW] = {-9, -8, -7, -6, -5, -4, -3, -2, -1, 0,  1,  2,
                                       3,  4,  5,  6,  7,  8,  9,  10, 11, 12, 13, 14};
  const double rate = GRID_SPACING * GRID_SPACING;
  size_t stride = 1;
  window->corner = 0;
  for (int k = 0; k < dim; k++, stride *= GRID_PATCH) {
    const int first = k == 0 ? (int)position[k] & ~3 : (int)position[k];
    window->corner += first * stride;
    UNROLL for (int v = 0; v < WINDOW; v += LANES) {
      const vec gap = load(nodes + v) - (position[k] - first);
      const vec value = vexp_bounded(-rate * gap * gap);
      store(window->value[k] + v, value);
      store(window->slope[k] + v, 2 * rate * gap * value);
    }
  }
  for (int k = dim; k < 3; k++) {
    window->value[k][0] = 1;
    window->slope[k][0] = 0;
  }
}

KERNEL void grid_spread(const grid_points *points, const double *weight, double *patch) {
  const int dim = points->dim, lines = dim > 1 ? REACH : 1, planes = dim > 2 ? REACH : 1;
  for (int i = 0; i < points->count; i++) {
    grid_window w;
    place_window(points->position + (size_t)i * dim, dim, &w);
    for (int c = 0; c < planes; c++) {
      const double height = w.value[2][c] * (weight ? weight[i] : 1);
      vec shape[WINDOW_VECTORS];
      UNROLL for (int v = 0; v < WINDOW_VECTORS; v++) shape[v] =
          height * load(w.value[0] + v * LANES);
      double *line = patch + w.corner + c * GRID_PATCH * GRID_PATCH;
      for (int b = 0; b < lines; b++, line += GRID_PATCH) {
        const vec factor = splat(w.value[1][b]);
        UNROLL for (int v = 0; v < WINDOW_VECTORS; v++) {
          store(line + v * LANES, vfma(factor, shape[v], load(line + v * LANES)));
        }
      }
    }
  }
}

KERNEL void grid_read(const grid_points *points, const double *patch, double *value,
                      double *slope) {
  const int dim = points->dim, lines = dim > 1 ? REACH : 1, planes = dim > 2 ? REACH : 1;
  for (int i = 0; i < points->count; i++) {
    grid_window w;
    place_window(points->position + (size_t)i * dim, dim, &w);
    vec total = {0}, slopes[3] = {{0}};
    for (int c = 0; c < planes; c++) {
      vec level[WINDOW_VECTORS] = {{0}}, tilt[WINDOW_VECTORS] = {{0}};
      const double *line = patch + w.corner + c * GRID_PATCH * GRID_PATCH;
      for (int b = 0; b < lines; b++, line += GRID_PATCH) {
        UNROLL for (int v = 0; v < WINDOW_VECTORS; v++) {
          const vec field = load(line + v * LANES);
          level[v] = vfma(splat(w.value[1][b]), field, level[v]);
          tilt[v] = vfma(splat(w.slope[1][b]), field, tilt[v]);
        }
      }
      vec plane = {0}, along_first = {0}, along_second = {0};
      UNROLL for (int v = 0; v < WINDOW_VECTORS; v++) {
        const vec shape = load(w.value[0] + v * LANES);
        plane = vfma(level[v], shape, plane);
        along_first = vfma(level[v], load(w.slope[0] + v * LANES), along_first);
        along_second = vfma(tilt[v], shape, along_second);
      }
      total += w.value[2][c] * plane;
      slopes[0] += w.value[2][c] * along_first;
      slopes[1] += w.value[2][c] * along_second;
      slopes[2] += w.slope[2][c] * plane;
    }
    value[i] = lane_sum(total);
    for (int k = 0; k < dim; k++) slope[(size_t)i * dim + k] = lane_sum(slopes[k]);
  }
}

#endif
