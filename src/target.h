/* A target gives V, the negative log density, and its gradient for a block of particles. */
#ifndef PARVI_TARGET_H
#define PARVI_TARGET_H

#include "runtime.h"

/* Each kind of target is a struct that begins with this one. */
typedef struct target target;
struct target {
  runtime *rt;
  int dim;
  bool has_gradient;
  /* x and gradient are n x dim, column-major, with n at most the `capacity` given at construction.
     `gradient` may be NULL. A value that is not finite means zero density, and leaves that
     particle's gradient undefined. */
  void (*evaluate)(target *self, const double *x, int n, double *value, double *gradient);
  /* NULL unless the target uses minibatches. Until first called, evaluate() uses all the data. */
  void (*select_batch)(target *self, uint64_t key);
};

target *target_double_banana(runtime *rt, int capacity);
target *target_student_t(runtime *rt, int capacity);
target *target_mixture(runtime *rt, int capacity, const mixture_component *components, int count);

typedef struct {
  glm_rows rows;        /* with centred columns */
  const double *centre; /* what was taken from each column; NULL unless the first is an intercept */
  const double *prior_df, *prior_location, *prior_scale;
  bool centred_prior; /* the first prior is on the intercept of the centred columns */
  /* The identity link has a last parameter sigma, and V = (sum of squares + squares_floor) /
     (2 sigma^2) + sigma_power log(sigma) + sigma_rate sigma. */
  double squares_floor, sigma_power, sigma_rate;
  int batch_size; /* 0 for all rows */
} glm_model;
target *target_glm(runtime *rt, int capacity, const glm_model *model);

/* The user's parameters as a function of the working ones: y = centre + u factor, and then each
   bounded coordinate of y goes through exp or the logistic function. */
typedef struct {
  int dim;
  const double *centre; /* NULL, with factor, for y = u */
  const double *factor; /* dim x dim, or its diagonal */
  bool diagonal;
  double log_det;
  const double *lower, *upper; /* NULL if nothing is bounded */
} coordinates;
void coordinates_to_user(runtime *rt, const coordinates *map, const double *u, int n, double *x);

/* `inner` in working coordinates. With `steady_batches`, a minibatch's gradient is corrected by its
   error at the centre, which removes most of its noise for particles near there. */
target *target_in_coordinates(target *inner, int capacity, const coordinates *map,
                              bool steady_batches);

/* `inner` with a finite-difference gradient. It must take differences_capacity() particles. */
target *target_with_differences(target *inner, int capacity, double step, bool central);
int differences_capacity(int capacity, int dim);

#endif
