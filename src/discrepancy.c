#include "discrepancy.h"

enum { BLOCK = 128 };

typedef struct {
  const simd_kernels *simd;
  const discrepancy_kernel *kernel;
  sample_block x, y;
  bool symmetric;
  double *totals; /* one for each block of x, so that the sum does not depend on the threads */
} discrepancy_job;

static const double *zero_padded(runtime *rt, const double *values, matrix_view shape,
                                 size_t stride) {
  shape.values = values;
  return values ? pad_columns(shape, 0, stride, runtime_doubles(rt, stride * shape.columns)) : NULL;
}

static sample_block padded_sample(runtime *rt, matrix_view x, const double *score) {
  /* An odd number of panels keeps the coordinates out of each other's cache sets. */
  const size_t stride = (size_t)divide_up(x.rows, PANEL) * PANEL | PANEL;
  double *weight = runtime_doubles(rt, stride);
  for (size_t i = 0; i < stride; i++) weight[i] = i < (size_t)x.rows;
  return (sample_block){zero_padded(rt, x.values, x, stride), zero_padded(rt, score, x, stride),
                        weight, stride, x.rows};
}

static sample_block block_of(sample_block all, int block) {
  const int first = block * BLOCK;
  return (sample_block){all.x + first, all.score ? all.score + first : NULL, all.weight + first,
                        all.stride, min_int(BLOCK, all.count - first)};
}

static void sum_block(void *context, int task, int worker) {
  (void)worker;
  const discrepancy_job *job = context;
  const sample_block rows = block_of(job->x, task);
  double total = 0;
  for (int b = job->symmetric ? task : 0; b < divide_up(job->y.count, BLOCK); b++) {
    const sample_block columns = block_of(job->y, b);
    total +=
        (job->symmetric && b > task ? 2 : 1) * job->simd->kernel_sum(job->kernel, &rows, &columns);
  }
  job->totals[task] = total;
}

double discrepancy_sum(runtime *rt, const discrepancy_kernel *kernel, matrix_view x, matrix_view y,
                       const double *score) {
  const int blocks = divide_up(x.rows, BLOCK);
  discrepancy_job job = {.simd = rt->simd,
                         .kernel = kernel,
                         .x = padded_sample(rt, x, score),
                         .symmetric = x.values == y.values,
                         .totals = runtime_doubles(rt, blocks)};
  job.y = job.symmetric ? job.x : padded_sample(rt, y, NULL);
  runtime_parallel(rt, blocks, (double)BLOCK * y.rows * (0.2 + 0.03 * x.columns), sum_block, &job);
  return rt->simd->sum(blocks, job.totals);
}
