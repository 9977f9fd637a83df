/* The one loop over time steps: step control, the shift C, stopping and the clock. */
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
  return flow_has_mobility(self) ? worst : fmax(worst, 0.1 * sqrt(total / self->size));
}

static double spread(const flow *self, const double *column, double *centred) {
  const simd_kernels *simd = self->rt->simd;
  simd->combine(self->n, 1, column, 0, column, -simd->sum(self->n, column) / self->n, centred);
  return sqrt(simd->dot(self->n, centred, centred));
}

/* The pace of the step from flow->next: in bandwidths, and in the spreads, where a creeping tail or
   a lone outlier shows. Unlike the force, it is zero for a particle that a wall or a kink holds. */
static double pace(flow *self) {
  double sums[2], *centred = self->next.force;
  flow_displacement(self, self->next.x, self->now.force, sums);
  double worst = 0.5 * sqrt(sums[0] / self->size);
  for (size_t at = 0; at < self->size; at += self->n) {
    const double before = spread(self, self->next.x + at, centred);
    worst = fmax(worst, 3 * fabs(log(spread(self, self->now.x + at, centred) / before)));
  }
  return worst / self->state.step;
}

static bool has_converged(flow *self, double previous_energy) {
  const double tol = self->settings.tol;
  if (tol == 0) return false;
  if (self->settings.stopping == STOP_ON_ENERGY)
    return fabs(energy(&self->now) - previous_energy) < tol;
  if (flow_has_mobility(self) && !(pace(self) < tol)) return false;
  /* Exchange sees an imbalance at long range, and mends it sooner than the flow would. */
  return self->settings.exchange_every > 0 || unrest(self) < tol;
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

/* How many particles to exchange before the next step. The weights are estimates, so a few always
   seem astray. Once they are fewer than chance would misplace, the flow is left to settle unless
   their count still falls fast. Ellipses go stale, so it is also interrupted at doubling intervals.
 */
static int exchange_due(flow *self, bool at_rest) {
  const int every = self->settings.exchange_every, iteration = self->state.iteration;
  if (every == 0 || iteration == 0 || !(at_rest || iteration % every == 0)) return 0;
  const int count = exchange_plan(self), round = iteration / every;
  const bool doubled = !at_rest && (round & (round - 1)) == 0;
  return doubled || count > sqrt(self->n) || count < 0.7 * self->state.last_exchange ? count : 0;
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
      self->state.last_exchange = exchanged;
      exchange_run(self, exchanged);
      secure_shift(self);
      self->state.r = flow_q(self);
    }
    const double previous_energy = energy(&self->now);
    moved = advance(self);
    converged = has_converged(self, previous_energy);
  }
}
