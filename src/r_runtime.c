/* R as the host of a runtime. */
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "r_glue.h"

void runtime_poll(void) { R_CheckUserInterrupt(); }

void runtime_fail(const char *format, ...) {
  char message[512];
  va_list values;
  va_start(values, format);
  vsnprintf(message, sizeof message, format, values);
  va_end(values);
  Rf_error("%s", message);
}

/* R's generator is held only while drawing, because a closure may draw from it too. */
void runtime_uniforms(size_t count, double *out) {
  GetRNGstate();
  for (size_t i = 0; i < count; i++) out[i] = unif_rand();
  PutRNGstate();
}

SEXP parvi_hardware(void) {
  const simd_kernels *paths[SIMD_MAX_PATHS];
  const int count = simd_supported(paths);
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, (const char *[]){"threads", "simd", ""}));
  SET_VECTOR_ELT(out, 0, Rf_ScalarInteger(runtime_available_threads()));
  SEXP names = SET_VECTOR_ELT(out, 1, Rf_allocVector(STRSXP, count));
  for (int i = 0; i < count; i++) SET_STRING_ELT(names, i, Rf_mkChar(paths[i]->name));
  UNPROTECT(1);
  return out;
}

static const simd_kernels *path_named(const char *name) {
  const simd_kernels *paths[SIMD_MAX_PATHS];
  const int count = simd_supported(paths);
  for (int i = 0; i < count; i++) {
    if (strcmp(paths[i]->name, name) == 0) return paths[i];
  }
  Rf_error("This processor cannot run the vector path \"%s\".", name);
}

static runtime *current_runtime;

runtime *r_current_runtime(void) { return current_runtime; }

typedef struct {
  r_context context;
  r_body *body;
  SEXP args;
  runtime *outer; /* of the call whose callback made this one */
} pending_call;

static SEXP call_body(void *data) {
  pending_call *call = data;
  current_runtime = &call->context.rt;
  return call->body(&call->context, call->args);
}

static void release(void *data, Rboolean jumped) {
  (void)jumped;
  pending_call *call = data;
  current_runtime = call->outer;
  runtime_release(&call->context.rt, NULL);
}

SEXP r_run(r_body *body, SEXP session, const char **names, const SEXP *values) {
  if (!Rf_isEnvironment(session)) Rf_error("Internal error: `session` is not an environment.");
  SEXP args = PROTECT(Rf_mkNamed(VECSXP, names));
  for (R_xlen_t k = 0; k < XLENGTH(args); k++) SET_VECTOR_ELT(args, k, values[k]);
  SEXP machine = PROTECT(Rf_eval(Rf_install("machine"), session));
  SEXP position = PROTECT(Rf_allocVector(INTSXP, POSITION_LENGTH));
  SEXP continuation = PROTECT(R_MakeUnwindCont());
  memset(INTEGER(position), 0, POSITION_LENGTH * sizeof(int));
  INTEGER(position)[POSITION_ITERATION] = NA_INTEGER;
  Rf_defineVar(Rf_install("position"), position, session);

  const int threads = r_count(machine, "threads");
  const runtime rt = {.simd = path_named(r_string(machine, "simd")),
                      .blas_from = r_count(machine, "blas_from"),
                      .threads = threads > 0 ? threads : 1,
                      .position = INTEGER(position)};
  pending_call call = {{rt, session}, body, args, current_runtime};
  SEXP result = R_UnwindProtect(call_body, &call, release, &call, continuation);
  /* Left there, the result would count as shared, and R would copy it at the first change. */
  SETCAR(continuation, R_NilValue);
  UNPROTECT(4);
  return result;
}
