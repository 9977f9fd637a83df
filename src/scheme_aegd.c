/* AEGD: the whole energy quadratised, which makes the step explicit. */
#include "scheme.h"

static void step(flow *self) {
  const simd_kernels *simd = self->rt->simd;
  const double q = flow_q(self), tau = self->state.step;
  double *net = self->next.x;
  simd->combine(self->size, 1, self->now.force, 1, self->now.gradient, 0, net);
  self->state.r /= 1 + tau * simd->dot(self->size, net, net) / (2 * q * q * self->n);
  simd->combine(self->size, 1, self->now.x, -tau * self->state.r / q, net, 0, self->next.x);
}

const scheme scheme_aegd = {"aegd", QUADRATISE_ENERGY, true, step};
