/* Whether a flow has come to rest. */
#include <math.h>

#include "flow.h"

/* How far the particles are from rest, as the net force shows in their means and spreads. Rotations
   of an anchored cloud change neither and settle last, so the force's full size counts for less.
   Under a mobility it grows with the particles' number, and pace() takes its place. */
static double unrest(flow *self) {
  const simd_kernels *simd = self->rt->simd;
  const size_t n = self->n;
  double *net = self->next.force, *centred = self->next.x, worst = 0, total = 0;
  for (size_t at = 0; at < self->size; at += n) {
    const double *x = self->now.x + at;
    simd->combine(n, 1, x, 0, x, -simd->sum(n, x) / n, centred);
    simd->combine(n, 1, self->now.force + at, 1, self->now.gradient + at, 0, net);
    const double variance = n > 1 ? simd->dot(n, centred, centred) / n : 1;
    worst = fmax(worst, fabs(simd->sum(n, net)) / n * sqrt(variance));
    worst = fmax(worst, 0.5 * fabs(simd->dot(n, net, centred)) / n);
    total += simd->dot(n, net, net) * variance;
  }
  return flow_has_mobility(self) ? worst : fmax(worst, 0.1 * sqrt(total / self->size));
}

static double spread(const flow *self, const double *column, double *centred) {
  const simd_kernels *simd = self->rt->simd;
  simd->combine(self->n, 1, column, 0, column, -simd->sum(self->n, column) / self->n, centred);
  return sqrt(simd->dot(self->n, centred, centred));
}

/* The pace of the step from flow->next: in bandwidths, and as the change that ten such would make
   in a spread, where a creeping tail or a lone outlier shows. Unlike the force, it is zero for a
   particle that a wall or a kink holds. */
static double pace(flow *self) {
  double sums[2], *centred = self->next.force;
  flow_displacement(self, self->next.x, self->now.force, sums);
  double worst = 0.5 * sqrt(sums[0] / self->size);
  for (size_t at = 0; at < self->size; at += self->n) {
    const double before = spread(self, self->next.x + at, centred);
    worst = fmax(worst, 10 * fabs(log(spread(self, self->now.x + at, centred) / before)));
  }
  return worst / self->state.step;
}

bool flow_has_converged(flow *self, double previous_energy) {
  const double tol = self->settings.tol;
  if (tol == 0) return false;
  if (self->settings.stopping == STOP_ON_ENERGY)
    return fabs(cloud_energy(&self->now) - previous_energy) < tol;
  if (flow_has_mobility(self) && !(pace(self) < tol)) return false;
  /* Exchange sees an imbalance at long range, and mends it sooner than the flow would. But AdaGrad
     slows down whether or not it is at rest, so there the force must be small too. */
  return (self->settings.exchange_every > 0 && !self->adagrad_sums) || unrest(self) < tol;
}
