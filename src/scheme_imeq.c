/* ImEQ: implicit in the potential, with the entropy quadratised and so evaluated once per step. */
#include "scheme.h"

static void step(flow *self) {
  double sums[2];
  solve_implicit_step(self, true);
  flow_displacement(self, self->next.x, self->now.force, sums);
  self->state.r += sums[1] / (2 * flow_q(self) * self->n);
}

const scheme scheme_imeq = {"imeq", QUADRATISE_ENTROPY, true, step};
