/* Metropolis-adjusted moves of independent chains, in step. Each leaves the target invariant. */
#ifndef PARVI_MOVES_H
#define PARVI_MOVES_H

#include "random.h"
#include "target.h"

/* Matrices are n x dim, column-major. */
typedef struct {
  double *x, *value, *gradient;
} chain_points;

typedef struct {
  target *target;
  int n; /* a multiple of PANEL */
  chain_points now, proposal;
  double *log_ratio;
  double *momentum; /* n x dim; between Hamiltonian moves, any move's scratch space */
  double *lanes;    /* scratch space for ENSEMBLE_LANES numbers a chain */
  double *span_sums;
  int *rejected; /* until a move is judged, its scratch space */
  uint64_t seed, streams_used;
  random_stream stream;
  double gradients; /* evaluations so far, for each chain */
} ensemble;
enum { ENSEMBLE_LANES = 2 };

ensemble ensemble_new(target *target, int n, const double *x);
void ensemble_evaluate(ensemble *self, chain_points *at);

/* Threads share the columns in spans of this many. */
enum { ENSEMBLE_SPAN = 64 };
static inline int ensemble_spans(const ensemble *self) {
  return divide_up(self->target->dim, ENSEMBLE_SPAN);
}

/* Takes each proposal with probability exp(log_ratio), never one of zero density. */
void ensemble_accept(ensemble *self);

/* `leapfrogs` steps that each turn a standard normal's phase by about `angle`, in all but the first
   `held` coordinates. `acceptance` gets each chain's chance of moving, or NaN if it ran into a
   region of zero density. */
void move_hamiltonian(ensemble *self, double angle, int leapfrogs, int held, double *acceptance);

/* A random step in one coordinate, on a scale that is itself random. It ignores the gradient. */
void move_walk(ensemble *self, int coordinate);

/* Scales each point about the origin, which crosses a heavy tail in a few moves. */
void move_radial(ensemble *self);

/* x = centre + z factor, with z standard normal. The factor is a matrix for the first `dense`
   coordinates, whose `log_det` that is, and a scale for each of the rest. */
typedef struct {
  int dense;
  double weight, log_det;
  const double *centre, *factor, *inverse_factor, *rest_centre, *rest_scale;
} mode;

/* Proposes from a mixture over the modes, which carries mass between them. `scratch` is from
   multiply_scratch(). */
void move_between_modes(ensemble *self, const mode *modes, int count, double *scratch);

/* What one sweep does, and the mean acceptance that tuning aims at. */
typedef struct {
  double angle, length, goal, most_leapfrogs;
  bool radial;
  int walkers; /* V jumps along so many first coordinates, which only random steps move */
  int mode_count;
  const mode *modes;
  double *scratch;
} sweep_plan;

/* Each kind of move, for every chain. A `fine` sweep covers as long a path in shorter steps, which
   frees a chain that is stuck where the target is stiff. */
void sweep_chains(ensemble *self, const sweep_plan *plan, bool fine, double *acceptance);
/* Moves the angle and the length a share `gain` of the way that one sweep's acceptance suggests. */
void tune_sweep(sweep_plan *plan, int n, const double *acceptance, double gain);

#endif
