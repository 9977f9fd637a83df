/* Making, summarising and thinning a pool of draws. */
#include <Rmath.h>
#include <string.h>

#include "r_glue.h"
#include "random.h"
#include "thinning.h"

R_ROUTINE(normals) {
  SEXP out = PROTECT(Rf_allocMatrix(REALSXP, r_count(args, "rows"), r_count(args, "columns")));
  runtime_expect_full_use(REAL(out), XLENGTH(out) * sizeof(double));
  random_fill_normal(&context->rt, XLENGTH(out), REAL(out));
  UNPROTECT(1);
  return out;
}

/* x widened to `columns` with standard normals, and the log density of those in each row. */
R_ROUTINE(add_normals) {
  const matrix_view x = r_borrowed_matrix(args, "x", ANY_COLUMNS);
  const int columns = r_count(args, "columns");
  if (columns < x.columns) Rf_error("Internal error: the draws are too wide.");
  const size_t n = x.rows, given = n * x.columns, size = n * columns;
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, (const char *[]){"x", "log_density", ""}));
  double *wide = memcpy(r_new_matrix(out, 0, x.rows, columns), x.values, given * sizeof(double));
  double *density = r_new_vector(out, 1, n);
  random_fill_normal(&context->rt, size - given, wide + given);
  for (size_t i = 0; i < n; i++) density[i] = -(columns - x.columns) * M_LN_SQRT_2PI;
  for (size_t at = given; at < size; at += n) {
    for (size_t i = 0; i < n; i++) density[i] -= 0.5 * wide[at + i] * wide[at + i];
  }
  UNPROTECT(1);
  return out;
}

/* The rows of x and then of y, under x's column names. */
R_ROUTINE(stack) {
  (void)context;
  const matrix_view x = r_borrowed_matrix(args, "x", ANY_COLUMNS),
                    y = r_borrowed_matrix(args, "y", x.columns);
  SEXP out = PROTECT(Rf_allocMatrix(REALSXP, x.rows + y.rows, x.columns));
  double *to = REAL(out);
  runtime_expect_full_use(to, XLENGTH(out) * sizeof(double));
  for (size_t k = 0; k < (size_t)x.columns; k++, to += x.rows + y.rows) {
    memcpy(to, x.values + k * x.stride, x.rows * sizeof(double));
    memcpy(to + x.rows, y.values + k * y.stride, y.rows * sizeof(double));
  }
  Rf_setAttrib(out, R_DimNamesSymbol, Rf_getAttrib(r_field(args, "x"), R_DimNamesSymbol));
  UNPROTECT(1);
  return out;
}

static draw_pool read_pool(runtime *rt, SEXP args) {
  const matrix_view x = r_borrowed_matrix(args, "x", ANY_COLUMNS);
  SEXP given = r_field(args, "rows");
  const int count = TYPEOF(given) == INTSXP ? LENGTH(given) : 0;
  if (count == 0) Rf_error("Internal error: the resample is empty.");
  const int *numbers = INTEGER_RO(given);
  int *rows = runtime_alloc(rt, count, sizeof(int));
  for (int i = 0; i < count; i++) {
    if (numbers[i] < 1 || numbers[i] > x.rows) Rf_error("Internal error: no such draw.");
    rows[i] = numbers[i] - 1;
  }
  return (draw_pool){x, r_doubles_or_null(args, "weight", x.rows), rows, count};
}

R_ROUTINE(margins) {
  const draw_pool pool = read_pool(&context->rt, args);
  const int groups = r_count(args, "groups");
  if (groups < 1) Rf_error("Internal error: the draws have no groups.");
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, (const char *[]){"estimate", "error", "unit_error", ""}));
  double *parts[3];
  for (int k = 0; k < 3; k++) parts[k] = r_new_matrix(out, k, MARGIN_SUMMARIES, pool.x.columns);
  describe_margins(&context->rt, &pool, groups, parts[0], parts[1], parts[2]);
  UNPROTECT(1);
  return out;
}

R_ROUTINE(quantiles) {
  const matrix_view x = r_borrowed_matrix(args, "x", ANY_COLUMNS);
  const int count = Rf_length(r_field(args, "levels"));
  const double *levels = r_doubles(args, "levels", count);
  for (int k = 0; k < count; k++) {
    if (!(levels[k] >= 0 && levels[k] <= 1)) Rf_error("Internal error: no such quantile.");
  }
  SEXP out = PROTECT(Rf_allocMatrix(REALSXP, x.columns, count));
  column_quantiles(&context->rt, x, levels, count, NA_REAL, REAL(out));
  UNPROTECT(1);
  return out;
}

R_ROUTINE(mixing) {
  const matrix_view x = r_borrowed_matrix(args, "x", ANY_COLUMNS);
  const int chains = r_count(args, "chains");
  if (chains < 2 || x.rows % chains) Rf_error("Internal error: the chains differ in length.");
  SEXP out = PROTECT(Rf_allocMatrix(REALSXP, MIXING_SCORES, x.columns));
  score_mixing(&context->rt, x, chains, r_doubles(args, "leaving", x.rows), REAL(out));
  UNPROTECT(1);
  return out;
}

R_ROUTINE(thin) {
  const draw_pool pool = read_pool(&context->rt, args);
  const int halvings = r_count(args, "halvings");
  if (halvings > 20 || pool.resampled % (1 << halvings)) {
    Rf_error("Internal error: the draws do not halve.");
  }
  int *rows = runtime_alloc(&context->rt, pool.resampled, sizeof(int));
  thin_balanced(&context->rt, &pool, halvings, rows);
  SEXP out = Rf_allocVector(INTSXP, pool.resampled >> halvings);
  for (int i = 0; i < LENGTH(out); i++) INTEGER(out)[i] = rows[i] + 1;
  return out;
}
