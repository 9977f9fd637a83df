/* Regression posteriors. Each task owns a panel of particles, so no sum depends on the threads. */
#include <math.h>
#include <string.h>

#include "linalg.h"
#include "minibatch.h"
#include "target.h"

/* Rows go by in slabs of about this many numbers, which stay in cache for all the panels. */
enum { SLAB_VALUES = 65536 };

typedef struct {
  target base;
  glm_model model;
  glm_rows active; /* all rows, or the minibatch */
  minibatch batch;
  double *batch_design, *batch_y, *batch_weight, *batch_offset;
  double *panels; /* for each panel: parameters, their gradient, and the value */
} glm_target;

typedef struct {
  const glm_target *glm;
  matrix_view x;
  glm_rows slab;
  bool first_slab, last_slab;
  double *value, *gradient;
} glm_job;

static size_t panel_size(int dim) { return ((size_t)2 * dim + 1) * PANEL; }

static void add_multiple(double factor, const double *restrict from, double *restrict to) {
  for (int i = 0; i < PANEL; i++) to[i] += factor * from[i];
}

/* Rescales a minibatch to the whole data and, for the identity link, brings in sigma. */
static void finish_likelihood(const glm_target *glm, const double *beta, double *value,
                              double *gradient) {
  const glm_model *model = &glm->model;
  const size_t end = (size_t)model->rows.columns * PANEL;
  const bool batched = glm->active.count < model->rows.count;
  if (!batched && model->rows.link != LINK_IDENTITY) return;
  double factor[PANEL];
  for (int i = 0; i < PANEL; i++) {
    factor[i] = batched ? (double)model->rows.count / glm->active.count : 1;
    value[i] *= factor[i];
    if (model->rows.link == LINK_IDENTITY) {
      const double sigma = beta[end + i];
      const double misfit = (value[i] + 0.5 * model->squares_floor) / (sigma * sigma);
      value[i] = misfit + model->sigma_power * log(sigma) + model->sigma_rate * sigma;
      gradient[end + i] = (model->sigma_power - 2 * misfit) / sigma + model->sigma_rate;
      factor[i] /= sigma * sigma;
    }
  }
  for (size_t k = 0; k < end; k++) gradient[k] *= factor[k % PANEL];
}

static void add_prior(const glm_target *glm, size_t k, const double *beta, double *value,
                      double *gradient) {
  const glm_model *model = &glm->model;
  glm->base.rt->simd->glm_prior(model->prior_df[k], model->prior_location[k], model->prior_scale[k],
                                beta + k * PANEL, value, gradient + k * PANEL);
}

static void evaluate_panel(void *context, int task, int worker) {
  (void)worker;
  const glm_job *job = context;
  const glm_target *glm = job->glm;
  const glm_model *model = &glm->model;
  const int dim = glm->base.dim, first = task * PANEL, count = min_int(PANEL, job->x.rows - first);
  const size_t columns = model->rows.columns;
  double *beta = glm->panels + task * panel_size(dim);
  double *gradient = beta + (size_t)dim * PANEL, *value = gradient + (size_t)dim * PANEL;

  if (job->first_slab) {
    pack_panel(job->x, first, count, beta);
    memset(gradient, 0, ((size_t)dim + 1) * PANEL * sizeof(double));
    for (size_t k = 1; model->centre && k < columns; k++) {
      add_multiple(model->centre[k], beta + k * PANEL, beta);
    }
  }
  glm->base.rt->simd->glm_likelihood(&job->slab, beta, value, job->gradient ? gradient : NULL);
  if (!job->last_slab) return;

  finish_likelihood(glm, beta, value, gradient);
  if (model->centred_prior) add_prior(glm, 0, beta, value, gradient);
  if (model->centre) {
    for (size_t k = 1; k < columns; k++)
      add_multiple(model->centre[k], gradient, gradient + k * PANEL);
    memcpy(beta, job->x.values + first, count * sizeof(double));
  }
  for (size_t k = model->centred_prior; k < columns; k++) add_prior(glm, k, beta, value, gradient);
  memcpy(job->value + first, value, count * sizeof(double));
  if (job->gradient) unpack_panel(gradient, dim, count, job->gradient + first, job->x.stride);
}

static glm_rows some_rows(glm_rows rows, int first, int count) {
  rows.count = count;
  rows.design += (size_t)first * rows.columns;
  rows.y += first;
  if (rows.weight) rows.weight += first;
  if (rows.offset) rows.offset += first;
  return rows;
}

static void evaluate(target *self, const double *x, int n, double *value, double *gradient) {
  const glm_target *glm = (const glm_target *)self;
  const int rows = glm->active.count, slab = 48 * (1 + SLAB_VALUES / 48 / (self->dim + 8));
  glm_job job = {
      .glm = glm, .x = view_matrix(x, n, self->dim), .value = value, .gradient = gradient};
  for (int first = 0; !job.last_slab; first += job.slab.count) {
    job.slab = some_rows(glm->active, first, min_int(slab, rows - first));
    job.first_slab = first == 0;
    job.last_slab = first + job.slab.count == rows;
    const double cost = PANEL * (job.slab.count + 8.0) * (0.5 + 0.04 * self->dim);
    runtime_parallel(self->rt, divide_up(n, PANEL), cost, evaluate_panel, &job);
  }
}

static const double *gather(const minibatch *batch, const double *from, size_t width, double *to) {
  if (from == NULL) return NULL;
  minibatch_gather(batch, from, width, to);
  return to;
}

static void select_batch(target *self, uint64_t key) {
  glm_target *glm = (glm_target *)self;
  const glm_rows *all = &glm->model.rows;
  minibatch_draw(&glm->batch, key);
  glm->active.count = glm->batch.size;
  glm->active.design = gather(&glm->batch, all->design, all->columns, glm->batch_design);
  glm->active.y = gather(&glm->batch, all->y, 1, glm->batch_y);
  glm->active.weight = gather(&glm->batch, all->weight, 1, glm->batch_weight);
  glm->active.offset = gather(&glm->batch, all->offset, 1, glm->batch_offset);
}

target *target_glm(runtime *rt, int capacity, const glm_model *model) {
  const int dim = model->rows.columns + (model->rows.link == LINK_IDENTITY);
  glm_target *glm = runtime_alloc(rt, 1, sizeof *glm);
  *glm =
      (glm_target){.base = {rt, dim, true, evaluate, NULL}, .model = *model, .active = model->rows};
  glm->panels = runtime_doubles(rt, divide_up(capacity, PANEL) * panel_size(dim));
  const int size = model->batch_size;
  if (size > 0 && size < model->rows.count) {
    glm->base.select_batch = select_batch;
    glm->batch = minibatch_new(rt, model->rows.count, size);
    glm->batch_design = runtime_doubles(rt, (size_t)size * model->rows.columns);
    glm->batch_y = runtime_doubles(rt, size);
    glm->batch_weight = runtime_doubles(rt, size);
    glm->batch_offset = runtime_doubles(rt, size);
  }
  return &glm->base;
}
