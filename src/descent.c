#include "descent.h"

#include <math.h>
#include <string.h>

enum { MEMORY = 8 };
/* A change in V that is too small to go on for. */
static const double FLAT = 1e-5;
/* Steps grow only gradually, so that a descent seldom leaps out of its basin. */
static const double GROWTH = 4;
/* After a step that would gain this much again, the quadratic model does not limit the next. Down
   an exponential wall its steps all fall far short. */
static const double STEEP = 1e4;

typedef struct {
  double *x, *gradient, value, value_at_restart;
  double *moves, *changes; /* the latest steps, and what each did to the gradient */
  double *step;
  double *waypoint, waypoint_score;
  double reach; /* the longest next step */
  bool steep;
  int pairs;
} descent;

static void add_multiple(const simd_kernels *simd, size_t dim, double times, const double *x,
                         double *sum) {
  simd->combine(dim, 1, sum, times, x, 0, sum);
}

/* The two-loop recursion. With no curvature known, the step is downhill and as long as allowed. */
static void choose_step(const simd_kernels *simd, size_t dim, descent *self) {
  const int first = self->pairs > MEMORY ? self->pairs - MEMORY : 0;
  double *step = self->step, weight[MEMORY] = {0}, overlap[MEMORY] = {0}, scale = 1;
  simd->combine(dim, -1, self->gradient, 0, self->gradient, 0, step);
  for (int k = self->pairs - 1; k >= first; k--) {
    const int at = k % MEMORY;
    const double *move = self->moves + at * dim, *change = self->changes + at * dim;
    overlap[at] = simd->dot(dim, move, change);
    if (k == self->pairs - 1) scale = overlap[at] / simd->dot(dim, change, change);
    weight[at] = simd->dot(dim, move, step) / overlap[at];
    add_multiple(simd, dim, -weight[at], change, step);
  }
  simd->combine(dim, scale, step, 0, step, 0, step);
  for (int k = first; k < self->pairs; k++) {
    const int at = k % MEMORY;
    const double back = simd->dot(dim, self->changes + at * dim, step) / overlap[at];
    add_multiple(simd, dim, weight[at] - back, self->moves + at * dim, step);
  }
  const double length = sqrt(simd->dot(dim, step, step));
  if (self->pairs > 0 && !self->steep) self->reach = fmin(self->reach, length);
  simd->combine(dim, self->reach / length, step, 0, step, 0, step);
}

/* Forgets the curvature. Returns whether there is a way down. */
static bool restart(const simd_kernels *simd, size_t dim, descent *self) {
  self->pairs = 0;
  self->value_at_restart = self->value;
  self->reach = fmin(1, sqrt(simd->dot(dim, self->gradient, self->gradient)));
  return self->reach > 0;
}

/* Takes the step if V fell. Returns whether the descent goes on. */
static bool judge_step(const simd_kernels *simd, size_t dim, descent *self, double value,
                       const double *gradient) {
  const double fall = self->value - value;
  self->reach *= fall > 0 ? GROWTH : 1 / GROWTH;
  self->steep = fall > 0 && simd->dot(dim, self->step, gradient) < -STEEP;
  if (fall > 0) {
    const size_t at = self->pairs % MEMORY * dim;
    simd->combine(dim, 1, gradient, -1, self->gradient, 0, self->changes + at);
    memcpy(self->moves + at, self->step, dim * sizeof(double));
    self->pairs = simd->dot(dim, self->step, self->changes + at) > 0 ? self->pairs + 1 : 0;
    add_multiple(simd, dim, 1, self->step, self->x);
    memcpy(self->gradient, gradient, dim * sizeof(double));
    self->value = value;
  }
  /* Curvature that was learnt on a wall can make the steps vanish far from any bottom. */
  return fabs(fall) > FLAT ||
         (self->value < self->value_at_restart - STEEP && restart(simd, dim, self));
}

/* Copies a row of the gradients, and returns its V: infinite unless both are of use. */
static double read_row(const simd_kernels *simd, size_t n, size_t dim, double value,
                       const double *gradients, double *row) {
  if (!isfinite(value)) return INFINITY;
  for (size_t k = 0; k < dim; k++) row[k] = gradients[k * n];
  return isfinite(simd->dot(dim, row, row)) ? value : INFINITY;
}

static void note_waypoint(const simd_kernels *simd, size_t dim, descent *self, double bulk) {
  const double square = simd->dot(dim, self->x, self->x), score = self->value - 1.5 * log(square);
  if (square > bulk * bulk && score < self->waypoint_score) {
    self->waypoint_score = score;
    memcpy(self->waypoint, self->x, dim * sizeof(double));
  }
}

void descend(target *target, int n, int steps, double radius, double bulk, double *x, double *value,
             double *waypoint) {
  runtime *rt = target->rt;
  const simd_kernels *simd = rt->simd;
  const size_t dim = target->dim;
  double *gradients = runtime_doubles(rt, n * dim), *row = runtime_doubles(rt, dim);
  descent *all = runtime_alloc(rt, n, sizeof *all);
  int *moving = runtime_alloc(rt, n, sizeof *moving);
  size_t count = 0;
  target->evaluate(target, x, n, value, gradients);
  for (int i = 0; i < n; i++) {
    double *own = runtime_doubles(rt, (4 + 2 * MEMORY) * dim);
    descent *self = all + i;
    *self = (descent){.x = own,
                      .gradient = own + dim,
                      .step = own + 2 * dim,
                      .waypoint = own + 3 * dim,
                      .waypoint_score = INFINITY,
                      .moves = own + 4 * dim,
                      .changes = own + (4 + MEMORY) * dim};
    for (size_t k = 0; k < dim; k++) self->x[k] = self->waypoint[k] = x[i + k * n];
    self->value = read_row(simd, n, dim, value[i], gradients + i, self->gradient);
    if (isfinite(self->value) && restart(simd, dim, self)) moving[count++] = i;
  }
  for (int step = 0; step < steps && count > 0; step++) {
    for (size_t j = 0; j < count; j++) {
      descent *self = all + moving[j];
      note_waypoint(simd, dim, self, bulk);
      choose_step(simd, dim, self);
      for (size_t k = 0; k < dim; k++) x[j + k * count] = self->x[k] + self->step[k];
    }
    target->evaluate(target, x, (int)count, value, gradients);
    runtime_spend(rt, 1000 + 10.0 * count * dim);
    const size_t tried = count;
    count = 0;
    for (size_t j = 0; j < tried; j++) {
      descent *self = all + moving[j];
      const double reached = read_row(simd, tried, dim, value[j], gradients + j, row);
      if (judge_step(simd, dim, self, reached, row) &&
          simd->dot(dim, self->x, self->x) >= radius * radius &&
          simd->dot(dim, self->gradient, self->gradient) > 0)
        moving[count++] = moving[j];
    }
  }
  for (int i = 0; i < n; i++) {
    value[i] = all[i].value;
    for (size_t k = 0; k < dim; k++) {
      x[i + k * n] = all[i].x[k];
      waypoint[i + k * n] = all[i].waypoint[k];
    }
  }
}
