/* A log density written in R. Every call gets a fresh argument, which the closure may keep or
   change, and every result is checked. Particles with a coordinate that is not finite are never
   passed. */
#include <math.h>

#include "r_glue.h"

typedef struct {
  target base;
  SEXP session, log_density, gradient, names;
  SEXP on_error; /* hears of an error in a tolerant call, and may raise it again */
  bool vectorized;
  bool in_user_code;
  int *rows; /* the particles in the current call */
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
  return TYPEOF(x) == LGLSXP && XLENGTH(x) == 1 && LOGICAL_RO(x)[0] == NA_LOGICAL;
}

/* Calls `name`(p) on some particles, and returns `width` doubles for each. */
static SEXP call_user(closure_target *self, const char *name, SEXP function, const double *x, int n,
                      const int *rows, int count, int width) {
  self->base.rt->position[POSITION_ROW] = self->vectorized ? -1 : rows[0] + 1;
  SEXP point = PROTECT(make_argument(self, x, n, rows, count));
  Rf_defineVar(Rf_install("point"), point, self->session);
  SEXP call = PROTECT(Rf_lang2(function, point));
  self->in_user_code = true;
  SEXP result = PROTECT(Rf_eval(call, R_GlobalEnv));
  self->in_user_code = false;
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
static int call_density(closure_target *self, const double *x, int n, int *rows, int count,
                        double *value) {
  const double *result =
      REAL_RO(PROTECT(call_user(self, "log_density", self->log_density, x, n, rows, count, 1)));
  int kept = 0;
  for (int i = 0; i < count; i++) {
    if (isfinite(result[i])) {
      value[rows[i]] = -result[i];
      rows[kept++] = rows[i];
    } else if (!self->base.tolerant && result[i] != R_NegInf) {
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

static void call_gradient(closure_target *self, const double *x, int n, const int *rows, int count,
                          double *value, double *gradient) {
  const int dim = self->base.dim;
  const double *result =
      REAL_RO(PROTECT(call_user(self, "gradient", self->gradient, x, n, rows, count, dim)));
  for (int k = 0; k < dim; k++) {
    for (int i = 0; i < count; i++, result++) {
      gradient[rows[i] + (size_t)k * n] = -*result;
      if (isfinite(*result)) continue;
      value[rows[i]] = INFINITY;
      if (self->base.tolerant) continue;
      self->base.rt->position[POSITION_ROW] = rows[i] + 1;
      Rf_defineVar(Rf_install("point"), PROTECT(make_argument(self, x, n, rows + i, 1)),
                   self->session);
      Rf_error("`gradient` returned %s for parameter %d.", non_finite_name(*result), k + 1);
    }
  }
  UNPROTECT(1);
}

/* Calls for the particles in rows[first] to rows[end - 1], `block` at a time. */
typedef struct {
  closure_target *self;
  const double *x;
  double *value, *gradient;
  int n, first, end, block;
} call_job;

static SEXP call_blocks(void *data) {
  call_job *job = data;
  closure_target *self = job->self;
  for (; job->first < job->end; job->first += job->block) {
    const int *rows = self->rows + job->first;
    int *alive = memcpy(self->rows + job->n, rows, job->block * sizeof *rows);
    const int count = call_density(self, job->x, job->n, alive, job->block, job->value);
    if (job->gradient && count > 0) {
      call_gradient(self, job->x, job->n, alive, count, job->value, job->gradient);
    }
    runtime_spend(self->base.rt, 1e6);
  }
  return R_NilValue;
}

static SEXP keep_error(SEXP error, void *unused) {
  (void)unused;
  return error;
}

/* One handler serves until an error comes. A block that fails is halved to find the culprits. */
static void call_tolerantly(call_job job) {
  closure_target *self = job.self;
  while (job.first < job.end) {
    SEXP error = PROTECT(R_tryCatchError(call_blocks, &job, keep_error, NULL));
    if (!Rf_isNull(error)) {
      SEXP from_user = PROTECT(Rf_ScalarLogical(self->in_user_code));
      SEXP point = PROTECT(make_argument(self, job.x, job.n, self->rows + job.first, 1));
      self->in_user_code = false;
      Rf_eval(
          PROTECT(Rf_lang4(self->on_error, error, from_user, job.block == 1 ? point : R_NilValue)),
          R_GlobalEnv);
      UNPROTECT(3);
    }
    UNPROTECT(1);
    if (job.first == job.end) return;
    for (int i = 0; i < job.block; i++) job.value[self->rows[job.first + i]] = INFINITY;
    if (job.block == 1) {
      job.first++;
      continue;
    }
    call_job half = job;
    half.block = job.block / 2, half.end = job.first + half.block;
    call_tolerantly(half);
    job.first = half.end, job.block -= half.block;
  }
}

static void evaluate(target *base, const double *x, int n, double *value, double *gradient) {
  closure_target *self = (closure_target *)base;
  const size_t size = (size_t)n * base->dim;
  int usable = 0;
  for (int i = 0; i < n; i++) {
    bool finite = true;
    for (size_t at = i; finite && at < size; at += n) finite = isfinite(x[at]);
    if (finite) self->rows[usable++] = i;
    value[i] = INFINITY;
  }
  call_job job = {self, x, value, gradient, n, 0, usable, self->vectorized ? usable : 1};
  self->in_user_code = false;
  if (base->tolerant && !Rf_isNull(self->on_error)) call_tolerantly(job);
  else call_blocks(&job);
  base->rt->position[POSITION_ROW] = 0;
  Rf_defineVar(Rf_install("point"), R_NilValue, self->session);
}

static void reserve(target *base, int capacity) {
  ((closure_target *)base)->rows = runtime_alloc(base->rt, 2 * (size_t)capacity, sizeof(int));
}

target *r_target_closure(r_context *context, const r_target_request *request) {
  SEXP spec = request->spec, gradient = r_field(spec, "gradient");
  closure_target *self = runtime_alloc(&context->rt, 1, sizeof *self);
  *self = (closure_target){.base = {.dim = request->dim,
                                    .has_gradient = !Rf_isNull(gradient),
                                    .evaluate = evaluate,
                                    .reserve = reserve},
                           .session = context->session,
                           .log_density = r_field(spec, "log_density"),
                           .gradient = gradient,
                           .on_error = r_field(spec, "on_error"),
                           .names = r_field(spec, "argument_names"),
                           .vectorized = r_flag(spec, "vectorized")};
  return &self->base;
}
