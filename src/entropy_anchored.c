/* With Z the design and Xc the centred particles, A = Z' Xc / n and E = Xc A^-1 - Z:

     G = -log|det A| - (dim / 2) log(2 pi e) + (ODD |E_odd|^2 + EVEN |E_even|^2) / n

   A bend of Hermite degree k costs k / 2 times its mean square. Antithetic pairs split E into its
   even part (mostly degree 2, skew) and its odd part (mostly degree 3, tails). The work is done on
   those parts, which also halves the products with Z. See vignette("trust"). */
#include <Rmath.h>
#include <math.h>

#include "entropy.h"
#include "linalg.h"

static const double EVEN = 1, ODD = 1.5;
/* With A diagonal, the odd part is mostly correlation, of degree 1. */
static const double ODD_DIAGONAL = 0.5;

typedef struct {
  entropy base;
  runtime *rt;
  int n, dim, dense, pairs;
  matrix_view design; /* its first `dense` columns; the others follow */
  /* Half differences of the pairs, then their centred midpoints, then any unpaired particle over
     sqrt(2), so that every row counts twice. */
  double *parts;
  double *inverse, *gram, *scratch;
  int *pivots;
  double *column_parts, *column_entropy; /* for the diagonal coordinates */
} anchored_entropy;

static void split_column(const anchored_entropy *self, const double *x, double *parts) {
  const simd_kernels *simd = self->rt->simd;
  const int pairs = self->pairs;
  const double mean = simd->sum(self->n, x) / self->n;
  simd->combine(pairs, 0.5, x, -0.5, x + pairs, 0, parts);
  simd->combine(pairs, 0.5, x, 0.5, x + pairs, -mean, parts + pairs);
  if (self->n % 2) parts[self->n - 1] = (x[self->n - 1] - mean) * M_SQRT1_2;
}

static void join_column(const anchored_entropy *self, const double *parts, double odd, double even,
                        double *force) {
  const int pairs = self->pairs;
  self->rt->simd->combine(pairs, odd, parts, even, parts + pairs, 0, force);
  self->rt->simd->combine(pairs, -odd, parts, even, parts + pairs, 0, force + pairs);
  if (self->n % 2) force[self->n - 1] = even * M_SQRT2 * parts[self->n - 1];
}

static double evaluate_dense(const anchored_entropy *self, const double *x, double *force) {
  runtime *rt = self->rt;
  const int n = self->n, dim = self->dense, pairs = self->pairs;
  const size_t stride = n, columns = dim;
  const matrix_view all = view_matrix(self->parts, n, dim), odd = {self->parts, pairs, dim, stride};
  const matrix_view inverse = view_matrix(self->inverse, dim, dim);

  for (size_t k = 0; k < columns; k++) split_column(self, x + k * stride, self->parts + k * stride);
  cross_product(rt, self->design, odd, 2.0 / n, false, self->inverse);
  const double log_det = invert(rt, dim, self->inverse, self->pivots);
  if (!isfinite(log_det)) return INFINITY;

  /* E, with the odd rows scaled so that one cross product weighs both parts. */
  const double ratio = sqrt(ODD / EVEN);
  multiply_tall(rt, all, inverse, false, NULL, self->parts, stride, self->scratch);
  for (size_t k = 0; k < columns; k++) {
    double *bend = self->parts + k * stride;
    rt->simd->combine(pairs, ratio, bend, -ratio, self->design.values + k * pairs, 0, bend);
  }
  cross_product(rt, all, all, 2 * EVEN / n, true, self->gram);
  double penalty = 0;
  for (size_t k = 0; k < columns; k++) {
    penalty += self->gram[k + k * columns];
    self->gram[k + k * columns] += 0.5;
  }

  /* force = 2 (weights E - Z (I / 2 + E' weights E / n)) A^-T */
  multiply_tall(rt, self->design, view_matrix(self->gram, dim, dim), false, NULL, force, stride,
                self->scratch);
  for (size_t k = 0; k < columns; k++) {
    double *bend = self->parts + k * stride;
    rt->simd->combine(pairs, ODD / ratio, bend, -1, force + k * stride, 0, bend);
    join_column(self, bend, 2, 2 * EVEN, force + k * stride);
  }
  multiply_tall(rt, view_matrix(force, n, dim), inverse, true, NULL, force, stride, self->scratch);
  return penalty - log_det;
}

typedef struct {
  const anchored_entropy *entropy;
  const double *x;
  double *force;
} diagonal_job;

static void evaluate_column(void *context, int task, int worker) {
  const diagonal_job *job = context;
  const anchored_entropy *self = job->entropy;
  const simd_kernels *simd = self->rt->simd;
  const size_t n = self->n, pairs = self->pairs, k = (size_t)self->dense + task;
  const double *z = self->design.values + k * pairs;
  double *odd = self->column_parts + worker * n;
  const double *even = odd + pairs;
  split_column(self, job->x + k * n, odd);
  const double scale = 2 * simd->dot(pairs, z, odd) / n;
  simd->combine(pairs, 1 / scale, odd, -1, z, 0, odd);
  const double skew = simd->dot(n - pairs, even, even) / (scale * scale);
  const double penalty = 2 * (ODD_DIAGONAL * simd->dot(pairs, odd, odd) + EVEN * skew) / n;
  self->column_entropy[task] = scale == 0 ? INFINITY : penalty - log(fabs(scale));
  simd->combine(pairs, ODD_DIAGONAL, odd, -0.5 - penalty, z, 0, odd);
  join_column(self, odd, 2 / scale, 2 * EVEN / (scale * scale), job->force + k * n);
}

static double evaluate(entropy *base, const double *x, double *force) {
  const anchored_entropy *self = (const anchored_entropy *)base;
  const int rest = self->dim - self->dense;
  diagonal_job job = {self, x, force};
  if (rest > 0) runtime_parallel(self->rt, rest, 1.5 * self->n, evaluate_column, &job);
  return (self->dense > 0 ? evaluate_dense(self, x, force) : 0) +
         self->rt->simd->sum(rest, self->column_entropy) - self->dim * (M_LN_SQRT_2PI + 0.5);
}

entropy *entropy_anchored(runtime *rt, int n, int dim, const double *half_design, int dense) {
  anchored_entropy *self = runtime_alloc(rt, 1, sizeof *self);
  *self = (anchored_entropy){.base = {.lower_bound = -INFINITY, .evaluate = evaluate},
                             .rt = rt,
                             .n = n,
                             .dim = dim,
                             .dense = dense,
                             .pairs = n / 2,
                             .design = view_matrix(half_design, n / 2, dense),
                             .parts = runtime_doubles(rt, (size_t)n * dense),
                             .inverse = runtime_doubles(rt, (size_t)dense * dense),
                             .gram = runtime_doubles(rt, (size_t)dense * dense),
                             .scratch = multiply_scratch(rt, dense),
                             .pivots = runtime_alloc(rt, dense, sizeof(int)),
                             .column_parts = runtime_doubles(rt, (size_t)n * rt->threads),
                             .column_entropy = runtime_doubles(rt, dim - dense)};
  return &self->base;
}
