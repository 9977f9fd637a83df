/* Two ways to sum the Gaussian kernel K over all pairs of n particles. Both give S_i = sum_j K_ij
   and pull_i = sum_j K_ij (1 / S_i + 1 / S_j) (x_j - x_i), with matrices column-major. */
#ifndef PARVI_INTERACTION_H
#define PARVI_INTERACTION_H

#include "runtime.h"

/* Every pair, in tiles: quadratic time. */
typedef struct exact_interaction exact_interaction;
exact_interaction *exact_interaction_new(runtime *rt, int n, int dim, double bandwidth);
void exact_interaction_run(exact_interaction *self, const double *x, double *sums, double *pull);
double exact_interaction_cost(int n, int dim);

/* Through a sparse grid: linear time, for dim <= 3. Returns false, with nothing written, if its
   estimated cost is above `budget`. */
enum { GRID_MAX_DIM = 3 };
typedef struct grid_interaction grid_interaction;
grid_interaction *grid_interaction_new(runtime *rt, int n, int dim, double bandwidth);
bool grid_interaction_run(grid_interaction *self, const double *x, double budget, double *sums,
                          double *pull);

static inline size_t padded_count(int n) { return (size_t)divide_up(n, PANEL) * PANEL; }

/* The median distance between particles, over at most MEDIAN_POINTS evenly spaced ones. */
enum { MEDIAN_POINTS = 1024 };
double *median_distance_scratch(runtime *rt, int n, int dim);
double median_distance(runtime *rt, const double *x, int n, int dim, double *scratch);

#endif
