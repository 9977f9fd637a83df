#include "ellipses.h"

#include <math.h>
#include <string.h>

/* In the plane, a kernel on a ridge of standard deviation w is at most w / NARROWING^(1/4) wide.
   Differences take a PROBE of a bandwidth. No axis is much over MOST_ASPECT times another, and V is
   about MOST_RISE higher at an ellipse's ends than at its centre, or less. */
static const double NARROWING = 16, PROBE = 0.03, MOST_ASPECT = 100, MOST_RISE = 4;

/* By cofactors, with a smaller matrix set in the corner of an identity. */
double invert_small(const double *matrix, int dim, double *inverse) {
  double m[3][3] = {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}, cofactor[3][3], determinant = 0;
  for (int a = 0; a < dim; a++) {
    for (int b = 0; b < dim; b++) m[a][b] = matrix[a * dim + b];
  }
  for (int a = 0; a < 3; a++) {
    const double *u = m[(a + 1) % 3], *v = m[(a + 2) % 3];
    cofactor[a][0] = u[1] * v[2] - u[2] * v[1];
    cofactor[a][1] = u[2] * v[0] - u[0] * v[2];
    cofactor[a][2] = u[0] * v[1] - u[1] * v[0];
  }
  for (int b = 0; b < 3; b++) determinant += m[0][b] * cofactor[0][b];
  for (int a = 0; a < dim; a++) {
    for (int b = 0; b < dim; b++) inverse[a * dim + b] = cofactor[b][a] * (1 / determinant);
  }
  return determinant;
}

/* Fills in what follows from the precisions. The bound on the eigenvalues is Gershgorin's. */
static void complete(ellipses *self) {
  const size_t dim = self->dim;
  for (size_t i = 0; i < (size_t)self->n; i++) {
    double *covariance = self->covariance + i * dim * dim;
    invert_small(self->precision + i * dim * dim, self->dim, covariance);
    self->longest[i] = 0;
    for (size_t a = 0; a < dim; a++) {
      double row = 0;
      for (size_t b = 0; b < dim; b++) row += fabs(covariance[a * dim + b]);
      self->longest[i] = row > self->longest[i] ? row : self->longest[i];
    }
  }
}

static void make_round(ellipses *self) {
  const size_t dim = self->dim;
  memset(self->precision, 0, self->n * dim * dim * sizeof(double));
  for (size_t i = 0; i < (size_t)self->n; i++) {
    for (size_t a = 0; a < dim; a++) self->precision[(i * dim + a) * dim + a] = 1;
  }
}

ellipses *ellipses_new(runtime *rt, int n, int dim, const double *precision) {
  if (dim == 1 || dim > ELLIPSE_MAX_DIM) return NULL;
  const size_t size = (size_t)n * dim;
  ellipses *self = runtime_alloc(rt, 1, sizeof *self);
  *self = (ellipses){.n = n,
                     .dim = dim,
                     .precision = runtime_doubles(rt, size * dim),
                     .covariance = runtime_doubles(rt, size * dim),
                     .longest = runtime_doubles(rt, n),
                     .scratch = runtime_doubles(rt, 2 * size + n)};
  if (precision) memcpy(self->precision, precision, size * dim * sizeof(double));
  else make_round(self);
  complete(self);
  return self;
}

static void normalise(double *precision, int dim) {
  double trace = 0, inverse[ELLIPSE_MAX_DIM * ELLIPSE_MAX_DIM];
  for (int a = 0; a < dim; a++) trace += precision[a * (dim + 1)];
  for (int a = 0; a < dim * dim; a++) precision[a] /= trace;
  for (int a = 0; a < dim; a++) precision[a * (dim + 1)] += 1 / (MOST_ASPECT * MOST_ASPECT);
  const double scale = pow(invert_small(precision, dim, inverse), -1.0 / dim);
  for (int a = 0; a < dim * dim; a++) precision[a] *= scale;
}

/* Writes a point on a particle's ellipse, near the end of its long axis. */
static void long_axis(const ellipses *self, size_t particle, double *axis) {
  const size_t dim = self->dim;
  const double *covariance = self->covariance + particle * dim * dim;
  size_t k = 0;
  for (size_t a = 1; a < dim; a++) {
    if (covariance[a * (dim + 1)] > covariance[k * (dim + 1)]) k = a;
  }
  const double sd = sqrt(covariance[k * (dim + 1)]);
  for (size_t a = 0; a < dim; a++) axis[a] = covariance[k * dim + a] / sd;
}

/* A ridge's Hessian does not show that it bends. So V is tried at both ends of each ellipse, and
   one that leaves its ridge is made rounder. */
static void shorten(ellipses *self, target *target, const double *x, const double *value,
                    const double *bandwidths) {
  const size_t n = self->n, dim = self->dim;
  double *probe = self->scratch, *ends = probe + n * dim, axis[ELLIPSE_MAX_DIM];
  for (size_t side = 0; side < 2; side++) {
    for (size_t i = 0; i < n; i++) {
      long_axis(self, i, axis);
      const double length = side ? bandwidths[i] : -bandwidths[i];
      for (size_t a = 0; a < dim; a++) probe[i + a * n] = x[i + a * n] + length * axis[a];
    }
    target->evaluate(target, probe, self->n, ends + side * n, NULL);
  }
  for (size_t i = 0; i < n; i++) {
    const double excess = (0.5 * (ends[i] + ends[n + i]) - value[i]) / MOST_RISE - 1;
    if (!(excess > 0 && isfinite(excess * excess))) continue;
    double *precision = self->precision + i * dim * dim;
    for (size_t a = 0; a < dim; a++) precision[a * (dim + 1)] += excess / self->longest[i];
    normalise(precision, self->dim);
  }
}

/* The precision is I + NARROWING (h^2 H)^2, scaled, with the Hessian H of V a column at a time.
   Its square is positive even where V is not convex. */
void ellipses_fit(ellipses *self, target *target, const double *x, const double *value,
                  const double *gradient, const double *bandwidths) {
  const size_t n = self->n, dim = self->dim;
  double *probe = self->scratch, *slope = probe + n * dim, *probed = slope + n * dim;
  make_round(self);
  for (size_t k = 0; k < dim; k++) {
    memcpy(probe, x, n * dim * sizeof(double));
    for (size_t i = 0; i < n; i++) probe[i + k * n] += PROBE * bandwidths[i];
    target->evaluate(target, probe, self->n, probed, slope);
    for (size_t i = 0; i < n; i++) {
      double column[ELLIPSE_MAX_DIM], square = 0;
      for (size_t a = 0; a < dim; a++) {
        column[a] = (slope[i + a * n] - gradient[i + a * n]) * bandwidths[i] / PROBE;
        square += column[a] * column[a];
      }
      /* A probe beyond the support says nothing. */
      if (!isfinite(probed[i] + square * square)) continue;
      double *precision = self->precision + i * dim * dim;
      for (size_t a = 0; a < dim; a++) {
        for (size_t b = 0; b < dim; b++)
          precision[a * dim + b] += NARROWING * (column[a] * column[b]);
      }
    }
  }
  for (size_t i = 0; i < n; i++) normalise(self->precision + i * dim * dim, self->dim);
  complete(self);
  shorten(self, target, x, value, bandwidths);
  complete(self);
}

void ellipses_copy(ellipses *self, size_t from, size_t to) {
  const size_t each = self->dim * self->dim;
  memcpy(self->precision + to * each, self->precision + from * each, each * sizeof(double));
  memcpy(self->covariance + to * each, self->covariance + from * each, each * sizeof(double));
  self->longest[to] = self->longest[from];
}
