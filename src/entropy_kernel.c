#include <math.h>

#include "entropy.h"
#include "interaction.h"

/* Below this count the exact sum is fast, and the paper's experiments stay exact to rounding. */
enum { GRID_MIN_PARTICLES = 640 };

typedef struct {
  entropy base;
  runtime *rt;
  int n, dim;
  double bandwidth, grid_budget;
  exact_interaction *exact;
  grid_interaction *grid;
  double *sums;
} kernel_entropy;

static double evaluate(entropy *base, const double *x, double *force) {
  kernel_entropy *self = (kernel_entropy *)base;
  const simd_kernels *simd = self->rt->simd;
  if (!self->grid || !grid_interaction_run(self->grid, x, self->grid_budget, self->sums, force)) {
    if (!self->exact)
      self->exact = exact_interaction_new(self->rt, self->n, self->dim, self->bandwidth);
    exact_interaction_run(self->exact, x, self->sums, force);
  }
  const double scale = 1 / (self->bandwidth * self->bandwidth);
  simd->combine((size_t)self->n * self->dim, scale, force, 0, force, 0, force);
  simd->log(self->n, self->sums, self->sums);
  return simd->sum(self->n, self->sums) / self->n + base->lower_bound;
}

entropy *entropy_kernel(runtime *rt, int n, int dim, double bandwidth, interaction_method method) {
  /* G when every particle is alone. It stays a logarithm: the constant overflows for a network. */
  const double lower_bound = -log(n) - dim * log(2.5066282746310002 * bandwidth);
  kernel_entropy *self = runtime_alloc(rt, 1, sizeof *self);
  *self = (kernel_entropy){.base = {.lower_bound = lower_bound, .evaluate = evaluate},
                           .rt = rt,
                           .n = n,
                           .dim = dim,
                           .bandwidth = bandwidth,
                           .sums = runtime_doubles(rt, n)};
  const bool forced = method == INTERACTION_GRID;
  if (dim <= GRID_MAX_DIM && (forced || (method == INTERACTION_AUTO && n >= GRID_MIN_PARTICLES))) {
    self->grid = grid_interaction_new(rt, n, dim, bandwidth);
    self->grid_budget = forced ? INFINITY : exact_interaction_cost(n, dim);
  }
  return &self->base;
}
