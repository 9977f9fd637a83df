/* Inverses without LAPACK. A threaded one leaves its threads spinning on the processors that the
 * flow needs. */
#include <math.h>

#include "linalg.h"

static void swap_lines(int count, double *a, double *b, size_t step) {
  for (size_t at = 0; a != b && at < count * step; at += step) {
    const double kept = a[at];
    a[at] = b[at];
    b[at] = kept;
  }
}

static void scale(const runtime *rt, size_t count, double factor, double *x) {
  rt->simd->combine(count, factor, x, 0, x, 0, x);
}

static void subtract(const runtime *rt, size_t count, double factor, const double *x, double *y) {
  rt->simd->combine(count, 1, y, -factor, x, 0, y);
}

/* Gauss-Jordan elimination by columns, with partial pivoting. */
double invert(runtime *rt, int dim, double *a, int *pivots) {
  const size_t n = dim;
  double log_det = 0;
  for (size_t k = 0; k < n; k++) {
    size_t best = k;
    for (size_t j = k + 1; j < n; j++) best = fabs(a[k + j * n]) > fabs(a[k + best * n]) ? j : best;
    pivots[k] = (int)best;
    double *column = a + k * n;
    swap_lines(dim, column, a + best * n, 1);
    const double pivot = column[k];
    log_det += log(fabs(pivot));
    if (!isfinite(log_det)) return -INFINITY;
    column[k] = 1;
    scale(rt, n, 1 / pivot, column);
    for (size_t j = 0; j < n; j++) {
      if (j == k) continue;
      const double factor = a[k + j * n];
      a[k + j * n] = 0;
      subtract(rt, n, factor, column, a + j * n);
    }
    runtime_spend(rt, 0.2 * n * n);
  }
  for (int k = dim - 1; k >= 0; k--) swap_lines(dim, a + k, a + pivots[k], n);
  return log_det;
}

/* Cholesky's column operations, on `a` below the diagonal and on the identity above it. */
bool inverse_root(runtime *rt, int dim, double *a) {
  const size_t n = dim;
  for (size_t j = 0; j < n; j++) {
    for (size_t i = 0; i < j; i++) a[i + j * n] = 0;
  }
  for (size_t k = 0; k < n; k++) {
    double *column = a + k * n;
    if (!(column[k] > 0 && isfinite(column[k]))) return false;
    const double root = sqrt(column[k]);
    column[k] = 1;
    scale(rt, n, 1 / root, column);
    for (size_t j = k + 1; j < n; j++) {
      subtract(rt, k + 1, column[j], column, a + j * n);
      subtract(rt, n - j, column[j], column + j, a + j * n + j);
      column[j] = 0;
    }
    runtime_spend(rt, 0.1 * n * n);
  }
  return true;
}
