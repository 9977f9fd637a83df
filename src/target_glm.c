/* Regression posteriors. A task owns a panel of particles and one part of the rows. The parts
   depend on the sizes alone, so no sum depends on the threads. */
#include <math.h>
#include <string.h>

#include "linalg.h"
#include "minibatch.h"
#include "target.h"

/* Rows go by in slabs of about this many numbers, which stay in cache for all the panels. */
enum { SLAB_VALUES = 65536 };
/* With fewer panels than this, the rows are split into parts to make about as many tasks. */
enum { ENOUGH_TASKS = 16 };

typedef struct {
  target base;
  glm_model model;
  batched_rows data;
  double *panels; /* for each task: parameters, their gradient, and the value */
} glm_target;

typedef struct {
  const glm_target *glm;
  matrix_view x;
  int panels, parts;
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
  const bool batched = glm->data.active.count < model->rows.count;
  if (!batched && model->rows.link != LINK_IDENTITY) return;
  double factor[PANEL];
  for (int i = 0; i < PANEL; i++) {
    factor[i] = batched ? (double)model->rows.count / glm->data.active.count : 1;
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

static void finish_panel(void *context, int panel, int worker) {
  (void)worker;
  const glm_job *job = context;
  const glm_target *glm = job->glm;
  const glm_model *model = &glm->model;
  const int dim = glm->base.dim, first = panel * PANEL, count = min_int(PANEL, job->x.rows - first);
  const size_t columns = model->rows.columns;
  double *beta = glm->panels + panel * panel_size(dim);
  double *gradient = beta + (size_t)dim * PANEL, *value = gradient + (size_t)dim * PANEL;
  for (int part = 1; part < job->parts; part++) {
    const double *other = gradient + part * job->panels * panel_size(dim);
    glm->base.rt->simd->combine(((size_t)dim + 1) * PANEL, 1, gradient, 1, other, 0, gradient);
  }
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

static void evaluate_part(void *context, int task, int worker) {
  const glm_job *job = context;
  const glm_target *glm = job->glm;
  const glm_model *model = &glm->model;
  const int dim = glm->base.dim, first = task % job->panels * PANEL;
  double *beta = glm->panels + task * panel_size(dim);
  double *gradient = beta + (size_t)dim * PANEL, *value = gradient + (size_t)dim * PANEL;

  if (job->first_slab) {
    pack_panel(job->x, first, min_int(PANEL, job->x.rows - first), beta);
    memset(gradient, 0, ((size_t)dim + 1) * PANEL * sizeof(double));
    for (size_t k = 1; model->centre && k < (size_t)model->rows.columns; k++) {
      add_multiple(model->centre[k], beta + k * PANEL, beta);
    }
  }
  const int64_t part = task / job->panels;
  const int from = (int)(job->slab.count * part / job->parts);
  const int to = (int)(job->slab.count * (part + 1) / job->parts);
  const glm_rows rows = some_rows(job->slab, from, to - from);
  glm->base.rt->simd->glm_likelihood(&rows, beta, value, job->gradient ? gradient : NULL);
  if (job->last_slab && job->parts == 1) finish_panel(context, task, worker);
}

static void evaluate(target *self, const double *x, int n, double *value, double *gradient) {
  const glm_target *glm = (const glm_target *)self;
  const int rows = glm->data.active.count, slab = 48 * (1 + SLAB_VALUES / 48 / (self->dim + 8));
  const int panels = divide_up(n, PANEL);
  if (panels == 0) return;
  const int parts = (int)fmax(1, min_int(ENOUGH_TASKS / panels, rows / slab));
  glm_job job = {.glm = glm,
                 .x = view_matrix(x, n, self->dim),
                 .panels = panels,
                 .parts = parts,
                 .value = value,
                 .gradient = gradient};
  for (int first = 0; !job.last_slab; first += job.slab.count) {
    job.slab = some_rows(glm->data.active, first, min_int(parts * slab, rows - first));
    job.first_slab = first == 0;
    job.last_slab = first + job.slab.count == rows;
    const double cost = PANEL * ((double)job.slab.count / parts + 8) * (0.5 + 0.04 * self->dim);
    runtime_parallel(self->rt, panels * parts, cost, evaluate_part, &job);
  }
  if (parts > 1) runtime_parallel(self->rt, panels, 10.0 * parts * self->dim, finish_panel, &job);
}

static void select_batch(target *self, uint64_t key) {
  batched_rows_select(&((glm_target *)self)->data, key);
}

target *target_glm(runtime *rt, int capacity, const glm_model *model) {
  const int dim = model->rows.columns + (model->rows.link == LINK_IDENTITY);
  const size_t tasks = (size_t)fmax(divide_up(capacity, PANEL), ENOUGH_TASKS);
  glm_target *glm = runtime_alloc(rt, 1, sizeof *glm);
  *glm = (glm_target){.base = {rt, dim, true, evaluate, NULL},
                      .model = *model,
                      .data = batched_rows_new(rt, model->rows, model->batch_size),
                      .panels = runtime_doubles(rt, tasks * panel_size(dim))};
  if (glm->data.size > 0) glm->base.select_batch = select_batch;
  return &glm->base;
}
