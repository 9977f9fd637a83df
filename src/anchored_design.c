/* Each column holds the same stratified normal quantiles, in its own random order and signs. */
#include <Rmath.h>
#include <math.h>

#include "entropy.h"
#include "linalg.h"

static void shuffle_with_signs(const double *quantiles, int count, double *uniforms, double *out) {
  runtime_uniforms(count, uniforms);
  for (int i = 0; i < count; i++) {
    const int64_t draw = (int64_t)(uniforms[i] * 2 * (i + 1.0));
    const int place = min_int((int)(draw / 2), i);
    if (place < i) out[i] = out[place];
    out[place] = draw % 2 ? quantiles[i] : -quantiles[i];
  }
}

void anchored_design(runtime *rt, int n, int dim, bool diagonal, double *half_design) {
  const int pairs = n / 2;
  double *quantiles = runtime_doubles(rt, pairs), *uniforms = runtime_doubles(rt, pairs);
  for (int i = 0; i < pairs; i++) quantiles[i] = qnorm((i + 0.5) / (2.0 * pairs), 0, 1, 0, 0);
  const double spread = sqrt(2 * rt->simd->dot(pairs, quantiles, quantiles) / n);
  for (int i = 0; i < pairs; i++) quantiles[i] /= spread;

  const matrix_view design = view_matrix(half_design, pairs, dim);
  double *root = diagonal ? NULL : runtime_doubles(rt, (size_t)dim * dim);
  /* A tiny design can come out singular by chance. */
  for (int attempt = 0; attempt < 100; attempt++) {
    for (size_t k = 0; k < (size_t)dim; k++) {
      shuffle_with_signs(quantiles, pairs, uniforms, half_design + k * pairs);
    }
    if (diagonal) return;
    cross_product(rt, design, design, 2.0 / n, true, root);
    if (inverse_root(rt, dim, root) && rt->simd->dot((size_t)dim * dim, root, root) < 1e4 * dim) {
      multiply_tall(rt, design, view_matrix(root, dim, dim), false, NULL, half_design, pairs,
                    multiply_scratch(rt, dim));
      return;
    }
  }
  runtime_fail("`n_particles` is too small for the anchored entropy in %d dimensions.", dim);
}
