/* AEGD: the whole energy quadratised, which makes the step explicit. */
#include "scheme.h"

static void step(flow *self) {
  const double q = flow_q(self), tau = self->state.step;
  double *drift = self->next.x;
  self->state.r /= 1 + tau * flow_drift(self, drift) / (2 * q * q * self->n);
  flow_add(self, self->now.x, -tau * self->state.r / q, drift, self->next.x);
}

const scheme scheme_aegd = {"aegd", QUADRATISE_ENERGY, true, step};
