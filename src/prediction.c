#include "prediction.h"

#include <Rmath.h>
#include <math.h>
#include <string.h>

#include "selection.h"

enum { ROWS_PER_TASK = 12 };

typedef struct {
  const simd_kernels *simd;
  prediction wanted;
  size_t padded, scratch_size;
  double reach; /* in standard deviations: nearly always, the whole tail lies beyond it */
  double *panels, *scratch;
} prediction_job;

static double spread(const simd_kernels *simd, int n, const double *x, double mean, double *spare) {
  simd->combine(n, 1, x, 0, x, -mean, spare);
  return sqrt(simd->dot(n, spare, spare) / (n - 1));
}

/* R's default quantile of the response, in the lower tail of sign * eta. Links keep the order, so
   only the few linear predictors beyond `cut` need ranking. */
static double tail_limit(const prediction_job *job, const double *eta, double sign, double cut,
                         double *spare) {
  const int n = job->wanted.particles.rows;
  const double position = (n - 1) * job->wanted.tail;
  const int rank = (int)position;
  int kept = 0;
  for (int i = 0; i < n; i++) {
    spare[kept] = sign * eta[i];
    kept += sign * eta[i] < cut;
  }
  if (kept < rank + 2) {
    job->simd->combine(n, sign, eta, 0, eta, 0, spare);
    kept = n;
  }
  double pair[2];
  select_neighbours(spare, kept, rank, pair);
  pair[0] *= sign;
  pair[1] *= sign;
  job->simd->glm_mean(job->wanted.link, 2, pair);
  const double share = position - rank;
  return share == 0 || pair[0] == pair[1] ? pair[0] : (1 - share) * pair[0] + share * pair[1];
}

static void summarise_row(const prediction_job *job, size_t row, double *eta, double *spare) {
  const simd_kernels *simd = job->simd;
  const prediction *out = &job->wanted;
  const int n = out->particles.rows;
  if (out->offset) simd->combine(n, 1, eta, 0, eta, out->offset[row], eta);
  const double centre = simd->sum(n, eta) / n;
  const bool known = isfinite(centre);
  if (out->limits) {
    const double reach = job->reach * spread(simd, n, eta, centre, spare);
    out->limits[row] = known ? tail_limit(job, eta, 1, centre - reach, spare) : NAN;
    out->limits[row + out->x.rows] = known ? tail_limit(job, eta, -1, -centre - reach, spare) : NAN;
  }
  simd->glm_mean(out->link, n, eta);
  for (int i = 0; !known && i < n; i++) eta[i] = NAN;
  out->mean[row] = simd->sum(n, eta) / n;
  if (out->sd) out->sd[row] = spread(simd, n, eta, out->mean[row], spare);
  if (out->draws) memcpy(out->draws + row * n, eta, n * sizeof(double));
}

static void predict_task(void *context, int task, int worker) {
  const prediction_job *job = context;
  const matrix_view x = job->wanted.x;
  const size_t first = (size_t)task * ROWS_PER_TASK, columns = x.columns;
  const int count = min_int(ROWS_PER_TASK, x.rows - (int)first);
  double *spare = job->scratch + worker * job->scratch_size, *eta = spare + job->padded;
  double *rows = eta + ROWS_PER_TASK * job->padded;
  for (size_t k = 0; k < columns; k++) {
    memcpy(rows + k * ROWS_PER_TASK, x.values + k * x.stride + first, count * sizeof(double));
  }
  for (size_t at = 0; at < job->padded; at += PANEL) {
    job->simd->multiply_panel(&(panel_product){count, x.columns, rows, 1, ROWS_PER_TASK,
                                               job->panels + at * columns, PANEL, eta + at,
                                               job->padded, false});
  }
  for (int i = 0; i < count; i++) summarise_row(job, first + i, eta + i * job->padded, spare);
}

void predict_rows(runtime *rt, const prediction *wanted) {
  const matrix_view particles = wanted->particles;
  const size_t padded = (size_t)divide_up(particles.rows, PANEL) * PANEL;
  prediction_job job = {.simd = rt->simd,
                        .wanted = *wanted,
                        .padded = padded,
                        .scratch_size =
                            (ROWS_PER_TASK + 1) * padded + (size_t)16 * particles.columns,
                        .reach = qnorm(wanted->tail, 0, 1, false, false) - 0.3,
                        .panels = runtime_doubles(rt, padded * particles.columns)};
  job.scratch = runtime_doubles(rt, job.scratch_size * rt->threads);
  for (int first = 0; first < particles.rows; first += PANEL) {
    pack_panel(particles, first, min_int(PANEL, particles.rows - first),
               job.panels + (size_t)first * particles.columns);
  }
  const double cost = ROWS_PER_TASK * (double)padded * (1 + 0.02 * particles.columns);
  runtime_parallel(rt, divide_up(wanted->x.rows, ROWS_PER_TASK), cost, predict_task, &job);
}
