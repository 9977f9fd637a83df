/* The shapes of the adaptive entropy's kernels, in up to ELLIPSE_MAX_DIM dimensions. Each is a
   precision matrix of determinant one, so a bandwidth alone sets its kernel's volume. */
#ifndef PARVI_ELLIPSES_H
#define PARVI_ELLIPSES_H

#include "target.h"

typedef struct {
  int n, dim;
  double *precision, *covariance; /* by particle: dim x dim values each */
  double *longest;                /* no less than each covariance's largest eigenvalue */
  double *scratch;
} ellipses;

/* NULL where kernels are always round. `precision` is copied; NULL gives circles. */
ellipses *ellipses_new(runtime *rt, int n, int dim, const double *precision);

/* Narrows each kernel in the directions in which V curves faster than its bandwidth resolves. V has
   this `value` and `gradient` at `x` (n x dim). Takes dim more gradients for each particle. */
void ellipses_fit(ellipses *self, target *target, const double *x, const double *value,
                  const double *gradient, const double *bandwidths);

void ellipses_copy(ellipses *self, size_t from, size_t to);

/* For one particle's matrix. Returns the determinant. */
double invert_small(const double *matrix, int dim, double *inverse);
/* out = matrix vector */
static inline void ellipse_times(const double *matrix, int dim, const double *vector, double *out) {
  for (int a = 0; a < dim; a++) {
    out[a] = 0;
    for (int b = 0; b < dim; b++) out[a] += matrix[a * dim + b] * vector[b];
  }
}

#endif
