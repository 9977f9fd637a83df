#include "design.h"
#include "r_glue.h"

/* `x` is a matrix, or a list of columns in which NULL stands for ones. */
static design_columns read_columns(runtime *rt, SEXP args) {
  SEXP x = r_field(args, "x");
  const int count = r_count(args, "rows");
  const bool listed = TYPEOF(x) == VECSXP;
  matrix_view whole = {0};
  if (!listed) whole = r_borrowed_matrix(args, "x", ANY_COLUMNS);
  if (!listed && whole.rows != count) Rf_error("The fit is damaged: its data have other rows.");
  const int width = listed ? Rf_length(x) : whole.columns;
  const double *matrix = whole.values;
  const double **columns = runtime_alloc(rt, width, sizeof *columns);
  for (int k = 0; k < width; k++) {
    SEXP column = listed ? VECTOR_ELT(x, k) : R_NilValue;
    if (!Rf_isNull(column) && (TYPEOF(column) != REALSXP || XLENGTH(column) != count)) {
      Rf_error("The fit is damaged: column %d of its data has another type or length.", k + 1);
    }
    columns[k] = !listed ? matrix + (size_t)k * count : Rf_isNull(column) ? NULL : REAL_RO(column);
  }
  return (design_columns){columns, count, width, r_doubles_or_null(args, "weights", count)};
}

R_ROUTINE(design_moments) {
  const design_columns x = read_columns(&context->rt, args);
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, (const char *[]){"mean", "sd", ""}));
  double *mean = r_new_vector(out, 0, x.width);
  design_moments(&context->rt, x, mean, r_new_vector(out, 1, x.width));
  UNPROTECT(1);
  return out;
}

R_ROUTINE(pack_design) {
  const design_columns x = read_columns(&context->rt, args);
  SEXP out = PROTECT(Rf_allocMatrix(REALSXP, x.width, x.count));
  design_pack(&context->rt, x, r_doubles(args, "centre", x.width), REAL(out));
  UNPROTECT(1);
  return out;
}
