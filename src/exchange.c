#include "exchange.h"

#include <math.h>
#include <string.h>

#include "kd_tree.h"
#include "selection.h"

/* A region's surplus is put right once it is nearly a whole particle. At a half, as in plain
   systematic resampling, noise in the weights would move many. */
static const double WHOLE_PARTICLE = 0.9;
/* A particle of less weight is a stray, and goes whatever its neighbours owe. */
static const double STRAY = 0.01;
/* A count falls fast if it is under this share of the last. */
static const double FALLING_FAST = 0.7;

struct exchange {
  kd_tree tree;
  double *weights, *scratch;
  int *parents, *deaths;
  bool has_stray;
};

static exchange *workspace(flow *self) {
  if (self->exchange == NULL) {
    runtime *rt = self->rt;
    const int n = self->n;
    self->exchange = runtime_alloc(rt, 1, sizeof(exchange));
    *self->exchange = (exchange){.tree = kd_tree_new(rt, n, self->dim),
                                 .weights = runtime_doubles(rt, n),
                                 .scratch = runtime_doubles(rt, self->size),
                                 .parents = runtime_alloc(rt, n, sizeof(int)),
                                 .deaths = runtime_alloc(rt, n, sizeof(int))};
  }
  return self->exchange;
}

/* At the least energy, F's variation in a particle's mass is the same for all. The weights are the
   exponentials of minus that, at most e times their median, and with a mean of one. */
static void weigh(const flow *self, double *weights, double *scratch) {
  const simd_kernels *simd = self->rt->simd;
  const int n = self->n;
  double median[2];
  simd->combine(n, -1, self->now.local.variation, -1, self->now.value, 0, weights);
  select_neighbours(memcpy(scratch, weights, n * sizeof(double)), n, n / 2, median);
  for (int i = 0; i < n; i++) weights[i] = fmin(weights[i] - median[0], 1);
  simd->exp(n, weights, weights);
  simd->combine(n, n / simd->sum(n, weights), weights, 0, weights, 0, weights);
}

/* Systematic resampling in the tree's order gives every region its due, to within a few. */
static int plan(flow *self) {
  exchange *work = workspace(self);
  weigh(self, work->weights, work->scratch);
  kd_tree_sort(&work->tree, self->now.x);
  int births = 0, deaths = 0;
  double debt = 0;
  work->has_stray = false;
  for (int place = 0; place < self->n; place++) {
    const int i = work->tree.order[place];
    debt += work->weights[i] - 1;
    const bool stray = work->weights[i] < STRAY;
    work->has_stray |= stray;
    if (debt > WHOLE_PARTICLE && !stray) {
      work->parents[births++] = i;
      debt--;
    } else if (debt < -WHOLE_PARTICLE || stray) {
      work->deaths[deaths++] = i;
      debt++;
    }
  }
  return min_int(births, deaths);
}

/* The weights are estimates, so a few particles always seem misplaced. Once they are fewer than
   chance would give, and none is a stray, the flow is left to settle unless their count still falls
   fast. Ellipses go stale, so it is also interrupted at doubling intervals. */
int exchange_due(flow *self, bool at_rest) {
  const int every = self->settings.exchange_every, iteration = self->state.iteration;
  if (!flow_has_mobility(self)) return 0;
  if (every == 0 || iteration == 0 || !(at_rest || iteration % every == 0)) return 0;
  const int count = plan(self), round = iteration / every;
  const bool doubled = !at_rest && (round & (round - 1)) == 0;
  const bool needed = count > sqrt(self->n) || self->exchange->has_stray;
  return needed || doubled || count < FALLING_FAST * self->state.last_exchange ? count : 0;
}

void twin_offset(const ellipses *shapes, int dim, size_t particle, double bandwidth,
                 random_stream *stream, double *offset) {
  double noise[ELLIPSE_MAX_DIM], square = 0;
  random_normals(stream, dim, shapes ? noise : offset);
  if (shapes) ellipse_times(shapes->covariance + particle * dim * dim, dim, noise, offset);
  for (int k = 0; k < dim; k++) square += offset[k] * (shapes ? noise[k] : offset[k]);
  for (int k = 0; k < dim; k++) offset[k] *= 0.5 * bandwidth / sqrt(square);
}

/* A twin takes the row of a particle that dies, so all others keep theirs. */
void exchange_run(flow *self, int count) {
  const exchange *work = self->exchange;
  const size_t n = self->n, bytes = self->size * sizeof(double);
  ellipses *shapes = self->entropy->ellipses;
  cloud *now = &self->now, *next = &self->next;
  /* Probes and twins go where the flow has not, and where a model may well fail. */
  const bool was_tolerant = *self->tolerant;
  *self->tolerant = true;
  if (shapes) {
    ellipses_fit(shapes, self->target, now->x, now->value, now->gradient, now->local.bandwidths);
    self->state.target_evals += self->dim;
  }
  self->state.last_exchange = count;
  random_stream stream = random_stream_at(self->settings.seed, self->state.iteration);
  double *unparted = memcpy(work->scratch, now->x, bytes), *offset = next->force;
  memcpy(next->x, now->x, bytes);
  for (int c = 0; c < count; c++) {
    const size_t parent = work->parents[c], twin = work->deaths[c];
    twin_offset(shapes, self->dim, parent, now->local.bandwidths[parent], &stream, offset);
    if (shapes) ellipses_copy(shapes, parent, twin);
    for (size_t k = 0, at = 0; at < self->size; k++, at += n) {
      unparted[at + twin] = now->x[at + parent];
      next->x[at + twin] = now->x[at + parent] + offset[k];
      next->x[at + parent] -= offset[k];
      if (self->adagrad_sums) self->adagrad_sums[at + twin] = self->adagrad_sums[at + parent];
    }
  }
  flow_evaluate_target(self, unparted, next);
  *self->tolerant = was_tolerant;
  flow_evaluate_entropy(self, next);
  /* In a corner of the support, twins may have no room to part. */
  if (isfinite(cloud_energy(next))) cloud_swap(now, next);
  else flow_evaluate_entropy(self, now);
}
