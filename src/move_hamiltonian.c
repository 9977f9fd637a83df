#include <math.h>
#include <string.h>

#include "moves.h"

/* A path whose energy has risen this far has diverged, and is abandoned before it overflows. */
static const double DIVERGED = 1000;

/* Most particles take about the given step. A few take a far shorter one, which lets them in and
   out of narrow regions. */
static double jitter(double uniform) {
  return uniform < 0.15 ? pow(0.02, uniform / 0.15) * 0.7 : 0.6 + 0.7 * uniform;
}

static void add_rows(size_t n, size_t size, const double *restrict factor, double scale,
                     const double *restrict from, double *restrict to) {
  for (size_t at = 0; at < size; at += n) {
    for (size_t i = 0; i < n; i++) to[at + i] += scale * factor[i] * from[at + i];
  }
}

static void total_energy(size_t n, size_t size, const double *value,
                         const double *restrict momentum, double *restrict out) {
  memcpy(out, value, n * sizeof(double));
  for (size_t at = 0; at < size; at += n) {
    for (size_t i = 0; i < n; i++) out[i] += 0.5 * momentum[at + i] * momentum[at + i];
  }
}

void move_hamiltonian(ensemble *self, double step, int leapfrogs, bool adjust, double *acceptance) {
  target *target = self->target;
  runtime *rt = target->rt;
  const size_t n = self->n, size = n * target->dim;
  double *momentum = runtime_doubles(rt, size), *gradient = runtime_doubles(rt, size);
  double *steps = runtime_doubles(rt, n); /* zero once a particle's path is abandoned */
  double *initial = runtime_doubles(rt, n), *energy = self->log_ratio;

  runtime_normals(size, momentum);
  runtime_uniforms(n, steps);
  for (size_t i = 0; i < n; i++) steps[i] = adjust ? step * jitter(steps[i]) : step;
  memcpy(self->proposal, self->x, size * sizeof(double));
  target->evaluate(target, self->proposal, self->n, self->proposal_value, gradient);
  total_energy(n, size, self->value, momentum, initial);

  for (int leap = 0; leap < leapfrogs; leap++) {
    add_rows(n, size, steps, -0.5, gradient, momentum);
    add_rows(n, size, steps, 1, momentum, self->proposal);
    target->evaluate(target, self->proposal, self->n, self->proposal_value, gradient);
    add_rows(n, size, steps, -0.5, gradient, momentum);
    total_energy(n, size, self->proposal_value, momentum, energy);
    runtime_spend(rt, 4.0 * size);
    for (size_t i = 0; i < n; i++) {
      if (steps[i] == 0 || energy[i] - initial[i] < DIVERGED) continue;
      steps[i] = 0;
      acceptance[i] = self->proposal_value[i] == INFINITY ? NAN : 0;
      for (size_t at = i; at < size; at += n) {
        self->proposal[at] = self->x[at];
        momentum[at] = gradient[at] = 0;
      }
    }
  }
  for (size_t i = 0; i < n; i++) {
    self->log_ratio[i] = steps[i] == 0 ? -INFINITY : adjust ? initial[i] - energy[i] : 0;
    if (steps[i] != 0) acceptance[i] = exp(fmin(0, self->log_ratio[i]));
  }
  ensemble_accept(self);
}
