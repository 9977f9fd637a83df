/* The one loop over time steps: step control, the shift C, stopping and the clock. */
#include "flow.h"

#include <float.h>
#include <math.h>
#include <string.h>

enum { MAX_REJECTIONS = 30 };
static const double STEP_GROWTH = 1.25, STEP_CUT = 0.5;

flow flow_new(target *target, entropy *entropy, const scheme *scheme, flow_settings settings,
              flow_state state, int n, const double *x, const double *adagrad_sums) {
  runtime *rt = target->rt;
  flow self = {.rt = rt,
               .target = target,
               .entropy = entropy,
               .scheme = scheme,
               .settings = settings,
               .state = state,
               .n = n,
               .dim = target->dim,
               .size = (size_t)n * target->dim,
               .now = cloud_new(rt, n, target->dim),
               .next = cloud_new(rt, n, target->dim)};
  const size_t bytes = self.size * sizeof(double);
  memcpy(self.now.x, x, bytes);
  if (adagrad_sums) self.adagrad_sums = memcpy(runtime_doubles(rt, self.size), adagrad_sums, bytes);
  return self;
}

static double energy(const cloud *at) { return at->entropy + at->potential; }

static double quadratised(const flow *self) {
  return self->scheme->quadratises == QUADRATISE_ENERGY ? energy(&self->now) : self->now.entropy;
}

double flow_q(const flow *self) {
  return self->scheme->quadratises ? sqrt(quadratised(self) + self->state.shift) : NAN;
}

double flow_modified_energy(const flow *self) {
  const double rest = self->scheme->quadratises == QUADRATISE_ENTROPY ? self->now.potential : 0;
  return self->scheme->quadratises ? self->state.r * self->state.r + rest : NAN;
}

static void refuse_shift(const flow *self) {
  const double needed = -quadratised(self), bound = self->entropy->lower_bound;
  if (self->scheme->quadratises == QUADRATISE_ENTROPY && isfinite(bound)) {
    runtime_fail(
        "`energy_shift` is %g but must be above %.4g here; %.0f is enough for the whole run.",
        self->state.shift, needed, floor(-bound) + 1);
  }
  runtime_fail("`energy_shift` is %g but must be above %.4g here, and more if the energy falls "
               "further. Leave it NULL to have it chosen.",
               self->state.shift, needed);
}

/* Keeps the quantity under the square root positive. Raising C raises r^2 by as much. */
static void secure_shift(flow *self) {
  flow_state *state = &self->state;
  if (self->scheme->quadratises == QUADRATISE_NOTHING) return;
  const double level = quadratised(self), margin = 10.0 * self->dim + 10 + 1e-6 * fabs(level);
  if (!self->settings.choose_shift) {
    if (!(level + state->shift > 0)) refuse_shift(self);
  } else if (!(level + state->shift > 0.5 * margin)) {
    const double shift = margin - level;
    state->r = sqrt(state->r * state->r + shift - state->shift);
    state->shift = shift;
  }
}

/* How far the particles are from rest, as the net force shows in their means and spreads. Rotations
   of an anchored cloud change neither and settle last, so the force's full size counts for less. */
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
  return fmax(worst, 0.1 * sqrt(total / self->size));
}

static bool has_converged(flow *self, double previous_energy) {
  if (self->settings.tol == 0) return false;
  const bool on_energy = self->settings.stopping == STOP_ON_ENERGY;
  return (on_energy ? fabs(energy(&self->now) - previous_energy) : unrest(self)) <
         self->settings.tol;
}

static void complete(flow *self, const double *from, cloud *at) {
  if (self->target->select_batch) {
    flow_select_batch(self, 0);
    at->has_potential = false;
  }
  if (!at->has_potential) flow_evaluate_target(self, from, at);
  if (!at->has_entropy) {
    const double began = runtime_seconds();
    flow_evaluate_entropy(self, at);
    if (!self->scheme->follows_energy) self->state.elapsed -= runtime_seconds() - began;
  }
}

/* Returns false if no step, however short, lowers the energy. */
static bool advance(flow *self) {
  flow_state *state = &self->state;
  const double r = self->settings.reset_r ? flow_q(self) : state->r;
  const double rounding = 64 * DBL_EPSILON * (fabs(self->now.entropy) + fabs(self->now.potential));
  state->iteration++;
  self->rt->position[POSITION_ITERATION] = state->iteration;
  for (int rejections = 0;; rejections++) {
    state->r = r;
    self->next.has_potential = self->next.has_entropy = false;
    self->scheme->step(self);
    complete(self, self->now.x, &self->next);
    const bool finite = isfinite(energy(&self->next));
    if (!self->settings.adapt_step) {
      if (finite) break;
      runtime_fail("the energy is no longer finite. Try a smaller `step_size`.");
    }
    if (finite && energy(&self->next) <= energy(&self->now) + rounding) {
      if (rejections == 0) state->step = fmin(state->step * STEP_GROWTH, self->settings.max_step);
      break;
    }
    if (rejections == MAX_REJECTIONS) {
      state->r = r;
      state->step /= pow(STEP_CUT, MAX_REJECTIONS);
      return false;
    }
    state->step *= STEP_CUT;
  }
  cloud_swap(&self->now, &self->next);
  secure_shift(self);
  return true;
}

static void start(flow *self) {
  const flow_state saved = self->state;
  self->rt->position[POSITION_ITERATION] = saved.iteration;
  complete(self, NULL, &self->now);
  if (!isfinite(self->now.entropy)) runtime_fail("the energy is not finite at the start.");
  /* Restoring what a finished call already knew is not part of the run. */
  if (saved.target_evals > 0) self->state = saved;
  secure_shift(self);
  if (isnan(self->state.r)) self->state.r = flow_q(self);
}

flow_outcome flow_run(flow *self, flow_observer *observe, void *context) {
  double clock = runtime_seconds();
  start(self);
  bool converged = false, moved = true;
  for (;;) {
    self->state.elapsed += runtime_seconds() - clock;
    observe(self, context);
    if (!moved && self->settings.tol > 0) return FLOW_STALLED;
    if (converged) return FLOW_CONVERGED;
    if (self->state.iteration >= self->settings.last_iteration) return FLOW_MAX_ITER;
    clock = runtime_seconds();
    const double previous_energy = energy(&self->now);
    moved = advance(self);
    converged = has_converged(self, previous_energy);
  }
}
