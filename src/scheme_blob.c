/* The Blob method: AdaGrad on the whole energy. */
#include "scheme.h"

static void step(flow *self) {
  double *net = self->next.x;
  self->rt->simd->combine(self->size, 1, self->now.force, 1, self->now.gradient, 0, net);
  flow_adagrad(self, self->state.step, net, self->now.x, self->next.x);
}

const scheme scheme_blob = {"blob", QUADRATISE_NOTHING, true, step};
