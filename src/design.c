#include "design.h"

#include <math.h>

enum { ROWS_AT_ONCE = 64, ROWS_PER_TASK = 64 * ROWS_AT_ONCE };

typedef struct {
  design_columns x;
  const double *centre;
  double *mean, *sd, *packed;
} design_job;

static void column_moments(void *context, int k, int worker) {
  (void)worker;
  const design_job *job = context;
  const double *x = job->x.columns[k], *weight = job->x.weight;
  const int n = x ? job->x.count : 0;
  int first = 0;
  while (weight && first < n - 1 && weight[first] == 0) first++;
  double total = 0, sum = 0, squares = 0;
  for (int i = 0; i < n; i++) {
    const double w = weight ? weight[i] : 1;
    total += w;
    sum += w * (x[i] - x[first]);
  }
  const double mean = x ? x[first] + sum / total : 1;
  for (int i = 0; i < n; i++) squares += (weight ? weight[i] : 1) * (x[i] - mean) * (x[i] - mean);
  job->mean[k] = mean;
  job->sd[k] = x ? sqrt(squares / (total >= 2 ? total - 1 : total)) : 0;
}

void design_moments(runtime *rt, design_columns x, double *mean, double *sd) {
  design_job job = {.x = x, .mean = mean, .sd = sd};
  runtime_parallel(rt, x.width, 2.0 * x.count, column_moments, &job);
}

static void pack_rows(void *context, int task, int worker) {
  (void)worker;
  const design_job *job = context;
  const size_t width = job->x.width, start = (size_t)task * ROWS_PER_TASK;
  const size_t end = start + min_int(ROWS_PER_TASK, job->x.count - (int)start);
  for (size_t first = start; first < end; first += ROWS_AT_ONCE) {
    const size_t last = first + ROWS_AT_ONCE < end ? first + ROWS_AT_ONCE : end;
    for (size_t k = 0; k < width; k++) {
      const double *x = job->x.columns[k], centre = job->centre[k];
      for (size_t i = first; i < last; i++) job->packed[k + i * width] = (x ? x[i] : 1) - centre;
    }
  }
}

void design_pack(runtime *rt, design_columns x, const double *centre, double *out) {
  design_job job = {.x = x, .centre = centre, .packed = out};
  runtime_expect_full_use(out, (size_t)x.count * x.width * sizeof(double));
  const double cost = 2.0 * min_int(x.count, ROWS_PER_TASK) * x.width;
  runtime_parallel(rt, divide_up(x.count, ROWS_PER_TASK), cost, pack_rows, &job);
}
