#include <limits.h>
#include <math.h>
#include <string.h>

#include "r_glue.h"

static void __attribute__((noreturn)) refuse(const char *name, const char *expected) {
  Rf_error("The fit or target is damaged: its `%s` should be %s.", name, expected);
}

static const void *stable(SEXP vector, const void *values, size_t size) {
  if (!ALTREP(vector)) return values;
  const size_t count = XLENGTH(vector);
  return memcpy(runtime_alloc(r_current_runtime(), count, size), values, count * size);
}

const double *r_stable_doubles(SEXP vector) {
  return stable(vector, REAL_RO(vector), sizeof(double));
}

const int *r_stable_integers(SEXP vector) {
  return stable(vector, INTEGER_RO(vector), sizeof(int));
}

SEXP r_field(SEXP list, const char *name) {
  if (TYPEOF(list) != VECSXP) return R_NilValue;
  SEXP names = Rf_getAttrib(list, R_NamesSymbol);
  for (R_xlen_t i = 0; i < Rf_xlength(names); i++) {
    if (strcmp(CHAR(STRING_ELT(names, i)), name) == 0) return VECTOR_ELT(list, i);
  }
  return R_NilValue;
}

double r_number(SEXP list, const char *name) {
  SEXP value = r_field(list, name);
  if (!Rf_isNumeric(value) || Rf_xlength(value) != 1) refuse(name, "one number");
  return Rf_asReal(value);
}

double r_number_or(SEXP list, const char *name, double fallback) {
  return Rf_isNull(r_field(list, name)) ? fallback : r_number(list, name);
}

int r_count(SEXP list, const char *name) {
  const double value = r_number(list, name);
  if (!(value >= 0 && value <= INT_MAX)) refuse(name, "a count");
  return (int)value;
}

bool r_flag(SEXP list, const char *name) { return r_number_or(list, name, 0) == 1; }

const char *r_string(SEXP list, const char *name) {
  SEXP value = r_field(list, name);
  if (!Rf_isString(value) || Rf_xlength(value) != 1) refuse(name, "one string");
  return CHAR(STRING_ELT(value, 0));
}

int r_choice(SEXP list, const char *name, const char *const choices[]) {
  const char *value = r_string(list, name);
  for (int i = 0; choices[i]; i++) {
    if (strcmp(choices[i], value) == 0) return i;
  }
  refuse(name, "a known choice");
}

const double *r_doubles(SEXP list, const char *name, size_t length) {
  SEXP value = r_field(list, name);
  if (TYPEOF(value) != REALSXP || (size_t)XLENGTH(value) != length) {
    refuse(name, "numbers of another length");
  }
  return r_stable_doubles(value);
}

const double *r_doubles_or_null(SEXP list, const char *name, size_t length) {
  return Rf_isNull(r_field(list, name)) ? NULL : r_doubles(list, name, length);
}

static SEXP matrix_field(SEXP list, const char *name, int columns) {
  SEXP value = r_field(list, name);
  if (TYPEOF(value) != REALSXP || !Rf_isMatrix(value) || Rf_nrows(value) == 0 ||
      (columns != ANY_COLUMNS && Rf_ncols(value) != columns)) {
    refuse(name, "a numeric matrix of another shape");
  }
  return value;
}

matrix_view r_matrix(SEXP list, const char *name, int columns) {
  SEXP value = matrix_field(list, name, columns);
  return view_matrix(r_stable_doubles(value), Rf_nrows(value), Rf_ncols(value));
}

matrix_view r_borrowed_matrix(SEXP list, const char *name, int columns) {
  SEXP value = matrix_field(list, name, columns);
  return view_matrix(REAL_RO(value), Rf_nrows(value), Rf_ncols(value));
}

double *r_new_vector(SEXP list, int index, size_t length) {
  return REAL(SET_VECTOR_ELT(list, index, Rf_allocVector(REALSXP, (R_xlen_t)length)));
}

double *r_new_matrix(SEXP list, int index, int rows, int columns) {
  double *values = REAL(SET_VECTOR_ELT(list, index, Rf_allocMatrix(REALSXP, rows, columns)));
  runtime_expect_full_use(values, (size_t)rows * columns * sizeof(double));
  return values;
}
