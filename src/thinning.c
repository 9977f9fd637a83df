/* Repeated halving: pair each draw with a neighbour, and keep whichever of the two better balances
   the running sums of some features. The subset then has almost the accuracy of the whole pool. */
#include "thinning.h"

#include <R_ext/Utils.h>
#include <math.h>
#include <string.h>

enum { CUTS = 9, PASSES = 3, PRODUCTS_UP_TO = 16, CUBES_UP_TO = 3 };
static const double CUT_LEVELS[CUTS] = {0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975};

typedef struct {
  runtime *rt;
  size_t dim, features;
  double *z;       /* standardised draws, by row */
  double *cuts;    /* by coordinate */
  double *squares; /* the weight of each coordinate's square: less for a heavy tail */
  double *keys, *imbalance, *first, *second;
  signed char *choice;
} thinner;

static size_t write_features(const thinner *self, int row, double *out) {
  const size_t dim = self->dim;
  const double *z = self->z + row * dim, *start = out;
  for (size_t k = 0; k < dim; k++) {
    *out++ = 3 * z[k];
    *out++ = self->squares[k] * z[k] * z[k];
    for (int c = 0; c < CUTS; c++) *out++ = 2 * (z[k] < self->cuts[k * CUTS + c]);
  }
  for (size_t a = 0; dim <= PRODUCTS_UP_TO && a < dim; a++) {
    for (size_t b = 0; b <= a; b++) {
      if (b < a) *out++ = 0.7 * z[a] * z[b];
      for (size_t c = 0; dim <= CUBES_UP_TO && c <= b; c++) {
        const double damping = fmin(self->squares[a], fmin(self->squares[b], self->squares[c]));
        *out++ = 0.02 * damping * damping * damping * z[a] * z[b] * z[c];
      }
    }
  }
  return out - start;
}

static void standardise(thinner *self, const double *column, int count, size_t k) {
  const simd_kernels *simd = self->rt->simd;
  double *z = self->keys, fourth = 0;
  simd->combine(count, 1, column, 0, column, -simd->sum(count, column) / count, z);
  const double spread = sqrt(simd->dot(count, z, z) / count);
  for (int i = 0; i < count; i++) {
    z[i] = spread > 0 && isfinite(spread) ? z[i] / spread : 0;
    self->z[i * self->dim + k] = z[i];
    fourth += z[i] * z[i] * z[i] * z[i] / count;
  }
  self->squares[k] = 2 / sqrt(sqrt(fmax(fourth / 3, 1)));
  for (int c = 0, done = 0; c < CUTS; c++) {
    const int place = (int)(CUT_LEVELS[c] * count);
    rPsort(z + done, count - done, place - done);
    self->cuts[k * CUTS + c] = z[done = place];
  }
  runtime_spend(self->rt, 50.0 * count);
}

/* Orders the rows along a k-d tree, so that each even row and the next are neighbours. */
static void order_by_tree(const thinner *self, int *rows, int count, size_t axis) {
  if (count <= 2) return;
  for (int i = 0; i < count; i++) self->keys[i] = self->z[rows[i] * self->dim + axis];
  R_qsort_I(self->keys, rows, 1, count);
  const int half = count / 4 * 2;
  order_by_tree(self, rows, half, (axis + 1) % self->dim);
  order_by_tree(self, rows + half, count - half, (axis + 1) % self->dim);
}

/* `imbalance` is the kept rows' feature sum less their share of the pool's, doubled. */
static void halve(const thinner *self, int *rows, int count) {
  const simd_kernels *simd = self->rt->simd;
  const size_t features = self->features;
  double *gap = self->first;
  order_by_tree(self, rows, count, 0);
  memset(self->choice, 0, count / 2);
  for (int pass = 0; pass < PASSES; pass++) {
    for (int pair = 0; pair < count / 2; pair++) {
      write_features(self, rows[2 * pair], self->first);
      write_features(self, rows[2 * pair + 1], self->second);
      simd->combine(features, 1, self->first, -1, self->second, 0, gap);
      const int old = self->choice[pair];
      const double lean =
          simd->dot(features, self->imbalance, gap) - old * simd->dot(features, gap, gap);
      self->choice[pair] = lean > 0 ? -1 : 1;
      simd->combine(features, 1, self->imbalance, self->choice[pair] - old, gap, 0,
                    self->imbalance);
      runtime_spend(self->rt, 2.0 * features);
    }
  }
  for (int pair = 0; pair < count / 2; pair++)
    rows[pair] = rows[2 * pair + (self->choice[pair] < 0)];
  simd->combine(features, 0.5, self->imbalance, 0, self->imbalance, 0, self->imbalance);
}

void thin_balanced(runtime *rt, const double *draws, int count, int dim, int halvings, int *rows) {
  const size_t most = (size_t)dim * (2 + CUTS) + PRODUCTS_UP_TO * PRODUCTS_UP_TO;
  thinner self = {.rt = rt,
                  .dim = dim,
                  .z = runtime_doubles(rt, (size_t)count * dim),
                  .cuts = runtime_doubles(rt, (size_t)dim * CUTS),
                  .squares = runtime_doubles(rt, dim),
                  .keys = runtime_doubles(rt, count),
                  .imbalance = memset(runtime_doubles(rt, most), 0, most * sizeof(double)),
                  .first = runtime_doubles(rt, most),
                  .second = runtime_doubles(rt, most),
                  .choice = runtime_alloc(rt, count, 1)};
  for (size_t k = 0; k < self.dim; k++) standardise(&self, draws + k * count, count, k);
  self.features = write_features(&self, 0, self.first);
  for (int i = 0; i < count; i++) rows[i] = i;
  for (; halvings > 0; halvings--, count /= 2) halve(&self, rows, count);
}
