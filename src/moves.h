/* Metropolis-adjusted moves of many independent particles. Each leaves the target invariant. */
#ifndef PARVI_MOVES_H
#define PARVI_MOVES_H

#include "target.h"

/* Matrices are n x dim, column-major. */
typedef struct {
  target *target;
  int n;
  double *x, *value;
  double *proposal, *proposal_value, *log_ratio, *uniforms;
} ensemble;

/* The ensemble moves `x` in place. */
ensemble ensemble_new(target *target, int n, double *x);

/* Takes each proposal with probability exp(log_ratio), never one of zero density. */
void ensemble_accept(ensemble *self);

/* Hamiltonian moves; one leapfrog step is a Langevin move. `acceptance` gets each particle's chance
   of moving, or NaN if it ran into a region of zero density. Unless `adjust`, every finite proposal
   is taken and `step` is not jittered. */
void move_hamiltonian(ensemble *self, double step, int leapfrogs, bool adjust, double *acceptance);

/* Scales each particle about the origin, which crosses a heavy tail in a few moves. */
void move_radial(ensemble *self);

/* x = centre + z factor, with z standard normal */
typedef struct {
  double weight, log_det;
  const double *centre, *factor, *inverse_factor;
} mode;

/* Proposes afresh from a mixture over the modes, which carries mass between them. */
void move_between_modes(ensemble *self, const mode *modes, int count);

#endif
