/* An entropy gives G, the part of the free energy that spreads the particles, and its force. */
#ifndef PARVI_ENTROPY_H
#define PARVI_ENTROPY_H

#include "ellipses.h"

/* What is known of each particle, where each has a kernel of its own. Otherwise all are NULL. */
typedef struct {
  double *bandwidths;
  double *variation; /* the derivative of G in the particle's mass, up to a constant */
  /* About the stiffness of the kernels that hold it, and the inverse of that: 1 / h^2 and h^2 among
     kernels like its own. With ellipses these are matrices, laid out as theirs are. */
  double *drag, *mobility;
  size_t size; /* of the one block that holds them all */
} local_terms;

local_terms local_terms_new(runtime *rt, int n, const ellipses *shapes);

/* Each kind of entropy is a struct that begins with this one. */
typedef struct entropy entropy;
struct entropy {
  double lower_bound; /* -Inf if G has none */
  /* Returns G and writes the force, n times its gradient. Both arrays are n x dim, column-major.
     Where G is not finite the force is undefined. */
  double (*evaluate)(entropy *self, const double *x, double *force);
  local_terms local;  /* as of the last evaluation */
  ellipses *ellipses; /* NULL, or the shapes of those kernels, which a flow may change */
};

typedef enum { INTERACTION_AUTO, INTERACTION_EXACT, INTERACTION_GRID } interaction_method;

/* The paper's entropy: the mean log of a Gaussian kernel density estimate. */
entropy *entropy_kernel(runtime *rt, int n, int dim, double bandwidth, interaction_method method);

/* The same with a bandwidth for each particle, at which its kernel sums to `neighbours`, itself
   included. That number lies between 1 and 4, and n is at least 4. G is Inf if so many coincide. */
entropy *entropy_adaptive(runtime *rt, int n, int dim, double neighbours, ellipses *shapes);

/* The entropy of a transported Gaussian. `half_design` (n / 2 x dim) anchors the first particles
   and its negative the next n / 2; with n odd, the last particle is anchored at zero. The map's
   linear part is a full matrix in the first `dense` coordinates, and diagonal in the rest. */
entropy *entropy_anchored(runtime *rt, int n, int dim, const double *half_design, int dense);

/* Draws such a half design. The whole design has identity covariance in its first `dense` columns.
 */
void anchored_design(runtime *rt, int n, int dim, int dense, double *half_design);

/* Any function of a single point as G, for the general minimisers. */
entropy *entropy_of_target(target *function);

#endif
