/* The one loop over time steps: step control, the shift C, exchanges and the clock. */
#include "flow.h"

#include <float.h>
#include <math.h>
#include <string.h>

#include "exchange.h"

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
               .size = (size_t)n * target->dim};
  self.now = cloud_new(&self);
  self.next = cloud_new(&self);
  for (int k = 0; flow_has_mobility(&self) && k < 2; k++)
    self.spare[k] = runtime_doubles(rt, self.size);
  const size_t bytes = self.size * sizeof(double);
  memcpy(self.now.x, x, bytes);
  if (adagrad_sums) self.adagrad_sums = memcpy(runtime_doubles(rt, self.size), adagrad_sums, bytes);
  return self;
}

static double quadratised(const flow *self) {
  return self->scheme->quadratises == QUADRATISE_ENERGY ? cloud_energy(&self->now)
                                                        : self->now.entropy;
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
    const bool finite = isfinite(cloud_energy(&self->next));
    if (!self->settings.adapt_step) {
      if (finite) break;
      runtime_fail("the energy is no longer finite. Try a smaller `step_size`.");
    }
    if (finite && cloud_energy(&self->next) <= cloud_energy(&self->now) + rounding) {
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
    clock = runtime_seconds();
    const bool stalled = !moved && self->settings.tol > 0;
    const int exchanged = exchange_due(self, converged || stalled);
    if (exchanged == 0 && stalled) return FLOW_STALLED;
    if (exchanged == 0 && converged) return FLOW_CONVERGED;
    if (self->state.iteration >= self->settings.last_iteration) return FLOW_MAX_ITER;
    self->state.exchanged = exchanged;
    if (exchanged > 0) {
      exchange_run(self, exchanged);
      secure_shift(self);
      self->state.r = flow_q(self);
    }
    const double previous_energy = cloud_energy(&self->now);
    moved = advance(self);
    converged = flow_has_converged(self, previous_energy);
  }
}
