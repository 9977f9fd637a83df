/* The inner solvers that ImEQ and EVI-Im share. */
#include <float.h>
#include <math.h>
#include <string.h>

#include "scheme.h"

enum { HISTORY = 5, MAX_BACKTRACKS = 40 };

typedef struct {
  cloud trial;
  double *residual, *trial_residual;
  double *lengths, *squares, *overlaps; /* one for each particle */
} implicit_workspace;

typedef struct {
  flow *flow;
  bool quadratised;
  double q;
} inner_problem;

/* The inner objective at a cloud; the mean square of its gradient (the residual), and the
   residual's inner product with the one before. */
typedef struct {
  double objective, square, overlap;
} inner_point;

static implicit_workspace *workspace(flow *self) {
  if (self->workspace == NULL) {
    implicit_workspace *work = runtime_alloc(self->rt, 1, sizeof *work);
    runtime *rt = self->rt;
    *work = (implicit_workspace){cloud_new(self),
                                 runtime_doubles(rt, self->size),
                                 runtime_doubles(rt, self->size),
                                 runtime_doubles(rt, self->n),
                                 runtime_doubles(rt, self->n),
                                 runtime_doubles(rt, self->n)};
    self->workspace = work;
  }
  return self->workspace;
}

static void evaluate(const inner_problem *problem, const double *from, cloud *at) {
  flow_evaluate_target(problem->flow, from, at);
  at->has_entropy = false;
  if (!problem->quadratised) flow_evaluate_entropy(problem->flow, at);
}

static inner_point assess(const inner_problem *problem, const cloud *at, const double *previous,
                          double *residual) {
  const flow *self = problem->flow;
  const double tau = self->state.step, r = self->state.r;
  const double *force = problem->quadratised ? self->now.force : at->force;
  double moved[2] = {0, 0}, sums[2];
  if (at != &self->now) flow_displacement(self, at->x, force, moved);
  double objective = moved[0] / (2 * tau * self->n) + at->potential, weight = 1;
  if (problem->quadratised) {
    const double change = moved[1] / (2 * problem->q * self->n);
    objective += change * (2 * r + change);
    weight = (r + change) / problem->q;
  } else {
    objective += at->entropy;
  }
  flow_residual(self, at, weight, force, previous, residual, sums);
  return (inner_point){objective, sums[0] / self->n, sums[1] / self->n};
}

static double highest(const double history[HISTORY]) {
  double top = history[0];
  for (int k = 1; k < HISTORY; k++) top = history[k] > top ? history[k] : top;
  return top;
}

/* Negative curvature gives the explicit step, tau, in place of a negative one. */
static double next_length(double length, double curvature, double tau, bool accepted) {
  if (accepted) return curvature > 0 ? fmin(1 / curvature, 10 * tau) : tau;
  return curvature > 0 ? fmax(0.05 * length, fmin(0.5 * length, 1 / curvature)) : 0.25 * length;
}

/* Under a mobility each particle has a length of its own. The stiffness of V differs so much
   between them that one length would hold all to the pace of the stiffest. No first move is over a
   bandwidth. */
static void first_own_lengths(const flow *self, implicit_workspace *work) {
  flow_drag_products(self, work->residual, work->residual, work->squares);
  for (int i = 0; i < self->n; i++) {
    work->lengths[i] = fmin(self->state.step, 1 / sqrt(work->squares[i]));
  }
}

/* One bad trial is put down to the stiff particles, and further ones to them all. */
static void next_own_lengths(const flow *self, implicit_workspace *work, bool accepted,
                             int backtracks) {
  flow_drag_products(self, work->residual, work->residual, work->squares);
  flow_drag_products(self, work->residual, work->trial_residual, work->overlaps);
  for (int i = 0; i < self->n; i++) {
    const double length = work->lengths[i];
    const double curvature = (1 - work->overlaps[i] / work->squares[i]) / length;
    const double longest = accepted ? self->state.step : backtracks == 1 ? length : 0.5 * length;
    work->lengths[i] = curvature * longest > 1 ? fmax(1 / curvature, 1e-3 * length) : longest;
  }
}

static void move_by_own_lengths(const flow *self, implicit_workspace *work, const double *x) {
  for (size_t at = 0; at < self->size; at += self->n) {
    for (size_t i = at; i < at + self->n; i++) {
      work->trial.x[i] = x[i] - work->lengths[i - at] * work->residual[i];
    }
  }
}

/* Barzilai-Borwein steps. One is shortened until the objective is below the highest of its last few
   values (Grippo, Lampariello and Lucidi, 1986), so it never ends above where it began. */
static void solve_barzilai_borwein(const inner_problem *problem, implicit_workspace *work) {
  flow *self = problem->flow;
  const flow_settings *settings = &self->settings;
  const double tau = self->state.step;
  const double rounding = 16 * DBL_EPSILON * (fabs(self->now.potential) + fabs(self->now.entropy));
  const bool own_lengths = flow_has_mobility(self);
  const cloud *current = &self->now;
  inner_point point = assess(problem, current, current->gradient, work->residual);
  const double enough = fmax(settings->inner_tol, settings->inner_reduction * sqrt(point.square));
  double history[HISTORY], length = tau / (1 + tau * self->state.curvature);
  for (int k = 0; k < HISTORY; k++) history[k] = point.objective;
  if (own_lengths) first_own_lengths(self, work);

  for (int k = 0, backtracks = 0; k < settings->inner_iter && sqrt(point.square) > enough;) {
    if (own_lengths) move_by_own_lengths(self, work, current->x);
    else flow_add(self, current->x, -length, work->residual, work->trial.x);
    evaluate(problem, current->x, &work->trial);
    const inner_point trial = assess(problem, &work->trial, work->residual, work->trial_residual);
    const bool accepted = trial.objective <= highest(history) + rounding && isfinite(trial.square);
    if (!accepted && ++backtracks > MAX_BACKTRACKS) break;
    if (own_lengths) {
      next_own_lengths(self, work, accepted, backtracks);
    } else {
      const double curvature = (1 - trial.overlap / point.square) / length;
      if (accepted && k == 0) self->state.curvature = fmax(0, curvature - 1 / tau);
      length = next_length(length, curvature, tau, accepted);
    }
    if (!accepted) continue;
    history[k++ % HISTORY] = trial.objective;
    point = trial;
    cloud_swap(&self->next, &work->trial);
    current = &self->next;
    double *spare = work->residual;
    work->residual = work->trial_residual;
    work->trial_residual = spare;
  }
  if (current == &self->now) memcpy(self->next.x, self->now.x, self->size * sizeof(double));
}

/* AdaGrad's sums carry over from one time step to the next: fresh ones would begin every step with
   a kick of the full rate. */
static void solve_adagrad(const inner_problem *problem, implicit_workspace *work) {
  flow *self = problem->flow;
  const flow_settings *settings = &self->settings;
  const cloud *current = &self->now;
  for (int k = 1;; k++) {
    assess(problem, current, current->gradient, work->residual);
    flow_adagrad(self, settings->inner_rate, work->residual, current->x, work->trial.x);
    const bool last = k == settings->inner_iter;
    if (last && self->target->select_batch) {
      /* The loop is about to evaluate these particles on the next batch. */
      work->trial.has_potential = work->trial.has_entropy = false;
    } else {
      if (settings->inner_batches && self->target->select_batch) flow_select_batch(self, k);
      evaluate(problem, current->x, &work->trial);
    }
    cloud_swap(&self->next, &work->trial);
    current = &self->next;
    if (last) return;
  }
}

void solve_implicit_step(flow *self, bool quadratised) {
  const inner_problem problem = {self, quadratised, flow_q(self)};
  if (self->settings.inner_solver == INNER_ADAGRAD) {
    solve_adagrad(&problem, workspace(self));
  } else {
    solve_barzilai_borwein(&problem, workspace(self));
  }
}
