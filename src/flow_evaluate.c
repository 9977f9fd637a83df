/* What schemes ask of the flow: evaluations, counted, and AdaGrad's running sums. */
#include <math.h>
#include <string.h>

#include "flow.h"
#include "minibatch.h"

enum { RETREATS = 4 };

cloud cloud_new(const flow *self) {
  runtime *rt = self->rt;
  const size_t n = self->n, size = self->size;
  return (cloud){.x = runtime_doubles(rt, size),
                 .value = runtime_doubles(rt, n),
                 .gradient = runtime_doubles(rt, size),
                 .force = runtime_doubles(rt, size),
                 .local = flow_has_mobility(self)
                              ? local_terms_new(rt, self->n, self->entropy->ellipses)
                              : (local_terms){0}};
}

void cloud_swap(cloud *a, cloud *b) {
  const cloud kept = *a;
  *a = *b;
  *b = kept;
}

/* Only the particles at fault retreat, so that one at a boundary does not hold up the rest. */
static void retreat(const flow *self, const double *from, cloud *to, bool all_the_way) {
  for (int i = 0; i < self->n; i++) {
    if (isfinite(to->value[i])) continue;
    for (size_t at = i; at < self->size; at += self->n) {
      to->x[at] = all_the_way ? from[at] : from[at] + 0.25 * (to->x[at] - from[at]);
    }
  }
}

void flow_evaluate_target(flow *self, const double *from, cloud *to) {
  for (int attempt = 0;; attempt++) {
    self->target->evaluate(self->target, to->x, self->n, to->value, to->gradient);
    self->state.target_evals++;
    runtime_spend(self->rt, 100 + (double)self->size);
    to->potential = self->rt->simd->sum(self->n, to->value) / self->n;
    to->has_potential = true;
    if (isfinite(to->potential)) return;
    if (from == NULL || attempt == RETREATS) break;
    retreat(self, from, to, attempt == RETREATS - 1);
  }
  for (int i = 0; i < self->n; i++) {
    if (isfinite(to->value[i])) continue;
    self->rt->position[POSITION_ROW] = i + 1;
    runtime_fail(
        "the log density is not finite there. Particles must start where the density is positive.");
  }
  /* After a step, it is for the step control to turn back. */
  if (from == NULL) runtime_fail("the mean log density has overflowed.");
}

void flow_evaluate_entropy(flow *self, cloud *at) {
  at->entropy = self->entropy->evaluate(self->entropy, at->x, at->force);
  const local_terms *local = &self->entropy->local;
  if (local->size) memcpy(at->local.bandwidths, local->bandwidths, local->size * sizeof(double));
  at->has_entropy = true;
  self->state.interaction_evals += self->scheme->follows_energy;
}

void flow_select_batch(flow *self, int inner_iteration) {
  const uint64_t key = minibatch_key(self->settings.seed, self->state.iteration, inner_iteration);
  self->target->select_batch(self->target, key);
}

void flow_adagrad(flow *self, double rate, const double *direction, const double *x, double *out) {
  const double decay = self->settings.decay;
  const bool first = self->state.adagrad_updates++ == 0;
  if (self->adagrad_sums == NULL) self->adagrad_sums = runtime_doubles(self->rt, self->size);
  if (first) memset(self->adagrad_sums, 0, self->size * sizeof(double));
  self->rt->simd->adagrad(self->size, rate, decay, first || decay == 1 ? 1 : 1 - decay, direction,
                          self->adagrad_sums, x, out);
  const double *bandwidths = self->now.local.bandwidths;
  for (size_t at = 0; bandwidths && at < self->size; at += self->n) {
    for (size_t i = at; i < at + self->n; i++) out[i] = x[i] + bandwidths[i - at] * (out[i] - x[i]);
  }
}
