/* A target that other R processes evaluate: its R function `ask(x, gradient, view)` returns the
   `value` and `gradient` of a whole block. */
#include <string.h>

#include "r_glue.h"

typedef struct {
  target base;
  SEXP ask, view;
} remote_target;

static void evaluate(target *base, const double *x, int n, double *value, double *gradient) {
  const remote_target *self = (const remote_target *)base;
  const size_t size = (size_t)n * base->dim;
  SEXP points = PROTECT(Rf_allocMatrix(REALSXP, n, base->dim));
  memcpy(REAL(points), x, size * sizeof(double));
  SEXP wanted = PROTECT(Rf_ScalarLogical(gradient != NULL));
  SEXP call = PROTECT(Rf_lang4(self->ask, points, wanted, self->view));
  SEXP result = PROTECT(Rf_eval(call, R_GlobalEnv));
  memcpy(value, r_doubles(result, "value", n), n * sizeof(double));
  if (gradient) memcpy(gradient, r_doubles(result, "gradient", size), size * sizeof(double));
  UNPROTECT(4);
}

target *r_target_remote(r_context *context, SEXP spec, SEXP view, int capacity) {
  (void)capacity;
  remote_target *self = runtime_alloc(&context->rt, 1, sizeof *self);
  const bool has_gradient = !r_flag(spec, "needs_differences");
  *self = (remote_target){{&context->rt, r_count(spec, "dim"), has_gradient, evaluate, NULL},
                          r_field(spec, "ask"),
                          view};
  return &self->base;
}
