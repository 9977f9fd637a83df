/* AEGD: the whole energy quadratised, which makes the step explicit. */
#include "scheme.h"

static void step(flow *self) {
  const double q = flow_q(self), tau = self->state.step;
  double *net = self->next.x;
  flow_add(self, self->now.force, 1, self->now.gradient, net);
  self->state.r /= 1 + tau * self->rt->simd->dot(self->size, net, net) / (2 * q * q * self->n);
  flow_add(self, self->now.x, -tau * self->state.r / q, net, self->next.x);
}

const scheme scheme_aegd = {"aegd", QUADRATISE_ENERGY, true, step};
