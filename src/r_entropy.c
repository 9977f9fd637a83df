/* From R's description of an entropy to the C one, and its evaluation. */
#include <string.h>

#include "exchange.h"
#include "interaction.h"
#include "r_glue.h"

static entropy *build_kernel(r_context *context, SEXP spec, int n, int dim) {
  static const char *const methods[] = {"auto", "exact", "grid", NULL};
  return entropy_kernel(&context->rt, n, dim, r_number(spec, "bandwidth"),
                        r_choice(spec, "interaction", methods));
}

static entropy *build_adaptive(r_context *context, SEXP spec, int n, int dim) {
  const double neighbours = r_number(spec, "neighbours");
  if (n < 4 || !(neighbours > 1 && neighbours < 4)) Rf_error("Internal error: too few neighbours.");
  const double *precision = r_doubles_or_null(spec, "ellipses", (size_t)n * dim * dim);
  runtime *rt = &context->rt;
  return entropy_adaptive(rt, n, dim, neighbours, ellipses_new(rt, n, dim, precision));
}

static entropy *build_anchored(r_context *context, SEXP spec, int n, int dim) {
  const double *half_design = r_doubles(spec, "half_design", (size_t)(n / 2) * dim);
  const bool whole = Rf_isNull(r_field(spec, "dense"));
  const int dense = r_flag(spec, "diagonal") ? 0 : whole ? dim : r_count(spec, "dense");
  return entropy_anchored(&context->rt, n, dim, half_design, min_int(dense, dim));
}

static entropy *build_function(r_context *context, SEXP spec, int n, int dim) {
  target *function = r_view_target(context, r_field(spec, "view"), 1);
  if (n != 1 || function->dim != dim) Rf_error("Internal error: a function takes a single point.");
  return entropy_of_target(function);
}

static const struct {
  const char *kind;
  entropy *(*build)(r_context *context, SEXP spec, int n, int dim);
} ENTROPIES[] = {
    {"adaptive", build_adaptive},
    {"anchored", build_anchored},
    {"function", build_function},
    {"kernel", build_kernel},
};

entropy *r_entropy(r_context *context, SEXP spec, int n, int dim) {
  const char *kind = r_string(spec, "kind");
  for (size_t i = 0; i < sizeof ENTROPIES / sizeof *ENTROPIES; i++) {
    if (strcmp(ENTROPIES[i].kind, kind) == 0) return ENTROPIES[i].build(context, spec, n, dim);
  }
  Rf_error("Unknown kind of entropy \"%s\".", kind);
}

R_ROUTINE(entropy) {
  const matrix_view x = r_matrix(args, "x", ANY_COLUMNS);
  entropy *entropy = r_entropy(context, r_field(args, "entropy"), x.rows, x.columns);
  SEXP out = PROTECT(
      Rf_mkNamed(VECSXP, (const char *[]){"value", "force", "bandwidths", "variation", ""}));
  const double value =
      entropy->evaluate(entropy, x.values, r_new_matrix(out, 1, x.rows, x.columns));
  SET_VECTOR_ELT(out, 0, Rf_ScalarReal(value));
  const local_terms *local = &entropy->local;
  if (local->size && R_FINITE(value)) {
    const size_t n = x.rows;
    memcpy(r_new_vector(out, 2, n), local->bandwidths, n * sizeof(double));
    memcpy(r_new_vector(out, 3, n), local->variation, n * sizeof(double));
  }
  UNPROTECT(1);
  return out;
}

/* For splitting every particle in two: where its halves go, and the ellipse that they inherit. */
R_ROUTINE(twins) {
  SEXP view = r_field(args, "view");
  const matrix_view x = r_matrix(args, "x", r_count(view, "dim"));
  const size_t n = x.rows, dim = x.columns;
  entropy *entropy = build_adaptive(context, r_field(args, "entropy"), x.rows, x.columns);
  double *scratch = runtime_doubles(&context->rt, n * (dim + 1));
  if (!R_FINITE(entropy->evaluate(entropy, x.values, scratch))) {
    Rf_error("Internal error: particles without bandwidths cannot be split.");
  }
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, (const char *[]){"offset", "ellipses", ""}));
  ellipses *shapes = entropy->ellipses;
  if (shapes) {
    target *target = r_view_target(context, view, x.rows);
    target->evaluate(target, x.values, x.rows, scratch + n * dim, scratch);
    ellipses_fit(shapes, target, x.values, scratch + n * dim, scratch, entropy->local.bandwidths);
    memcpy(r_new_matrix(out, 1, x.columns * x.columns, x.rows), shapes->precision,
           n * dim * dim * sizeof(double));
  }
  double *offset = r_new_matrix(out, 0, x.rows, x.columns);
  random_stream stream = random_stream_at(random_seed(), 0);
  for (size_t i = 0; i < n; i++) {
    twin_offset(shapes, x.columns, i, entropy->local.bandwidths[i], &stream, scratch);
    for (size_t k = 0; k < dim; k++) offset[i + k * n] = scratch[k];
  }
  UNPROTECT(1);
  return out;
}

R_ROUTINE(anchored_design) {
  const int n = r_count(args, "n"), dim = r_count(args, "dim");
  SEXP out = PROTECT(Rf_allocMatrix(REALSXP, n / 2, dim));
  anchored_design(&context->rt, n, dim, min_int(r_count(args, "dense"), dim), REAL(out));
  UNPROTECT(1);
  return out;
}

R_ROUTINE(median_distance) {
  const matrix_view x = r_matrix(args, "x", ANY_COLUMNS);
  double *scratch = median_distance_scratch(&context->rt, x.rows, x.columns);
  return Rf_ScalarReal(median_distance(&context->rt, x.values, x.rows, x.columns, scratch));
}
