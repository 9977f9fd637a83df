/* From R's description of a target to the C one, and its evaluation. */
#include <math.h>
#include <string.h>

#include "r_glue.h"

static target *build_double_banana(r_context *context, SEXP spec, SEXP view, int capacity) {
  (void)spec, (void)view;
  return target_double_banana(&context->rt, capacity);
}

static target *build_student_t(r_context *context, SEXP spec, SEXP view, int capacity) {
  (void)spec, (void)view;
  return target_student_t(&context->rt, capacity);
}

static target *build_mixture(r_context *context, SEXP spec, SEXP view, int capacity) {
  (void)view;
  const matrix_view means = r_matrix(spec, "means", 2);
  const size_t count = means.rows;
  const double *precision = r_doubles(spec, "precisions", 3 * count);
  mixture_component *components = runtime_alloc(&context->rt, count, sizeof *components);
  for (size_t k = 0; k < count; k++) {
    const double xx = precision[k], xy = precision[k + count], yy = precision[k + 2 * count];
    components[k] = (mixture_component){log(sqrt(xx * yy - xy * xy) / (2 * M_PI * count)),
                                        {means.values[k], means.values[k + count]},
                                        {xx, xy, yy}};
  }
  return target_mixture(&context->rt, capacity, components, means.rows);
}

static const struct {
  const char *kind;
  r_target_builder *build;
} TARGETS[] = {
    {"closure", r_target_closure}, {"double_banana", build_double_banana},
    {"glm", r_target_glm},         {"mixture", build_mixture},
    {"native", r_target_native},   {"remote", r_target_remote},
    {"network", r_target_network}, {"student_t", build_student_t},
};

static target *build_target(r_context *context, SEXP spec, SEXP view, int capacity) {
  const char *kind = r_string(spec, "kind");
  for (size_t i = 0; i < sizeof TARGETS / sizeof *TARGETS; i++) {
    if (strcmp(TARGETS[i].kind, kind) == 0) return TARGETS[i].build(context, spec, view, capacity);
  }
  Rf_error("Unknown kind of target \"%s\".", kind);
}

static coordinates read_coordinates(SEXP view) {
  SEXP spec = r_field(view, "target"), whitening = r_field(view, "whitening");
  const size_t dim = r_count(spec, "dim");
  coordinates map = {.dim = (int)dim};
  if (!r_flag(view, "user_scale")) {
    map.lower = r_doubles(spec, "lower", dim);
    map.upper = r_doubles(spec, "upper", dim);
  }
  if (!Rf_isNull(whitening)) {
    map.diagonal = !Rf_isMatrix(r_field(whitening, "factor"));
    map.centre = r_doubles(whitening, "centre", dim);
    map.factor = r_doubles(whitening, "factor", map.diagonal ? dim : dim * dim);
    map.log_det = r_number_or(whitening, "log_det", 0);
  }
  return map;
}

target *r_view_target(r_context *context, SEXP view, int capacity) {
  SEXP spec = r_field(view, "target");
  const coordinates map = read_coordinates(view);
  const bool differences = r_flag(spec, "needs_differences");
  const int rows = differences ? differences_capacity(capacity, map.dim) : capacity;
  target *raw = build_target(context, spec, view, rows);
  if (raw->dim != map.dim || raw->dim < 1 || raw->has_gradient == differences) {
    Rf_error("The target is damaged: its parts disagree.");
  }
  target *mapped = target_in_coordinates(raw, rows, &map, r_flag(view, "steady_batches"));
  if (!differences) return mapped;
  return target_with_differences(mapped, capacity, r_number(view, "difference_step"),
                                 r_flag(view, "central"));
}

R_ROUTINE(evaluate) {
  SEXP view = r_field(args, "view");
  const matrix_view x = r_matrix(args, "x", r_count(r_field(view, "target"), "dim"));
  target *target = r_view_target(context, view, x.rows);
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, (const char *[]){"value", "gradient", ""}));
  double *value = r_new_vector(out, 0, x.rows);
  double *gradient = r_flag(args, "gradient") ? r_new_matrix(out, 1, x.rows, x.columns) : NULL;
  if (target->select_batch) target->select_batch(target, r_count(args, "batch"));
  target->evaluate(target, x.values, x.rows, value, gradient);
  for (int i = 0; i < x.rows; i++) {
    if (isfinite(value[i])) continue;
    value[i] = R_PosInf;
    for (size_t k = 0; gradient && k < (size_t)x.columns; k++) gradient[i + k * x.stride] = NAN;
  }
  UNPROTECT(1);
  return out;
}

R_ROUTINE(to_user) {
  const coordinates map = read_coordinates(r_field(args, "view"));
  const matrix_view u = r_matrix(args, "x", map.dim);
  SEXP out = PROTECT(Rf_allocMatrix(REALSXP, u.rows, u.columns));
  coordinates_to_user(&context->rt, &map, u.values, u.rows, REAL(out));
  UNPROTECT(1);
  return out;
}
