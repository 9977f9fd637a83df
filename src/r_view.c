/* A view: a model's target, built once, and the wrappers through which one call sees it. */
#include <math.h>
#include <string.h>

#include "descent.h"
#include "r_glue.h"
#include "transform.h"
#include "warp.h"

/* The garbage collector frees these vectors along with the view. */
static void *alloc_with_handle(void *owner, size_t bytes) {
  SEXP handle = owner, memory = PROTECT(Rf_allocVector(RAWSXP, (R_xlen_t)bytes));
  R_SetExternalPtrProtected(handle, Rf_cons(memory, R_ExternalPtrProtected(handle)));
  UNPROTECT(1);
  return RAW(memory);
}

/* Minibatches are state, which the next call must not inherit. */
static target *model_of(r_context *context, SEXP view) {
  SEXP model = r_field(view, "target"), kept = r_field(view, "kept");
  const int batch_size = r_count(view, "batch_size");
  if (batch_size > 0) return r_model_target(context, model, batch_size);
  if (!Rf_isEnvironment(kept)) Rf_error("Internal error: the view is damaged.");
  SEXP name = Rf_install("handle"), handle = Rf_eval(name, kept);
  if (TYPEOF(handle) == EXTPTRSXP && R_ExternalPtrAddr(handle) &&
      R_ExternalPtrTag(handle) == context->session) {
    return R_ExternalPtrAddr(handle);
  }
  handle = PROTECT(R_MakeExternalPtr(NULL, context->session, model));
  context->rt.lasting_alloc = alloc_with_handle;
  context->rt.owner = handle;
  target *built = r_model_target(context, model, 0);
  context->rt.lasting_alloc = NULL;
  R_SetExternalPtrAddr(handle, built);
  Rf_defineVar(name, handle, kept);
  UNPROTECT(1);
  return built;
}

static block_layout read_blocks(runtime *rt, SEXP model) {
  static const char *const kinds[] = {"box",         "ordered",      "simplex",
                                      "correlation", "correlations", NULL};
  SEXP list = r_field(model, "blocks");
  const int count = TYPEOF(list) == VECSXP ? Rf_length(list) : 0;
  parameter_block *blocks = runtime_alloc(rt, count, sizeof *blocks);
  for (int k = 0; k < count; k++) {
    SEXP block = VECTOR_ELT(list, k);
    blocks[k] = (parameter_block){r_choice(block, "transform", kinds), r_count(block, "size")};
  }
  const block_layout layout = layout_blocks(blocks, count);
  if (layout.free != r_count(model, "dim") || layout.width != Rf_length(r_field(model, "names"))) {
    Rf_error("The target is damaged: its blocks disagree with its parameters.");
  }
  return layout;
}

/* A matrix, a vector of scales, or a list of both: see R/engine-factor.R. */
static void read_factor(SEXP whitening, coordinates *map) {
  SEXP factor = r_field(whitening, "factor");
  const size_t dim = map->dim;
  if (TYPEOF(factor) == VECSXP) {
    map->dense = min_int(r_matrix(factor, "dense", ANY_COLUMNS).rows, map->dim);
    map->matrix = r_doubles(factor, "dense", (size_t)map->dense * map->dense);
    map->scales = r_doubles(factor, "diagonal", dim - map->dense);
  } else if (Rf_isMatrix(factor)) {
    map->dense = map->dim;
    map->matrix = r_doubles(whitening, "factor", dim * dim);
  } else {
    map->scales = r_doubles(whitening, "factor", dim);
  }
}

static coordinates read_whitening(SEXP view) {
  SEXP whitening = r_field(view, "whitening");
  coordinates map = {.dim = r_count(r_field(view, "target"), "dim")};
  if (!Rf_isNull(whitening)) {
    map.centre = r_doubles(whitening, "centre", map.dim);
    read_factor(whitening, &map);
    map.log_det = r_number_or(whitening, "log_det", 0);
  }
  return map;
}

static coordinates with_bounds(SEXP view, coordinates map) {
  SEXP free = r_field(r_field(view, "target"), "free");
  map.lower = r_doubles(free, "lower", map.dim);
  map.upper = r_doubles(free, "upper", map.dim);
  return map;
}

static warp read_warp(runtime *rt, SEXP view, int dim) {
  SEXP whitening = r_field(view, "whitening");
  SEXP spec = Rf_isNull(whitening) ? R_NilValue : r_field(whitening, "warp");
  if (Rf_isNull(spec)) return (warp){0};
  const int count = Rf_length(r_field(spec, "column"));
  const double *numbers = r_doubles(spec, "column", count);
  int *column = runtime_alloc(rt, count, sizeof(int));
  for (int k = 0; k < count; k++) {
    if (!(numbers[k] >= 1 && numbers[k] <= dim)) Rf_error("The fit is damaged: see its `warp`.");
    column[k] = (int)numbers[k] - 1;
  }
  return (warp){count,
                column,
                r_doubles(spec, "origin", count),
                r_doubles(spec, "slope", count),
                r_doubles(spec, "extra", count),
                r_doubles(spec, "side", count)};
}

/* The whitening and the bounds take one pass, unless a warp comes between them. */
static target *in_working_coordinates(SEXP view, target *seen, int rows) {
  coordinates map = read_whitening(view);
  const warp bend = read_warp(seen->rt, view, map.dim);
  if (bend.count > 0) {
    const coordinates bounds = with_bounds(view, (coordinates){.dim = map.dim});
    seen = target_warped(target_in_coordinates(seen, rows, &bounds, false), rows, &bend);
  } else {
    map = with_bounds(view, map);
  }
  return target_in_coordinates(seen, rows, &map, r_flag(view, "steady_batches"));
}

static void working_to_free(runtime *rt, SEXP view, matrix_view u, double *out) {
  const coordinates map = read_whitening(view);
  const warp bend = read_warp(rt, view, map.dim);
  coordinates_to_user(rt, &map, u.values, u.rows, out);
  warp_points(&bend, u.rows, out);
}

bool *r_view_tolerance(r_context *context, SEXP view) { return &model_of(context, view)->tolerant; }

target *r_view_target(r_context *context, SEXP view, int capacity) {
  target *seen = model_of(context, view);
  const bool differences = !seen->has_gradient;
  const int rows = differences ? differences_capacity(capacity, seen->dim) : capacity;
  target_prepare(seen, &context->rt, rows, r_flag(view, "tolerant"));
  if (!r_flag(view, "user_scale")) {
    const block_layout layout = read_blocks(&context->rt, r_field(view, "target"));
    seen = in_working_coordinates(view, target_in_blocks(seen, rows, &layout), rows);
  }
  if (seen->dim != r_count(view, "dim")) Rf_error("The target is damaged: its parts disagree.");
  if (!differences) return seen;
  return target_with_differences(seen, capacity, r_number(view, "difference_step"),
                                 r_flag(view, "central"));
}

static SEXP new_cloud(int rows, int columns) {
  SEXP out = Rf_allocMatrix(REALSXP, rows, columns);
  runtime_expect_full_use(REAL(out), XLENGTH(out) * sizeof(double));
  return out;
}

R_ROUTINE(evaluate) {
  SEXP view = r_field(args, "view");
  const matrix_view x = r_matrix(args, "x", r_count(view, "dim"));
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

R_ROUTINE(descend) {
  SEXP view = r_field(args, "view");
  const matrix_view start = r_matrix(args, "x", r_count(view, "dim"));
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, (const char *[]){"x", "value", "waypoints", ""}));
  double *x = r_new_matrix(out, 0, start.rows, start.columns);
  double *waypoints = r_new_matrix(out, 2, start.rows, start.columns);
  memcpy(x, start.values, (size_t)start.rows * start.columns * sizeof(double));
  descend(r_view_target(context, view, start.rows), start.rows, r_count(args, "steps"),
          r_number(args, "radius"), r_number(args, "bulk"), x, r_new_vector(out, 1, start.rows),
          waypoints);
  UNPROTECT(1);
  return out;
}

R_ROUTINE(to_free) {
  SEXP view = r_field(args, "view");
  const matrix_view u = r_matrix(args, "x", r_count(r_field(view, "target"), "dim"));
  SEXP out = PROTECT(new_cloud(u.rows, u.columns));
  working_to_free(&context->rt, view, u, REAL(out));
  UNPROTECT(1);
  return out;
}

R_ROUTINE(to_user) {
  runtime *rt = &context->rt;
  SEXP view = r_field(args, "view");
  const block_layout layout = read_blocks(rt, r_field(view, "target"));
  const coordinates bounds = with_bounds(view, (coordinates){.dim = layout.free});
  const matrix_view u = r_matrix(args, "x", bounds.dim);
  SEXP out = PROTECT(new_cloud(u.rows, layout.width));
  SEXP labels = PROTECT(Rf_allocVector(VECSXP, 2));
  SET_VECTOR_ELT(labels, 1, r_field(r_field(view, "target"), "names"));
  Rf_setAttrib(out, R_DimNamesSymbol, labels);
  UNPROTECT(1);
  double *y = layout.all_boxes ? REAL(out) : runtime_doubles(rt, (size_t)u.rows * bounds.dim);
  working_to_free(rt, view, u, y);
  coordinates_to_user(rt, &bounds, y, u.rows, y);
  if (!layout.all_boxes) blocks_to_user(rt, &layout, y, u.rows, REAL(out));
  UNPROTECT(1);
  return out;
}
