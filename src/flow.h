/* The gradient flow of F = G + H, with G an entropy and H the mean of a target's V. Inner products
   are means over particles, so a force is n times a gradient. Where each particle has a kernel of
   its own it has a mobility too, so that a move is measured in bandwidths. This changes the path
   and not its end, and lets one step suit the densest region and the sparsest. */
#ifndef PARVI_FLOW_H
#define PARVI_FLOW_H

#include "entropy.h"

/* Particles (n x dim, column-major) and what is known about them. */
typedef struct {
  double *x, *value, *gradient, *force;
  local_terms local;
  double potential, entropy; /* H and G */
  bool has_potential, has_entropy;
} cloud;

static inline double cloud_energy(const cloud *at) { return at->entropy + at->potential; }

typedef enum { STOP_ON_ENERGY, STOP_ON_SUMMARIES } stopping_rule;
typedef enum { INNER_BARZILAI_BORWEIN, INNER_ADAGRAD } inner_method;

typedef struct {
  int last_iteration;
  double tol;
  stopping_rule stopping;
  bool adapt_step; /* reject a step that raises F */
  double max_step;
  bool reset_r, choose_shift;
  inner_method inner_solver;
  int inner_iter;
  double inner_tol, inner_reduction; /* on the residual: absolute, and relative to its start */
  double inner_rate;
  double decay;       /* of AdaGrad's sums; 1 keeps them whole */
  bool inner_batches; /* a new minibatch for each inner iteration, not only each time step */
  int exchange_every; /* time steps, or 0 for never */
  uint64_t seed;
} flow_settings;

/* With the particles and AdaGrad's sums, this is all that a later call needs to carry on exactly.
 */
typedef struct {
  int iteration;
  double step, r, shift;
  double curvature; /* of the last inner problem, for the first step of the next */
  double adagrad_updates, target_evals, interaction_evals, elapsed;
  double exchanged;     /* particles, just before this step */
  double last_exchange; /* the last such count above zero, or Inf */
} flow_state;

typedef struct flow flow;
typedef struct exchange exchange;

typedef enum { QUADRATISE_NOTHING, QUADRATISE_ENTROPY, QUADRATISE_ENERGY } quadratisation;

typedef struct {
  const char *name;
  quadratisation quadratises; /* the part of F that r^2 - C stands for */
  bool follows_energy;        /* if not, G is computed off the clock, for the trace alone */
  /* Writes flow->next.x. The loop evaluates whatever the step has not. */
  void (*step)(flow *self);
} scheme;

struct flow {
  runtime *rt;
  target *target;
  entropy *entropy;
  const scheme *scheme;
  flow_settings settings;
  flow_state state;
  int n, dim;
  size_t size;
  cloud now, next;
  double *adagrad_sums;
  void *workspace; /* the scheme's own */
  exchange *exchange;
  bool *tolerant;   /* the model's own switch, which an exchange needs */
  double *spare[2]; /* as large as a cloud, for a mobility */
};

typedef enum { FLOW_CONVERGED, FLOW_MAX_ITER, FLOW_STALLED } flow_outcome;

/* Called, off the clock, at the start and after each time step. */
typedef void flow_observer(const flow *self, void *context);

/* `state.r` is NaN for a new flow. `adagrad_sums` may be NULL. */
flow flow_new(target *target, entropy *entropy, const scheme *scheme, flow_settings settings,
              flow_state state, int n, const double *x, const double *adagrad_sums);
flow_outcome flow_run(flow *self, flow_observer *observe, void *context);

/* Just after a step, while flow->next is the cloud before it. That is then overwritten. */
bool flow_has_converged(flow *self, double previous_energy);

/* q = sqrt(quadratised part + C) at the current particles, and the modified energy. */
double flow_q(const flow *self);
double flow_modified_energy(const flow *self);

static inline bool flow_has_mobility(const flow *self) { return self->entropy->local.size > 0; }

/* For schemes. */
cloud cloud_new(const flow *self);
void cloud_swap(cloud *a, cloud *b);
/* Evaluates V at `to`. A particle that has reached zero density is drawn back towards `from`. */
void flow_evaluate_target(flow *self, const double *from, cloud *to);
void flow_evaluate_entropy(flow *self, cloud *at);
void flow_select_batch(flow *self, int inner_iteration);
/* out = x + b y */
void flow_add(const flow *self, const double *x, double b, const double *y, double *out);
/* out = mobility (now.force + now.gradient). Returns the sum of out^2 / mobility. */
double flow_drift(const flow *self, double *out);
/* With move = x - now.x, the sums of move^2 / mobility and of move force. */
void flow_displacement(const flow *self, const double *x, const double *force, double sums[2]);
/* out = (at.x - now.x) / step + mobility (at.gradient + weight force), and the sums of out^2 and
   of out previous, both over the mobility. */
void flow_residual(const flow *self, const cloud *at, double weight, const double *force,
                   const double *previous, double *out, double sums[2]);
/* Those two, for a flow with a mobility. */
void flow_mobile_displacement(const flow *self, const double *x, const double *force,
                              double sums[2]);
void flow_mobile_residual(const flow *self, const cloud *at, double weight, const double *force,
                          const double *previous, double *out, double sums[2]);
/* out_i = a_i . drag_i b_i, for each particle of such a flow */
void flow_drag_products(const flow *self, const double *a, const double *b, double *out);
/* out = x - rate direction / sqrt(AdaGrad's sums), after updating the sums. The rate is in
   units of any bandwidths. */
void flow_adagrad(flow *self, double rate, const double *direction, const double *x, double *out);

#endif
