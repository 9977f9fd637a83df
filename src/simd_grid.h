/* Spreading points onto a patch of the interaction grid and reading it back, in up to three
   dimensions. The Gaussian is a product over axes, so each point needs one window per axis. */
#ifndef PARVI_SIMD_GRID_H
#define PARVI_SIMD_GRID_H

#include "simd_vector.h"

/* A point reaches REACH nodes per axis. The first axis takes WINDOW, to fill whole vectors. */
enum { REACH = 20, WINDOW = 24, WINDOW_VECTORS = WINDOW / LANES };
/* A window is larger than the first-level cache, so a group of points visits each plane together.
 */
enum { GROUP = 16 };

typedef struct {
  _Alignas(vec) double value[3][WINDOW];
  _Alignas(vec) double slope[3][WINDOW];
  size_t corner;
  int first_plane;
} grid_window;

INLINE void place_window(const double *position, int dim, grid_window *window) {
  static const double nodes[WINDOW] = {-9, -8, -7, -6, -5, -4, -3, -2, -1, 0,  1,  2,
                                       3,  4,  5,  6,  7,  8,  9,  10, 11, 12, 13, 14};
  const double rate = GRID_SPACING * GRID_SPACING;
  size_t stride = 1;
  window->corner = 0;
  window->first_plane = dim > 2 ? (int)position[2] : 0;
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

INLINE int place_group(const grid_points *points, int first, grid_window windows[GROUP]) {
  const int count = points->count - first < GROUP ? points->count - first : GROUP;
  for (int i = 0; i < count; i++) {
    place_window(points->position + (size_t)(first + i) * points->dim, points->dim, windows + i);
  }
  return count;
}

KERNEL void grid_spread(const grid_points *points, const double *weight, double *patch) {
  const int lines = points->dim > 1 ? REACH : 1, planes = points->dim > 2 ? GRID_PATCH : 1;
  grid_window windows[GROUP];
  for (int first = 0; first < points->count; first += GROUP) {
    const int count = place_group(points, first, windows);
    for (int plane = 0; plane < planes; plane++) {
      for (int i = 0; i < count; i++) {
        const grid_window *w = windows + i;
        const int c = plane - w->first_plane;
        if (c < 0 || c >= REACH) continue;
        const double height = w->value[2][c] * (weight ? weight[first + i] : 1);
        vec shape[WINDOW_VECTORS];
        UNROLL for (int v = 0; v < WINDOW_VECTORS; v++) {
          shape[v] = height * load(w->value[0] + v * LANES);
        }
        double *line = patch + w->corner + c * GRID_PATCH * GRID_PATCH;
        for (int b = 0; b < lines; b++, line += GRID_PATCH) {
          const vec factor = splat(w->value[1][b]);
          UNROLL for (int v = 0; v < WINDOW_VECTORS; v++) {
            store(line + v * LANES, vfma(factor, shape[v], load(line + v * LANES)));
          }
        }
      }
    }
  }
}

/* Adds plane `c` of a window to the value and the three slopes in `sums`. */
INLINE void read_plane(const grid_window *w, int c, int lines, const double *patch, vec sums[4]) {
  vec level[WINDOW_VECTORS] = {{0}}, tilt[WINDOW_VECTORS] = {{0}};
  const double *line = patch + w->corner + c * GRID_PATCH * GRID_PATCH;
  for (int b = 0; b < lines; b++, line += GRID_PATCH) {
    UNROLL for (int v = 0; v < WINDOW_VECTORS; v++) {
      const vec field = load(line + v * LANES);
      level[v] = vfma(splat(w->value[1][b]), field, level[v]);
      tilt[v] = vfma(splat(w->slope[1][b]), field, tilt[v]);
    }
  }
  vec plane = {0}, along_first = {0}, along_second = {0};
  UNROLL for (int v = 0; v < WINDOW_VECTORS; v++) {
    const vec shape = load(w->value[0] + v * LANES);
    plane = vfma(level[v], shape, plane);
    along_first = vfma(level[v], load(w->slope[0] + v * LANES), along_first);
    along_second = vfma(tilt[v], shape, along_second);
  }
  sums[0] += w->value[2][c] * plane;
  sums[1] += w->value[2][c] * along_first;
  sums[2] += w->value[2][c] * along_second;
  sums[3] += w->slope[2][c] * plane;
}

KERNEL void grid_read(const grid_points *points, const double *patch, double *value,
                      double *slope) {
  const int dim = points->dim, lines = dim > 1 ? REACH : 1, planes = dim > 2 ? GRID_PATCH : 1;
  grid_window windows[GROUP];
  for (int first = 0; first < points->count; first += GROUP) {
    const int count = place_group(points, first, windows);
    vec sums[GROUP][4] = {{{0}}};
    for (int plane = 0; plane < planes; plane++) {
      for (int i = 0; i < count; i++) {
        const int c = plane - windows[i].first_plane;
        if (c >= 0 && c < REACH) read_plane(windows + i, c, lines, patch, sums[i]);
      }
    }
    for (int i = 0; i < count; i++) {
      value[first + i] = lane_sum(sums[i][0]);
      for (int k = 0; k < dim; k++) slope[(size_t)(first + i) * dim + k] = lane_sum(sums[i][k + 1]);
    }
  }
}

KERNEL void grid_add(const int length[3], const double *patch, double *sum) {
  for (int c = 0; c < length[2]; c++) {
    for (int b = 0; b < length[1]; b++) {
      const int at = (c * GRID_PATCH + b) * GRID_PATCH;
      FOR_EACH_VECTOR(length[0], {
        const vec both = load_some(sum + at + i, used) + load_some(patch + at + i, used);
        store_some(sum + at + i, both, used);
      });
    }
  }
}

#endif
