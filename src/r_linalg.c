/* The package's own arithmetic, for R code and for tests. */
#include "r_glue.h"

R_ROUTINE(cross_product) {
  const matrix_view x = r_borrowed_matrix(args, "x", ANY_COLUMNS),
                    y = r_borrowed_matrix(args, "y", ANY_COLUMNS);
  if (x.rows != y.rows) Rf_error("Internal error: the matrices differ in their rows.");
  SEXP out = PROTECT(Rf_allocMatrix(REALSXP, x.columns, y.columns));
  cross_product(&context->rt, x, y, 1.0 / x.rows, x.values == y.values, REAL(out));
  UNPROTECT(1);
  return out;
}

R_ROUTINE(product) {
  matrix_product p = {.x = r_borrowed_matrix(args, "x", ANY_COLUMNS),
                      .y = r_borrowed_matrix(args, "y", ANY_COLUMNS),
                      .transpose_x = r_flag(args, "transpose_x"),
                      .transpose_y = r_flag(args, "transpose_y"),
                      .scale = 1};
  if (product_depth(&p) != (p.transpose_y ? p.y.columns : p.y.rows)) {
    Rf_error("Internal error: the matrices do not conform.");
  }
  SEXP out = PROTECT(Rf_allocMatrix(REALSXP, product_rows(&p), product_columns(&p)));
  p.lower = p.x.values == p.y.values && p.transpose_x != p.transpose_y;
  p.out = REAL(out);
  p.out_stride = product_rows(&p);
  multiply(&context->rt, &p);
  if (p.lower) mirror_lower(product_rows(&p), p.out);
  UNPROTECT(1);
  return out;
}

static SEXP copy_of_square(SEXP args) {
  const int dim = r_borrowed_matrix(args, "x", ANY_COLUMNS).rows;
  const matrix_view x = r_borrowed_matrix(args, "x", dim);
  SEXP out = Rf_allocMatrix(REALSXP, dim, dim);
  pad_columns(x, 0, dim, REAL(out));
  return out;
}

static SEXP root_or_null(runtime *rt, SEXP args, bool (*root)(runtime *, int, double *)) {
  SEXP out = PROTECT(copy_of_square(args));
  const bool found = root(rt, Rf_nrows(out), REAL(out));
  UNPROTECT(1);
  return found ? out : R_NilValue;
}

R_ROUTINE(cholesky) { return root_or_null(&context->rt, args, cholesky); }
R_ROUTINE(inverse_root) { return root_or_null(&context->rt, args, inverse_root); }

R_ROUTINE(inverse) {
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, (const char *[]){"inverse", "log_det", ""}));
  SEXP inverse = SET_VECTOR_ELT(out, 0, copy_of_square(args));
  const int dim = Rf_nrows(inverse);
  int *pivots = runtime_alloc(&context->rt, dim, sizeof(int));
  const double log_det = invert(&context->rt, dim, REAL(inverse), pivots);
  if (log_det == R_NegInf) SET_VECTOR_ELT(out, 0, R_NilValue);
  SET_VECTOR_ELT(out, 1, Rf_ScalarReal(log_det));
  UNPROTECT(1);
  return out;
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
