/* The schemes' arithmetic where each particle has a mobility. The loops are plain, since they cost
   little beside an entropy that gives one. */
#include "flow.h"

/* out = by x for a whole cloud, where `by` is the drag or the mobility. `out` may be `x`. */
static void multiply(const flow *self, const double *by, const double *x, double *out) {
  const size_t n = self->n, dim = self->dim;
  if (self->entropy->ellipses == NULL) {
    for (size_t at = 0; at < self->size; at += n) {
      for (size_t i = 0; i < n; i++) out[at + i] = by[i] * x[at + i];
    }
    return;
  }
  for (size_t i = 0; i < n; i++) {
    double before[ELLIPSE_MAX_DIM], after[ELLIPSE_MAX_DIM];
    for (size_t k = 0; k < dim; k++) before[k] = x[i + k * n];
    ellipse_times(by + i * dim * dim, self->dim, before, after);
    for (size_t k = 0; k < dim; k++) out[i + k * n] = after[k];
  }
}

static double dot(const flow *self, const double *x, const double *y) {
  return self->rt->simd->dot(self->size, x, y);
}

double flow_drift(const flow *self, double *out) {
  flow_add(self, self->now.force, 1, self->now.gradient, out);
  if (!flow_has_mobility(self)) return dot(self, out, out);
  multiply(self, self->now.local.mobility, out, out);
  return dot(self, out, self->now.force) + dot(self, out, self->now.gradient);
}

void flow_mobile_displacement(const flow *self, const double *x, const double *force,
                              double sums[2]) {
  double *move = self->spare[0], *drag = self->spare[1];
  flow_add(self, x, -1, self->now.x, move);
  multiply(self, self->now.local.drag, move, drag);
  sums[0] = dot(self, move, drag);
  sums[1] = dot(self, move, force);
}

void flow_mobile_residual(const flow *self, const cloud *at, double weight, const double *force,
                          const double *previous, double *out, double sums[2]) {
  double *drag = self->spare[0], *net = self->spare[1];
  flow_add(self, at->x, -1, self->now.x, drag);
  multiply(self, self->now.local.drag, drag, drag);
  flow_add(self, at->gradient, weight, force, net);
  flow_add(self, net, 1 / self->state.step, drag, net);
  sums[1] = dot(self, net, previous);
  multiply(self, self->now.local.mobility, net, out);
  sums[0] = dot(self, net, out);
}

void flow_drag_products(const flow *self, const double *a, const double *b, double *out) {
  double *dragged = self->spare[0];
  multiply(self, self->now.local.drag, b, dragged);
  for (int i = 0; i < self->n; i++) out[i] = 0;
  for (size_t at = 0; at < self->size; at += self->n) {
    for (int i = 0; i < self->n; i++) out[i] += a[at + i] * dragged[at + i];
  }
}
