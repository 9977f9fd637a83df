/* The dense coordinates are drawn afresh. Fresh draws of many others would nearly always be
   refused, so those keep their standard scores, from a mode chosen by its share of the mixture's
   density. The Metropolis ratio is then the same as for a fresh draw of all. */
#include <math.h>

#include "linalg.h"
#include "moves.h"

/* A share of the proposals is wider than the mode's curvature suggests, to cover its tails. */
static const double WIDE_SHARE = 0.25, WIDE_SCALE = 2.5;

static double log_sum(double a, double b) {
  return fmax(a, b) + (a == b ? log(2) : log1p(exp(-fabs(a - b))));
}

/* One mode's term in the mixture's log density, for each row of x. */
static void log_mode_density(const ensemble *self, const double *x, const mode *m, double *scratch,
                             double *out) {
  runtime *rt = self->target->rt;
  const int dense = m->dense;
  const size_t n = self->n;
  double *z = self->momentum;
  for (int k = 0; k < dense; k++)
    rt->simd->combine(n, 1, x + k * n, 0, x + k * n, -m->centre[k], z + k * n);
  multiply_tall(rt, view_matrix(z, self->n, dense), view_matrix(m->inverse_factor, dense, dense),
                false, NULL, z, n, scratch);
  const double narrow = log(m->weight * (1 - WIDE_SHARE)) - m->log_det;
  const double wide = log(m->weight * WIDE_SHARE) - m->log_det - dense * log(WIDE_SCALE);
  for (size_t i = 0; i < n; i++) {
    double half = 0;
    for (int k = 0; k < dense; k++) half += 0.5 * z[i + k * n] * z[i + k * n];
    out[i] = log_sum(narrow - half, wide - half / (WIDE_SCALE * WIDE_SCALE));
  }
  for (int k = 0; k < self->target->dim - dense; k++) {
    const double *column = x + (dense + k) * n;
    const double inverse = 1 / m->rest_scale[k], log_scale = log(fabs(m->rest_scale[k]));
    for (size_t i = 0; i < n; i++) {
      const double score = (column[i] - m->rest_centre[k]) * inverse;
      out[i] -= 0.5 * score * score + log_scale;
    }
  }
}

/* With `owner`, also draws a mode for each row, by its share of that row's density. */
static void log_proposal_density(ensemble *self, const double *x, const mode *modes, int count,
                                 double *scratch, double *out, int *owner) {
  double *term = self->lanes + self->n;
  log_mode_density(self, x, modes, scratch, out);
  for (int i = 0; owner && i < self->n; i++) owner[i] = 0;
  for (int m = 1; m < count; m++) {
    log_mode_density(self, x, modes + m, scratch, term);
    for (int i = 0; i < self->n; i++) {
      out[i] = log_sum(out[i], term[i]);
      if (owner && log(random_uniform(&self->stream)) < term[i] - out[i]) owner[i] = m;
    }
  }
}

static void propose(ensemble *self, const mode *modes, int count, const int *owner) {
  const size_t n = self->n, dense = modes->dense;
  double *z = self->momentum;
  random_normals(&self->stream, n * dense, z);
  for (size_t i = 0; i < n; i++) {
    const mode *m = modes;
    double draw = random_uniform(&self->stream);
    for (; m < modes + count - 1 && draw >= m->weight; m++) draw -= m->weight;
    const double scale = draw < WIDE_SHARE * m->weight ? WIDE_SCALE : 1;
    for (size_t k = 0; k < dense; k++) {
      const double offset =
          self->target->rt->simd->dot(dense, z + i * dense, m->factor + k * dense);
      self->proposal.x[i + k * n] = m->centre[k] + scale * offset;
    }
    for (size_t k = 0; owner && k < self->target->dim - dense; k++) {
      const mode *from = modes + owner[i];
      const size_t at = i + (dense + k) * n;
      const double score = (self->now.x[at] - from->rest_centre[k]) / from->rest_scale[k];
      self->proposal.x[at] = m->rest_centre[k] + score * m->rest_scale[k];
    }
  }
}

void move_between_modes(ensemble *self, const mode *modes, int count, double *scratch) {
  double *forwards = self->lanes;
  int *owner = modes->dense < self->target->dim ? self->rejected : NULL;
  log_proposal_density(self, self->now.x, modes, count, scratch, self->log_ratio, owner);
  propose(self, modes, count, owner);
  ensemble_evaluate(self, &self->proposal);
  log_proposal_density(self, self->proposal.x, modes, count, scratch, forwards, NULL);
  for (int i = 0; i < self->n; i++) {
    self->log_ratio[i] += self->now.value[i] - self->proposal.value[i] - forwards[i];
  }
  ensemble_accept(self);
}
