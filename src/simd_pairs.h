/* The Gaussian kernel between two blocks of points, one row at a time, columns across the lanes. */
#ifndef PARVI_SIMD_PAIRS_H
#define PARVI_SIMD_PAIRS_H

#include "simd_vector.h"

/* Differences rather than inner products, which would cancel for points far from the origin. */
INLINE void four_distances(const double *point, size_t point_stride, const double *columns,
                           size_t stride, int dim, vec out[4]) {
  UNROLL for (int v = 0; v < 4; v++) out[v] = splat(0);
  for (int k = 0; k < dim; k++) {
    const vec centre = splat(point[k * point_stride]);
    UNROLL for (int v = 0; v < 4; v++) {
      const vec gap = load(columns + k * stride + v * LANES) - centre;
      out[v] = vfma(gap, gap, out[v]);
    }
  }
}

KERNEL void squared_distances(const double *point, size_t point_stride, const point_block *columns,
                              int dim, double *out) {
  for (int j = 0; j < columns->count; j += 4 * LANES) {
    vec squares[4];
    four_distances(point, point_stride, columns->x + j, columns->stride, dim, squares);
    UNROLL for (int v = 0; v < 4; v++) store(out + j + v * LANES, squares[v]);
  }
}

INLINE void four_kernels(const pair_tile *t, int i, int j, vec out[4]) {
  four_distances(t->rows.x + i, t->rows.stride, t->columns.x + j, t->columns.stride, t->dim, out);
  UNROLL for (int v = 0; v < 4; v++) out[v] = vexp_bounded(out[v] * t->exponent);
}

KERNEL void pair_sums(const pair_tile *tile) {
  const pair_tile t = *tile;
  for (int i = 0; i < t.rows.count; i++) {
    vec total = {0};
    for (int j = 0; j < t.columns.count; j += 4 * LANES) {
      vec kernel[4];
      four_kernels(&t, i, j, kernel);
      total += (kernel[0] + kernel[1]) + (kernel[2] + kernel[3]);
      UNROLL for (int v = 0; v < 4; v++) {
        if (t.mirror) add_to(t.columns.sum + j + v * LANES, kernel[v]);
        if (t.cache) store(t.cache + i * PAIR_TILE + j + v * LANES, kernel[v]);
      }
    }
    t.rows.sum[i] += lane_sum(total);
  }
}

/* Four rows share each pass over the columns' coordinates and forces. */
INLINE void pull_four_rows(const pair_tile *t, int first, int rows, const double *weights) {
  for (int k = 0; k < t->dim; k++) {
    const double *columns = t->columns.x + k * t->columns.stride;
    const size_t row = first + k * t->rows.stride;
    vec centre[4], total[4] = {{0}};
    UNROLL for (int i = 0; i < 4; i++) centre[i] = splat(t->rows.x[row + (i < rows ? i : 0)]);
    for (int j = 0; j < t->columns.count; j += LANES) {
      const vec column = load(columns + j);
      vec reaction = {0};
      UNROLL for (int i = 0; i < 4; i++) {
        const vec weight = load(weights + i * PAIR_TILE + j), gap = column - centre[i];
        total[i] = vfma(weight, gap, total[i]);
        reaction = vfma(weight, gap, reaction);
      }
      if (t->mirror) add_to(t->columns.force + k * t->columns.stride + j, -reaction);
    }
    UNROLL for (int i = 0; i < 4; i++) {
      if (i < rows) t->rows.force[row + i] += lane_sum(total[i]);
    }
  }
}

KERNEL void pair_forces(const pair_tile *tile) {
  const pair_tile t = *tile;
  _Alignas(vec) double weights[4 * PAIR_TILE];
  for (int first = 0; first < t.rows.count; first += 4) {
    const int rows = first + 4 > t.rows.count ? t.rows.count % 4 : 4;
    if (rows < 4) memset(weights, 0, sizeof weights);
    for (int i = 0; i < rows; i++) {
      const vec own = splat(t.rows.inverse_sum[first + i]);
      for (int j = 0; j < t.columns.count; j += 4 * LANES) {
        vec kernel[4];
        if (t.cache) {
          const double *kept = t.cache + (first + i) * PAIR_TILE + j;
          UNROLL for (int v = 0; v < 4; v++) kernel[v] = load(kept + v * LANES);
        } else {
          four_kernels(&t, first + i, j, kernel);
        }
        UNROLL for (int v = 0; v < 4; v++) {
          const vec both = own + load(t.columns.inverse_sum + j + v * LANES);
          store(weights + i * PAIR_TILE + j + v * LANES, kernel[v] * both);
        }
      }
    }
    pull_four_rows(&t, first, rows, weights);
  }
}

#endif
