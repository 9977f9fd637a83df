#include <math.h>

#include "entropy.h"

typedef struct {
  entropy base;
  target *function;
} function_entropy;

static double evaluate(entropy *self, const double *x, double *force) {
  target *function = ((function_entropy *)self)->function;
  double value;
  function->evaluate(function, x, 1, &value, force);
  return value;
}

entropy *entropy_of_target(target *function) {
  function_entropy *self = runtime_alloc(function->rt, 1, sizeof *self);
  *self = (function_entropy){{.lower_bound = -INFINITY, .evaluate = evaluate}, function};
  return &self->base;
}
