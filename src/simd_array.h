/* Element-wise operations and reductions. */
#ifndef PARVI_SIMD_ARRAY_H
#define PARVI_SIMD_ARRAY_H

#include "simd_vector.h"

KERNEL void array_exp(size_t n, const double *x, double *out) {
  FOR_EACH_VECTOR(n, store_some(out + i, vexp(load_some(x + i, used)), used););
}

KERNEL void array_log(size_t n, const double *x, double *out) {
  FOR_EACH_VECTOR(n, store_some(out + i, vlog(load_some(x + i, used)), used););
}

KERNEL double array_sum(size_t n, const double *x) {
  vec total = {0};
  FOR_EACH_VECTOR(n, total += load_some(x + i, used););
  return lane_sum(total);
}

KERNEL double array_dot(size_t n, const double *x, const double *y) {
  vec total = {0};
  FOR_EACH_VECTOR(n, total = vfma(load_some(x + i, used), load_some(y + i, used), total););
  return lane_sum(total);
}

KERNEL void array_combine(size_t n, double a, const double *x, double b, const double *y, double c,
                          double *out) {
  FOR_EACH_VECTOR(n, {
    const vec rest = vfma(splat(a), load_some(x + i, used), splat(c));
    store_some(out + i, vfma(splat(b), load_some(y + i, used), rest), used);
  });
}

KERNEL void array_adagrad(size_t n, double rate, double keep, double gain, const double *g,
                          double *sums, const double *x, double *out) {
  FOR_EACH_VECTOR(n, {
    const vec slope = load_some(g + i, used);
    const vec total = vfma(gain * slope, slope, keep * load_some(sums + i, used));
    store_some(sums + i, total, used);
    store_some(out + i, load_some(x + i, used) - rate * slope / (vsqrt(total) + 1e-6), used);
  });
}

KERNEL void array_displacement(size_t n, const double *x, const double *origin, const double *force,
                               double sums[2]) {
  vec squares = {0}, work = {0};
  FOR_EACH_VECTOR(n, {
    const vec move = load_some(x + i, used) - load_some(origin + i, used);
    squares = vfma(move, move, squares);
    work = vfma(move, load_some(force + i, used), work);
  });
  sums[0] = lane_sum(squares);
  sums[1] = lane_sum(work);
}

KERNEL void array_residual(size_t n, double a, const double *x, const double *origin,
                           const double *gradient, double b, const double *force,
                           const double *previous, double *out, double sums[2]) {
  vec squares = {0}, overlap = {0};
  FOR_EACH_VECTOR(n, {
    const vec move = load_some(x + i, used) - load_some(origin + i, used);
    const vec pull = vfma(splat(b), load_some(force + i, used), load_some(gradient + i, used));
    const vec residual = vfma(splat(a), move, pull);
    squares = vfma(residual, residual, squares);
    overlap = vfma(residual, load_some(previous + i, used), overlap);
    store_some(out + i, residual, used);
  });
  sums[0] = lane_sum(squares);
  sums[1] = lane_sum(overlap);
}

#endif
