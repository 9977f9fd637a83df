/* The schemes' arithmetic where each particle has a mobility: its kernel's covariance. The loops
   are plain, since they cost little beside the entropy that has such kernels. */
#include "flow.h"

/* x = mobility x, or its `inverse` times x, for a whole cloud */
static void apply_mobility(const flow *self, bool inverse, double *x) {
  const size_t n = self->n, dim = self->dim;
  const ellipses *shapes = self->entropy->ellipses;
  for (size_t i = 0; i < n; i++) {
    const double square = self->now.bandwidths[i] * self->now.bandwidths[i];
    const double scale = inverse ? 1 / square : square;
    for (size_t k = 0; k < dim; k++) x[i + k * n] *= scale;
    if (shapes == NULL) continue;
    double before[ELLIPSE_MAX_DIM], after[ELLIPSE_MAX_DIM];
    for (size_t k = 0; k < dim; k++) before[k] = x[i + k * n];
    ellipse_times((inverse ? shapes->precision : shapes->covariance) + i * dim * dim, self->dim,
                  before, after);
    for (size_t k = 0; k < dim; k++) x[i + k * n] = after[k];
  }
}

static double dot(const flow *self, const double *x, const double *y) {
  return self->rt->simd->dot(self->size, x, y);
}

double flow_drift(const flow *self, double *out) {
  flow_add(self, self->now.force, 1, self->now.gradient, out);
  if (self->now.bandwidths == NULL) return dot(self, out, out);
  apply_mobility(self, false, out);
  return dot(self, out, self->now.force) + dot(self, out, self->now.gradient);
}

void flow_mobile_displacement(const flow *self, const double *x, const double *force,
                              double sums[2]) {
  double *move = self->spare[0], *drag = self->spare[1];
  flow_add(self, x, -1, self->now.x, move);
  flow_add(self, x, -1, self->now.x, drag);
  apply_mobility(self, true, drag);
  sums[0] = dot(self, move, drag);
  sums[1] = dot(self, move, force);
}

void flow_mobile_residual(const flow *self, const cloud *at, double weight, const double *force,
                          const double *previous, double *out, double sums[2]) {
  double *drag = self->spare[0], *net = self->spare[1];
  flow_add(self, at->x, -1, self->now.x, drag);
  apply_mobility(self, true, drag);
  flow_add(self, at->gradient, weight, force, net);
  flow_add(self, net, 1 / self->state.step, drag, net);
  sums[1] = dot(self, net, previous);
  flow_add(self, net, 0, net, out);
  apply_mobility(self, false, out);
  sums[0] = dot(self, net, out);
}
