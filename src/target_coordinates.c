/* A target seen through whitening and the transformations for bounds, Jacobian included. */
#include <math.h>
#include <string.h>

#include "linalg.h"
#include "target.h"

typedef struct {
  target base;
  target *inner;
  coordinates map;
  double *x, *scratch;
  double *unbounded; /* the bounded columns before their transformation */
  double *origin, *full_gradient, *batch_error; /* for steady batches */
  bool batch_chosen;
} mapped_target;

/* A bounded parameter, dx/dy, the log of its size, and that logarithm's slope. */
typedef struct {
  double x, slope, log_jacobian, log_jacobian_slope;
} bounded_point;

static bool is_bounded(const coordinates *map, int k) {
  return map->lower && (isfinite(map->lower[k]) || isfinite(map->upper[k]));
}

static bounded_point apply_bounds(double y, double lower, double upper) {
  if (isfinite(lower) && isfinite(upper)) {
    const double width = upper - lower, odds = exp(-fabs(y)), near = odds / (1 + odds);
    return (bounded_point){y < 0 ? lower + width * near : upper - width * near,
                           width * near * (1 - near), log(width) - fabs(y) - 2 * log1p(odds),
                           y < 0 ? 1 - 2 * near : 2 * near - 1};
  }
  const double gap = isfinite(lower) ? exp(y) : -exp(y);
  return (bounded_point){(isfinite(lower) ? lower : upper) + gap, gap, y, 1};
}

/* out = in factor + centre, or in factor' for a gradient */
static void apply_factor(runtime *rt, const coordinates *map, const double *in, int n,
                         bool gradient, double *out, double *scratch) {
  if (map->factor == NULL) {
    if (out != in) memcpy(out, in, (size_t)n * map->dim * sizeof(double));
  } else if (map->diagonal) {
    for (size_t k = 0; k < (size_t)map->dim; k++) {
      const double *column = in + k * n;
      rt->simd->combine(n, map->factor[k], column, 0, column, gradient ? 0 : map->centre[k],
                        out + k * n);
    }
  } else {
    multiply_tall(rt, view_matrix(in, n, map->dim), view_matrix(map->factor, map->dim, map->dim),
                  gradient, gradient ? NULL : map->centre, out, n, scratch);
  }
}

void coordinates_to_user(runtime *rt, const coordinates *map, const double *u, int n, double *x) {
  apply_factor(rt, map, u, n, false, x, multiply_scratch(rt, map->dim));
  for (int k = 0; k < map->dim; k++, x += n) {
    if (!is_bounded(map, k)) continue;
    for (int i = 0; i < n; i++) x[i] = apply_bounds(x[i], map->lower[k], map->upper[k]).x;
  }
}

/* A point that rounds onto its bound becomes NaN, which every target treats as zero density. */
static void enter_bounds(mapped_target *mapped, int n) {
  const coordinates *map = &mapped->map;
  double *kept = mapped->unbounded;
  for (int k = 0; k < map->dim; k++) {
    if (!is_bounded(map, k)) continue;
    double *x = mapped->x + (size_t)k * n;
    for (int i = 0; i < n; i++) {
      *kept++ = x[i];
      const double point = apply_bounds(x[i], map->lower[k], map->upper[k]).x;
      x[i] = point > map->lower[k] && point < map->upper[k] ? point : NAN;
    }
  }
}

static void add_jacobian(const mapped_target *mapped, int n, double *value, double *gradient) {
  const coordinates *map = &mapped->map;
  const double *kept = mapped->unbounded;
  for (int k = 0; k < map->dim; k++) {
    if (!is_bounded(map, k)) continue;
    for (int i = 0; i < n; i++) {
      const bounded_point point = apply_bounds(*kept++, map->lower[k], map->upper[k]);
      const size_t at = i + (size_t)k * n;
      value[i] -= point.log_jacobian;
      if (gradient) gradient[at] = gradient[at] * point.slope - point.log_jacobian_slope;
    }
  }
  for (int i = 0; i < n; i++) value[i] -= map->log_det;
}

static void evaluate(target *self, const double *u, int n, double *value, double *gradient) {
  mapped_target *mapped = (mapped_target *)self;
  apply_factor(self->rt, &mapped->map, u, n, false, mapped->x, mapped->scratch);
  enter_bounds(mapped, n);
  mapped->inner->evaluate(mapped->inner, mapped->x, n, value, gradient);
  add_jacobian(mapped, n, value, gradient);
  if (gradient) apply_factor(self->rt, &mapped->map, gradient, n, true, gradient, mapped->scratch);
  for (size_t k = 0; mapped->batch_chosen && k < (size_t)self->dim; k++) {
    const double error = mapped->batch_error[k];
    self->rt->simd->combine(n, 1, value, -error, u + k * n, 0, value);
    for (int i = 0; gradient && i < n; i++) gradient[i + k * n] -= error;
  }
}

static void select_batch(target *self, uint64_t key) {
  mapped_target *mapped = (mapped_target *)self;
  mapped->inner->select_batch(mapped->inner, key);
  if (mapped->origin == NULL) return;
  double value;
  mapped->batch_chosen = false;
  evaluate(self, mapped->origin, 1, &value, mapped->batch_error);
  for (int k = 0; k < self->dim; k++) mapped->batch_error[k] -= mapped->full_gradient[k];
  mapped->batch_chosen = true;
}

target *target_in_coordinates(target *inner, int capacity, const coordinates *map,
                              bool steady_batches) {
  runtime *rt = inner->rt;
  const int dim = inner->dim;
  size_t bounded = 0;
  for (int k = 0; k < dim; k++) bounded += is_bounded(map, k);
  if (map->factor == NULL && bounded == 0) return inner;

  mapped_target *mapped = runtime_alloc(rt, 1, sizeof *mapped);
  *mapped = (mapped_target){
      .base = {rt, dim, inner->has_gradient, evaluate, inner->select_batch ? select_batch : NULL},
      .inner = inner,
      .map = *map,
      .x = runtime_doubles(rt, (size_t)capacity * dim),
      .scratch = multiply_scratch(rt, dim),
      .unbounded = runtime_doubles(rt, capacity * bounded)};
  if (steady_batches && inner->select_batch) {
    double value;
    mapped->origin = memset(runtime_doubles(rt, dim), 0, dim * sizeof(double));
    mapped->full_gradient = runtime_doubles(rt, dim);
    mapped->batch_error = runtime_doubles(rt, dim);
    evaluate(&mapped->base, mapped->origin, 1, &value, mapped->full_gradient);
  }
  return &mapped->base;
}
