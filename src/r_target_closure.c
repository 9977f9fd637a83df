/* A log density written in R. Every call gets a fresh argument, which the closure may keep or
   change, and every result is checked. Particles with a coordinate that is not finite are never
   passed. */
#include <math.h>

#include "r_glue.h"

typedef struct {
  target base;
  SEXP session, log_density, gradient, names;
  bool vectorized;
  bool tolerant; /* NaN and +Inf count as zero density: for searches that stray far from the mass */
  int *rows;     /* the particles in the current call */
} closure_target;

static const char *non_finite_name(double x) {
  return ISNA(x) ? "NA" : isnan(x) ? "NaN" : x > 0 ? "+Inf" : "-Inf";
}

static SEXP make_argument(const closure_target *self, const double *x, size_t n, const int *rows,
                          int count) {
  const int dim = self->base.dim;
  SEXP point = PROTECT(self->vectorized ? Rf_allocMatrix(REALSXP, count, dim)
                                        : Rf_allocVector(REALSXP, dim));
  double *to = REAL(point);
  for (int k = 0; k < dim; k++) {
    for (int i = 0; i < count; i++) *to++ = x[rows[i] + k * n];
  }
  if (!Rf_isNull(self->names) && self->vectorized) {
    SEXP names = PROTECT(Rf_allocVector(VECSXP, 2));
    SET_VECTOR_ELT(names, 1, self->names);
    Rf_setAttrib(point, R_DimNamesSymbol, names);
    UNPROTECT(1);
  } else if (!Rf_isNull(self->names)) {
    Rf_setAttrib(point, R_NamesSymbol, self->names);
  }
  UNPROTECT(1);
  return point;
}

static bool is_bare_na(SEXP x) {
  return TYPEOF(x) == LGLSXP && XLENGTH(x) == 1 && LOGICAL(x)[0] == NA_LOGICAL;
}

/* Calls `name`(p) on some particles, and returns `width` doubles for each. */
static SEXP call_user(const closure_target *self, const char *name, SEXP function, const double *x,
                      int n, const int *rows, int count, int width) {
  self->base.rt->position[POSITION_ROW] = self->vectorized ? -1 : rows[0] + 1;
  SEXP point = PROTECT(make_argument(self, x, n, rows, count));
  Rf_defineVar(Rf_install("point"), point, self->session);
  SEXP call = PROTECT(Rf_lang2(function, point));
  SEXP result = PROTECT(Rf_eval(call, R_GlobalEnv));
  if (TYPEOF(result) != REALSXP && !Rf_isInteger(result) && !is_bare_na(result)) {
    Rf_error("`%s` must return numbers, but returned an object of type %s.", name,
             Rf_isFactor(result) ? "factor" : Rf_type2char(TYPEOF(result)));
  }
  if (XLENGTH(result) != (R_xlen_t)count * width) {
    Rf_error("`%s` must return %.0f number%s%s, but returned a result of length %.0f.", name,
             (double)count * width, count == 1 && width == 1 ? "" : "s",
             !self->vectorized ? ""
             : width == 1      ? " (one for each row)"
                               : " (a matrix like its argument)",
             (double)XLENGTH(result));
  }
  if (count > 1 && width > 1 && Rf_isMatrix(result) && Rf_nrows(result) != count) {
    Rf_error(
        "`%s` must return a %d x %d matrix, one row for each particle, but returned a %d x %d one.",
        name, count, width, Rf_nrows(result), Rf_ncols(result));
  }
  result = Rf_coerceVector(result, REALSXP);
  UNPROTECT(3);
  return result;
}

/* Leaves in `rows` the particles of positive density, and returns how many they are. */
static int call_density(const closure_target *self, const double *x, int n, int *rows, int count,
                        double *value) {
  const double *result =
      REAL_RO(PROTECT(call_user(self, "log_density", self->log_density, x, n, rows, count, 1)));
  int kept = 0;
  for (int i = 0; i < count; i++) {
    if (isfinite(result[i])) {
      value[rows[i]] = -result[i];
      rows[kept++] = rows[i];
    } else if (!self->tolerant && result[i] != R_NegInf) {
      self->base.rt->position[POSITION_ROW] = rows[i] + 1;
      Rf_defineVar(Rf_install("point"), PROTECT(make_argument(self, x, n, rows + i, 1)),
                   self->session);
      Rf_error("`log_density` returned %s. Where the density is zero, return -Inf or give `lower` "
               "and `upper`.",
               non_finite_name(result[i]));
    }
  }
  UNPROTECT(1);
  return kept;
}

static void call_gradient(const closure_target *self, const double *x, int n, const int *rows,
                          int count, double *value, double *gradient) {
  const int dim = self->base.dim;
  const double *result =
      REAL_RO(PROTECT(call_user(self, "gradient", self->gradient, x, n, rows, count, dim)));
  for (int k = 0; k < dim; k++) {
    for (int i = 0; i < count; i++, result++) {
      gradient[rows[i] + (size_t)k * n] = -*result;
      if (isfinite(*result)) continue;
      value[rows[i]] = INFINITY;
      if (self->tolerant) continue;
      self->base.rt->position[POSITION_ROW] = rows[i] + 1;
      Rf_defineVar(Rf_install("point"), PROTECT(make_argument(self, x, n, rows + i, 1)),
                   self->session);
      Rf_error("`gradient` returned %s for parameter %d.", non_finite_name(*result), k + 1);
    }
  }
  UNPROTECT(1);
}

static void evaluate(target *base, const double *x, int n, double *value, double *gradient) {
  const closure_target *self = (const closure_target *)base;
  const size_t size = (size_t)n * base->dim;
  int usable = 0;
  for (int i = 0; i < n; i++) {
    bool finite = true;
    for (size_t at = i; at < size; at += n) finite &= isfinite(x[at]) != 0;
    if (finite) self->rows[usable++] = i;
    value[i] = INFINITY;
  }
  const int block = self->vectorized ? usable : 1;
  for (int first = 0; first < usable; first += block) {
    const int alive = call_density(self, x, n, self->rows + first, block, value);
    if (gradient && alive > 0)
      call_gradient(self, x, n, self->rows + first, alive, value, gradient);
    runtime_spend(base->rt, 1e6);
  }
  base->rt->position[POSITION_ROW] = 0;
  Rf_defineVar(Rf_install("point"), R_NilValue, self->session);
}

target *r_target_closure(r_context *context, SEXP spec, SEXP view, int capacity) {
  runtime *rt = &context->rt;
  SEXP gradient = r_field(spec, "gradient");
  closure_target *self = runtime_alloc(rt, 1, sizeof *self);
  *self = (closure_target){.base = {rt, r_count(spec, "dim"), !Rf_isNull(gradient), evaluate, NULL},
                           .session = context->session,
                           .log_density = r_field(spec, "log_density"),
                           .gradient = gradient,
                           .names = r_field(spec, "argument_names"),
                           .vectorized = r_flag(spec, "vectorized"),
                           .tolerant = r_flag(view, "tolerant"),
                           .rows = runtime_alloc(rt, capacity, sizeof(int))};
  return &self->base;
}
