/* The Blob method: AdaGrad on the whole energy. */
#include "scheme.h"

static void step(flow *self) {
  double *net = self->next.x;
  flow_add(self, self->now.force, 1, self->now.gradient, net);
  flow_adagrad(self, self->state.step, net, self->now.x, self->next.x);
}

const scheme scheme_blob = {"blob", QUADRATISE_NOTHING, true, step};
