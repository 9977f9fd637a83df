/* The hot loops. simd_kernels.h is compiled once per instruction set, and a table is chosen at run
   time. Kernels are serial, allocate nothing and accept unaligned pointers. */
#ifndef PARVI_SIMD_H
#define PARVI_SIMD_H

#include <stdbool.h>
#include <stddef.h>

#include "glm_kernels.h"
#include "groups_kernels.h"
#include "tape_kernels.h"

#ifdef __x86_64__
#define PARVI_AVX2 1
/* macOS before 12.2 can corrupt the mask registers when a signal arrives. */
#ifndef __APPLE__
#define PARVI_AVX512 1
#endif
#elif defined(__aarch64__) && defined(__ARM_NEON)
#define PARVI_NEON 1
#endif

/* A panel is a matrix whose rows are PANEL doubles long, usually one per particle. */
enum { PANEL = 32 };

/* out[i, ] (+)= sum over k of a[i, k] * b[k, ], where b and out are panels. */
typedef struct {
  int rows, depth;
  const double *a;
  size_t a_row_stride, a_depth_stride;
  const double *b;
  size_t b_stride;
  double *out;
  size_t out_stride;
  bool accumulate;
} panel_product;

/* Points stored by coordinate. Padding sits at FAR_AWAY, where every kernel value is zero. */
#define FAR_AWAY 1e150
typedef struct {
  const double *x;
  const double *inverse_sum;
  double *sum, *force;
  size_t stride;
  int count;
} point_block;

/* The Gaussian kernel between `rows` and `columns`, whose count is a multiple of PANEL and at most
   PAIR_TILE. Results are added to the rows, and if `mirror` to the columns too. */
enum { PAIR_TILE = 128 };
typedef struct {
  point_block rows, columns;
  int dim;
  double exponent; /* -1 / (2 h^2) */
  bool mirror;
  double *cache; /* NULL, or rows x PAIR_TILE values that pair_sums leaves for pair_forces */
} pair_tile;

/* A cell of the interaction grid is GRID_CELL nodes wide, and its points reach a patch GRID_PATCH
   nodes wide. Positions are in nodes from the cell's corner; nodes are GRID_SPACING h apart. */
enum { GRID_CELL = 16, GRID_PATCH = 36 };
#define GRID_SPACING 0.46
typedef struct {
  const double *position; /* by point: dim values each */
  int count, dim;
} grid_points;

/* The adaptive entropy's kernel at a squared distance s is exp(-u) for u = decay s, less its
   tangent at u = KERNEL_CUTOFF. So it and its slope end smoothly, at four bandwidths. In a moment,
   a force or a stiffness, K stands for minus that slope. */
#define KERNEL_CUTOFF 8.0
#define KERNEL_AT_CUTOFF 3.3546262790251185e-4
enum { LEAF_SIZE = 8, ELLIPSE_MAX_DIM = 3 };
typedef struct {
  int first, last; /* one past the end */
} point_range;

/* A few points, and the ranges of all the points in which their neighbours lie. */
typedef struct {
  int dim;
  const double *leaf, *leaf_precision; /* by coordinate or entry: LEAF_SIZE values each */
  const double *points, *precision;    /* by point; precisions are NULL for spheres */
  point_range own;
  const point_range *ranges;
  int range_count;
  double *squares; /* scratch: LEAF_SIZE values for each point in the ranges */
  int *listed;     /* scratch: one for each */
} neighbourhood;

/* For a leaf's points i, laid out as the leaf is. With P the precisions and w the weights: */
typedef struct {
  double *force;              /* sum_j (K_ij w_i P_i + K_ji w_j P_j) (x_j - x_i) */
  double crowding[LEAF_SIZE]; /* sum_j K_ji w_j h_j^2 */
  double stiffness[ELLIPSE_MAX_DIM * ELLIPSE_MAX_DIM * LEAF_SIZE]; /* sum_j K_ji w_j P_j */
} leaf_sums;

/* With b = offset + scale |x - y|^2, the Gaussian kernel is exp(b) and the inverse multiquadric is
   b^-power. The polynomial is (offset + scale x . y)^power. The Stein kernel is built on the
   inverse multiquadric with scale 1. */
typedef enum { KERNEL_POLYNOMIAL, KERNEL_GAUSSIAN, KERNEL_IMQ, KERNEL_STEIN } discrepancy_kind;
typedef struct {
  discrepancy_kind kind;
  int dim;
  double scale, offset, power;
} discrepancy_kernel;

/* Points by coordinate, padded to a multiple of PANEL with points of weight zero. */
typedef struct {
  const double *x, *score, *weight;
  size_t stride;
  int count;
} sample_block;

enum { NETWORK_TILE = 36 };

typedef struct {
  double log_weight, mean[2], precision[3]; /* precision: xx, xy, yy */
} mixture_component;

typedef struct {
  const char *name;

  void (*exp)(size_t n, const double *x, double *out);
  void (*log)(size_t n, const double *x, double *out);
  double (*sum)(size_t n, const double *x);
  double (*dot)(size_t n, const double *x, const double *y);
  /* out = a x + b y + c */
  void (*combine)(size_t n, double a, const double *x, double b, const double *y, double c,
                  double *out);
  /* sums = keep sums + gain g^2, then out = x - rate g / (sqrt(sums) + 1e-6) */
  void (*adagrad)(size_t n, double rate, double keep, double gain, const double *g, double *sums,
                  const double *x, double *out);
  /* sums = { |x - origin|^2, force . (x - origin) } */
  void (*displacement)(size_t n, const double *x, const double *origin, const double *force,
                       double sums[2]);
  /* out = a (x - origin) + gradient + b force, and sums = { |out|^2, out . previous } */
  void (*residual)(size_t n, double a, const double *x, const double *origin,
                   const double *gradient, double b, const double *force, const double *previous,
                   double *out, double sums[2]);

  void (*multiply_panel)(const panel_product *product);
  /* out[i + 4 j] = x[i] . y[j] */
  void (*dot_block)(size_t n, const double *const x[4], const double *const y[4], double out[16]);

  /* out[j] = |point - columns[j]|^2 for a multiple of PANEL columns */
  void (*squared_distances)(const double *point, size_t point_stride, const point_block *columns,
                            int dim, double *out);
  /* sum_i += sum_j K_ij */
  void (*pair_sums)(const pair_tile *tile);
  /* force_i += sum_j K_ij (1 / S_i + 1 / S_j) (x_j - x_i) */
  void (*pair_forces)(const pair_tile *tile);

  /* Improves the leaf's `decays` until each kernel sums to `neighbours`, over the points that the
     `least` decays reach. One that cannot is Inf. With s_ij the squared distance in i's ellipse,
     moments_i = sum_j K_ij s_ij. */
  void (*adaptive_decays)(const neighbourhood *hood, double neighbours, double tolerance,
                          const double *least, double *decays, double *moments);
  void (*adaptive_forces)(const neighbourhood *hood, const double *decays, const double *weights,
                          const double *leaf_decays, const double *leaf_weights, leaf_sums *out);

  double (*kernel_sum)(const discrepancy_kernel *kernel, const sample_block *rows,
                       const sample_block *columns);

  /* Adds a Gaussian of the given weight (NULL: one) at each point. */
  void (*grid_spread)(const grid_points *points, const double *weight, double *patch);
  /* The patch smoothed by the same Gaussian: its value and its slopes (by point, per node). */
  void (*grid_read)(const grid_points *points, const double *patch, double *value, double *slope);
  /* Adds a box of one patch to another. */
  void (*grid_add)(const int length[3], const double *patch, double *sum);

  glm_kernels glm;
  groups_kernels groups;
  tape_kernels tape;

  /* Half the weighted sum of squared errors of one network, whose slope is added to `gradient`.
     Both `weights` and `gradient` hold `width` numbers (a multiple of PANEL) for each column, as
     many for the output, then its bias. `gradient`, `output` and rows->y may be NULL. `tile` is
     scratch space for NETWORK_TILE x width numbers. */
  double (*network_pass)(const glm_rows *rows, int width, const double *weights, double *gradient,
                         double *output, double *tile);

  /* V and its gradient for n points whose two coordinates lie `stride` apart. */
  void (*double_banana)(int n, size_t stride, const double *x, double *value, double *gradient);
  void (*student_t)(int n, size_t stride, const double *x, double *value, double *gradient);
  void (*mixture)(int n, size_t stride, const double *x, const mixture_component *components,
                  int count, double *value, double *gradient);
} simd_kernels;

extern const simd_kernels simd_portable, simd_avx2, simd_avx512, simd_neon;

/* Lists the tables that this processor can run, fastest first, and returns how many. */
enum { SIMD_MAX_PATHS = 3 };
int simd_supported(const simd_kernels *paths[SIMD_MAX_PATHS]);

#endif
