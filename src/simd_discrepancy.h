/* The kernels of the discrepancies, summed between one point and a block of points. */
#ifndef PARVI_SIMD_DISCREPANCY_H
#define PARVI_SIMD_DISCREPANCY_H

#include "simd_vector.h"

INLINE vec inverse_power(vec base, double power) {
  return power == 0.5 ? 1.0 / vsqrt(base) : vexp(-power * vlog(base));
}

INLINE vec whole_power(vec base, int degree) {
  vec result = base;
  for (int k = 1; k < degree; k++) result *= base;
  return result;
}

/* `kind` is a constant at every call, which leaves only its own sums in the loop. */
INLINE double sum_kernel(discrepancy_kind kind, const discrepancy_kernel *kernel,
                         const sample_block *rows, const sample_block *columns) {
  const int dim = kernel->dim;
  const double scale = kernel->scale, offset = kernel->offset, power = kernel->power;
  vec total = {0};
  for (int i = 0; i < rows->count; i++) {
    vec row_total = {0};
    for (int j = 0; j < columns->count; j += 2 * LANES) {
      vec first[2] = {{0}}, scores[2] = {{0}}, mixed[2] = {{0}};
      for (size_t k = 0; k < (size_t)dim; k++) {
        const size_t own = i + k * rows->stride, at = j + k * columns->stride;
        UNROLL for (int v = 0; v < 2; v++) {
          const vec x = splat(rows->x[own]), y = load(columns->x + at + v * LANES), gap = x - y;
          first[v] = kind == KERNEL_POLYNOMIAL ? vfma(x, y, first[v]) : vfma(gap, gap, first[v]);
          if (kind != KERNEL_STEIN) continue;
          const vec left = splat(rows->score[own]), right = load(columns->score + at + v * LANES);
          scores[v] = vfma(left, right, scores[v]);
          mixed[v] = vfma(left - right, gap, mixed[v]);
        }
      }
      UNROLL for (int v = 0; v < 2; v++) {
        const vec base = vfma(splat(scale), first[v], splat(offset));
        vec value = kind == KERNEL_POLYNOMIAL ? whole_power(base, (int)power)
                    : kind == KERNEL_GAUSSIAN ? vexp_bounded(base)
                                              : inverse_power(base, power);
        if (kind == KERNEL_STEIN) {
          const vec inverse = 1.0 / base;
          const vec bend = mixed[v] + (double)dim - 2 * (power + 1) * first[v] * inverse;
          value *= vfma(2 * power * inverse, bend, scores[v]);
        }
        row_total = vfma(value, load(columns->weight + j + v * LANES), row_total);
      }
    }
    total += row_total;
  }
  return lane_sum(total);
}

KERNEL double kernel_sum(const discrepancy_kernel *kernel, const sample_block *rows,
                         const sample_block *columns) {
  switch (kernel->kind) {
  case KERNEL_POLYNOMIAL:
    return sum_kernel(KERNEL_POLYNOMIAL, kernel, rows, columns);
  case KERNEL_GAUSSIAN:
    return sum_kernel(KERNEL_GAUSSIAN, kernel, rows, columns);
  case KERNEL_IMQ:
    return sum_kernel(KERNEL_IMQ, kernel, rows, columns);
  default:
    return sum_kernel(KERNEL_STEIN, kernel, rows, columns);
  }
}

#endif
