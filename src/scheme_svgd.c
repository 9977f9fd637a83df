/* Stein variational gradient descent (Liu and Wang, 2016), with K = exp(-|x - y|^2 / b) and b the
   squared median distance over log n. It moves along sum_j K_ij (2 (x_i - x_j) / b - grad V_j) / n.
 */
#include <math.h>
#include <string.h>

#include "interaction.h"
#include "linalg.h"
#include "scheme.h"

enum { SOURCES = 64 };

typedef struct {
  flow *flow;
  double repulsion; /* 2 / b */
  double *centred;  /* the particles, less the first, so that the sums below do not cancel */
  double *payload;  /* n x (dim + 1): grad V + repulsion x, then ones */
  double *panels, *median_scratch;
} svgd_workspace;

static size_t panels_per_worker(int dim) { return ((size_t)2 * dim + 1 + SOURCES) * PANEL; }

static svgd_workspace *workspace(flow *self) {
  if (self->workspace == NULL) {
    runtime *rt = self->rt;
    svgd_workspace *work = runtime_alloc(rt, 1, sizeof *work);
    *work =
        (svgd_workspace){.flow = self,
                         .centred = runtime_doubles(rt, self->size),
                         .payload = runtime_doubles(rt, self->size + self->n),
                         .panels = runtime_doubles(rt, panels_per_worker(self->dim) * rt->threads),
                         .median_scratch = median_distance_scratch(rt, self->n, self->dim)};
    for (int i = 0; i < self->n; i++) work->payload[self->size + i] = 1;
    self->workspace = work;
  }
  return self->workspace;
}

/* Writes the descent direction of one panel of particles to next.x. */
static void direct_panel(void *context, int task, int worker) {
  const svgd_workspace *work = context;
  const simd_kernels *simd = work->flow->rt->simd;
  const int n = work->flow->n, dim = work->flow->dim;
  const int first = task * PANEL, count = min_int(PANEL, n - first);
  const size_t end = (size_t)dim * PANEL;
  double *own = work->panels + worker * panels_per_worker(dim);
  double *sums = own + end, *kernel = sums + end + PANEL;
  const point_block columns = {.x = own, .stride = PANEL, .count = PANEL};

  pack_panel(view_matrix(work->centred, n, dim), first, count, own);
  for (int j = 0; j < n; j += SOURCES) {
    const int sources = min_int(SOURCES, n - j);
    for (int s = 0; s < sources; s++) {
      simd->squared_distances(work->centred + j + s, n, &columns, dim, kernel + s * PANEL);
    }
    simd->combine((size_t)sources * PANEL, -0.5 * work->repulsion, kernel, 0, kernel, 0, kernel);
    simd->exp((size_t)sources * PANEL, kernel, kernel);
    simd->multiply_panel(&(panel_product){dim + 1, sources, work->payload + j, n, 1, kernel, PANEL,
                                          sums, PANEL, j > 0});
  }
  double outwards[PANEL];
  const double share = 1.0 / n;
  for (int i = 0; i < PANEL; i++) outwards[i] = work->repulsion * sums[end + i];
  for (size_t k = 0; k < end; k += PANEL) {
    double *restrict line = sums + k;
    const double *restrict x = own + k;
    for (int i = 0; i < PANEL; i++) line[i] = (line[i] - outwards[i] * x[i]) * share;
  }
  unpack_panel(sums, dim, count, work->flow->next.x + first, n);
}

static void step(flow *self) {
  svgd_workspace *work = workspace(self);
  const simd_kernels *simd = self->rt->simd;
  const double median =
      median_distance(self->rt, self->now.x, self->n, self->dim, work->median_scratch);
  work->repulsion = median > 0 ? 2 * log(self->n) / (median * median) : 0;
  for (size_t at = 0; at < self->size; at += self->n) {
    const double *x = self->now.x + at;
    simd->combine(self->n, 1, x, 0, x, -x[0], work->centred + at);
  }
  simd->combine(self->size, 1, self->now.gradient, work->repulsion, work->centred, 0,
                work->payload);
  const double cost = (double)PANEL * self->n * (0.5 + 0.06 * self->dim);
  runtime_parallel(self->rt, divide_up(self->n, PANEL), cost, direct_panel, work);
  flow_adagrad(self, self->state.step, self->next.x, self->now.x, self->next.x);
}

const scheme scheme_svgd = {"svgd", QUADRATISE_NOTHING, false, step};
