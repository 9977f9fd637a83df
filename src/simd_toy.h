/* The paper's two-dimensional targets. */
#ifndef PARVI_SIMD_TOY_H
#define PARVI_SIMD_TOY_H

#include "simd_vector.h"

KERNEL void double_banana(int n, size_t stride, const double *x, double *value, double *gradient) {
  FOR_EACH_VECTOR(n, {
    const vec a = load_some(x + i, used), b = load_some(x + stride + i, used);
    const vec gap = b - a * a, level = a * a + 100.0 * gap * gap;
    const vec misfit = vlog(level * (1.0 / 30)), pull = misfit / level;
    store_some(value + i, 0.5 * (a * a + b * b + misfit * misfit), used);
    store_some(gradient + i, a + pull * a * (2.0 - 400.0 * gap), used);
    store_some(gradient + stride + i, b + pull * 200.0 * gap, used);
  });
}

KERNEL void student_t(int n, size_t stride, const double *x, double *value, double *gradient) {
  FOR_EACH_VECTOR(n, {
    const vec a = load_some(x + i, used), b = load_some(x + stride + i, used);
    const vec base = 1.0 + (a * a + b * b) * (1.0 / 3), pull = (5.0 / 3) / base;
    store_some(value + i, 2.5 * vlog(base), used);
    store_some(gradient + i, pull * a, used);
    store_some(gradient + stride + i, pull * b, used);
  });
}

INLINE vec component_log_density(const mixture_component *c, vec a, vec b, vec slope[2]) {
  const vec da = a - c->mean[0], db = b - c->mean[1];
  slope[0] = c->precision[0] * da + c->precision[1] * db;
  slope[1] = c->precision[1] * da + c->precision[2] * db;
  return c->log_weight - 0.5 * (da * slope[0] + db * slope[1]);
}

/* By log-sum-exp: far from the star, every component underflows. */
KERNEL void mixture(int n, size_t stride, const double *x, const mixture_component *components,
                    int count, double *value, double *gradient) {
  FOR_EACH_VECTOR(n, {
    const vec a = load_some(x + i, used), b = load_some(x + stride + i, used);
    vec top = splat(-INFINITY), total = {0}, pull_a = {0}, pull_b = {0}, slope[2];
    for (int k = 0; k < count; k++)
      top = vmax(top, component_log_density(components + k, a, b, slope));
    for (int k = 0; k < count; k++) {
      const vec below = component_log_density(components + k, a, b, slope) - top;
      const vec share = vexp_bounded(vmin(splat(0), below));
      total += share;
      pull_a += share * slope[0];
      pull_b += share * slope[1];
    }
    store_some(value + i, -top - vlog(total), used);
    store_some(gradient + i, pull_a / total, used);
    store_some(gradient + stride + i, pull_b / total, used);
  });
}

#endif
