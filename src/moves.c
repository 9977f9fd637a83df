#include "moves.h"

#include <math.h>

ensemble ensemble_new(target *target, int n, double *x) {
  runtime *rt = target->rt;
  const ensemble self = {.target = target,
                         .n = n,
                         .x = x,
                         .value = runtime_doubles(rt, n),
                         .proposal = runtime_doubles(rt, (size_t)n * target->dim),
                         .proposal_value = runtime_doubles(rt, n),
                         .log_ratio = runtime_doubles(rt, n),
                         .uniforms = runtime_doubles(rt, n)};
  target->evaluate(target, x, n, self.value, NULL);
  return self;
}

void ensemble_accept(ensemble *self) {
  const size_t n = self->n, size = n * self->target->dim;
  runtime_uniforms(n, self->uniforms);
  for (size_t i = 0; i < n; i++) {
    if (!isfinite(self->proposal_value[i]) || !(log(self->uniforms[i]) < self->log_ratio[i]))
      continue;
    self->value[i] = self->proposal_value[i];
    for (size_t at = i; at < size; at += n) self->x[at] = self->proposal[at];
  }
}

void move_radial(ensemble *self) {
  const size_t n = self->n, dim = self->target->dim;
  double *log_scale = self->log_ratio, *scale = self->proposal_value;
  runtime_normals(n, log_scale);
  runtime_uniforms(n, self->uniforms);
  for (size_t i = 0; i < n; i++) {
    /* Half the moves suit a Gaussian's radius, and half look for mass far out. */
    log_scale[i] *= self->uniforms[i] < 0.5 ? 1.5 / sqrt((double)dim) : 2;
    scale[i] = exp(log_scale[i]);
  }
  for (size_t at = 0; at < n * dim; at += n) {
    for (size_t i = 0; i < n; i++) self->proposal[at + i] = scale[i] * self->x[at + i];
  }
  self->target->evaluate(self->target, self->proposal, self->n, self->proposal_value, NULL);
  for (size_t i = 0; i < n; i++) {
    self->log_ratio[i] = dim * log_scale[i] + self->value[i] - self->proposal_value[i];
  }
  ensemble_accept(self);
}
