/* The package's own arithmetic, for R code and for tests. */
#include "r_glue.h"

R_ROUTINE(cross_product) {
  const matrix_view x = r_matrix(args, "x", ANY_COLUMNS), y = r_matrix(args, "y", ANY_COLUMNS);
  if (x.rows != y.rows) Rf_error("Internal error: the matrices differ in their rows.");
  SEXP out = PROTECT(Rf_allocMatrix(REALSXP, x.columns, y.columns));
  cross_product(&context->rt, x, y, 1.0 / x.rows, x.values == y.values, REAL(out));
  UNPROTECT(1);
  return out;
}

R_ROUTINE(inverse_root) {
  const int dim = r_matrix(args, "x", ANY_COLUMNS).rows;
  const matrix_view x = r_matrix(args, "x", dim);
  SEXP out = PROTECT(Rf_allocMatrix(REALSXP, dim, dim));
  const bool found = inverse_root(&context->rt, dim, pad_columns(x, 0, dim, REAL(out)));
  UNPROTECT(1);
  return found ? out : R_NilValue;
}

R_ROUTINE(vector_math) {
  const size_t n = Rf_xlength(r_field(args, "x"));
  const double *x = r_doubles(args, "x", n);
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, (const char *[]){"exp", "log", ""}));
  context->rt.simd->exp(n, x, r_new_vector(out, 0, n));
  context->rt.simd->log(n, x, r_new_vector(out, 1, n));
  UNPROTECT(1);
  return out;
}
