/* The schemes' arithmetic on whole clouds, shared among threads by particles, or by columns if the
 * particles are few. The spans depend on the cloud's size alone, so the sums do not depend on the
 * threads. */
#include "flow.h"

enum { MIN_SPAN = 2048, MAX_SPANS = 128, MIN_STRETCH = 32768 };

typedef struct array_job array_job;
typedef void array_work(const array_job *job, size_t at, size_t count, double sums[2]);

struct array_job {
  const flow *flow;
  array_work *work;
  double b;
  const double *x, *y, *force, *previous;
  double *out;
  size_t span;
  double (*sums)[2];
};

static void work_on_span(void *context, int task, int worker) {
  (void)worker;
  const array_job *job = context;
  const int n = job->flow->n, span = (int)job->span, first = task * span;
  double total[2] = {0, 0};
  for (size_t at = first; at < job->flow->size; at += n) {
    double sums[2] = {0, 0};
    job->work(job, at, min_int(span, n - first), sums);
    for (int k = 0; k < 2; k++) total[k] += sums[k];
  }
  for (int k = 0; k < 2; k++) job->sums[task][k] = total[k];
}

static void work_on_stretch(void *context, int task, int worker) {
  (void)worker;
  const array_job *job = context;
  const size_t at = task * job->span, left = job->flow->size - at;
  job->work(job, at, left < job->span ? left : job->span, job->sums[task]);
}

static void run(array_job job, double total[2]) {
  const flow *self = job.flow;
  const bool by_particles = self->n > MIN_SPAN;
  const size_t length = by_particles ? (size_t)self->n : self->size;
  const size_t least = by_particles ? MIN_SPAN : MIN_STRETCH;
  if (length <= least) {
    job.work(&job, 0, self->size, total);
    return;
  }
  double sums[MAX_SPANS][2] = {{0}};
  job.sums = sums;
  job.span = least * ((length - 1) / (least * MAX_SPANS) + 1);
  const int spans = (int)((length - 1) / job.span + 1);
  runtime_parallel(self->rt, spans, 0.7 * self->size / spans,
                   by_particles ? work_on_span : work_on_stretch, &job);
  for (int k = 0; total && k < 2; k++) {
    total[k] = 0;
    for (int span = 0; span < spans; span++) total[k] += sums[span][k];
  }
}

static void combine(const array_job *job, size_t at, size_t count, double sums[2]) {
  (void)sums;
  job->flow->rt->simd->combine(count, 1, job->x + at, job->b, job->y + at, 0, job->out + at);
}

void flow_add(const flow *self, const double *x, double b, const double *y, double *out) {
  run((array_job){.flow = self, .work = combine, .x = x, .b = b, .y = y, .out = out}, NULL);
}

static void displacement(const array_job *job, size_t at, size_t count, double sums[2]) {
  const flow *self = job->flow;
  self->rt->simd->displacement(count, job->x + at, self->now.x + at, job->force + at, sums);
}

void flow_displacement(const flow *self, const double *x, const double *force, double sums[2]) {
  if (flow_has_mobility(self)) flow_mobile_displacement(self, x, force, sums);
  else run((array_job){.flow = self, .work = displacement, .x = x, .force = force}, sums);
}

static void residual(const array_job *job, size_t at, size_t count, double sums[2]) {
  const flow *self = job->flow;
  self->rt->simd->residual(count, 1 / self->state.step, job->x + at, self->now.x + at, job->y + at,
                           job->b, job->force + at, job->previous + at, job->out + at, sums);
}

void flow_residual(const flow *self, const cloud *at, double weight, const double *force,
                   const double *previous, double *out, double sums[2]) {
  if (flow_has_mobility(self)) {
    flow_mobile_residual(self, at, weight, force, previous, out, sums);
    return;
  }
  run((array_job){.flow = self,
                  .work = residual,
                  .x = at->x,
                  .y = at->gradient,
                  .b = weight,
                  .force = force,
                  .previous = previous,
                  .out = out},
      sums);
}
