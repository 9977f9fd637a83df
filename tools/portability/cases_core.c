/* The kernels that simd.h declares itself, at sizes that leave every kind of remainder. */
#include <math.h>
#include <string.h>

#include "harness.h"

static void exp_and_log(trial *t) {
  const double special[] = {0, 1, -1e-300, 1e-320, -705, 710, 1e300, INFINITY, -INFINITY, NAN};
  for (size_t n = LENGTH(special); n < 400; n += 43) {
    double *x = numbers(t, n, -700, 700), *power = zeros(t, n);
    memcpy(x, special, sizeof special);
    ENTRY(t, exp)(n, x, power);
    ENTRY(t, log)(n, power, zeros(t, n));
  }
}

static void arrays(trial *t) {
  for (size_t n = 0; n < 300; n += n < 17 ? 1 : 61) {
    const double *x = numbers(t, n, -2, 2), *y = numbers(t, n, -2, 2), *z = numbers(t, n, -2, 2);
    double *sums = numbers(t, n, 0, 1), *outs[3] = {zeros(t, n), zeros(t, n), zeros(t, n)};
    record(t, ENTRY(t, sum)(n, x));
    record(t, ENTRY(t, dot)(n, x, y));
    ENTRY(t, combine)(n, 0.3, x, -2, y, 5, outs[0]);
    ENTRY(t, adagrad)(n, 0.1, 0.9, 0.2, x, sums, y, outs[1]);
    ENTRY(t, displacement)(n, x, y, z, zeros(t, 2));
    ENTRY(t, residual)(n, 0.7, x, y, z, -0.4, outs[0], outs[1], outs[2], zeros(t, 2));
  }
}

static void products(trial *t) {
  for (int rows = 1; rows <= 14; rows++) {
    const int depth = 3 * rows - 2, stride = PANEL + rows;
    const bool by_row = rows % 3 == 0;
    panel_product product = {rows,
                             depth,
                             .a_row_stride = by_row ? depth : 1,
                             .a_depth_stride = by_row ? 1 : rows,
                             .b_stride = stride,
                             .out_stride = stride};
    product.a = numbers(t, rows * depth, -1, 1);
    product.b = numbers(t, depth * stride, -1, 1);
    product.out = numbers(t, rows * stride, -1, 1);
    ENTRY(t, multiply_panel)(&product);
    product.accumulate = true;
    ENTRY(t, multiply_panel)(&product);
    const double *columns[8];
    for (int k = 0; k < 8; k++) columns[k] = numbers(t, depth, -1, 1);
    ENTRY(t, dot_block)(depth, columns, columns + 4, zeros(t, 16));
  }
}

static point_block new_points(trial *t, int count, int dim) {
  point_block points = {.stride = count, .count = count};
  double *x = numbers(t, count * dim, -1, 1);
  if (count >= PANEL) x[count - 1] = FAR_AWAY;
  points.x = x;
  points.inverse_sum = numbers(t, count, 0.1, 1);
  points.sum = zeros(t, count);
  points.force = zeros(t, count * dim);
  return points;
}

static void pairs(trial *t) {
  for (int k = 0; k < 8; k++) {
    pair_tile tile = {.dim = 1 + k, .exponent = -0.8, .mirror = k % 2};
    tile.rows = new_points(t, 1 + 3 * k, tile.dim);
    tile.columns = new_points(t, PANEL * (1 + k / 2), tile.dim);
    tile.cache = k % 4 < 2 ? zeros(t, tile.rows.count * PAIR_TILE) : NULL;
    double *distances = zeros(t, tile.columns.count);
    ENTRY(t, squared_distances)(tile.rows.x, tile.rows.stride, &tile.columns, tile.dim, distances);
    ENTRY(t, pair_sums)(&tile);
    ENTRY(t, pair_forces)(&tile);
  }
}

/* The first points are the leaf. Ellipses come in two and three dimensions. */
static void adaptive(trial *t) {
  enum { COUNT = 45 };
  const point_range ranges[] = {{0, 20}, {27, COUNT}};
  int listed[COUNT];
  double squares[COUNT * LEAF_SIZE];
  tolerate(t, 1e-8);
  for (int dim = 1; dim <= 4; dim++) {
    const int entries = dim * dim;
    const double *points = numbers(t, COUNT * dim, -1, 1);
    double *precision = numbers(t, COUNT * entries, -0.2, 0.2);
    double *leaf = zeros(t, dim * LEAF_SIZE), *leaf_precision = zeros(t, entries * LEAF_SIZE);
    for (int k = 0; k < COUNT * entries; k++) precision[k] += k % entries % (dim + 1) == 0;
    for (int lane = 0; lane < LEAF_SIZE; lane++) {
      for (int k = 0; k < dim; k++) leaf[k * LEAF_SIZE + lane] = points[lane * dim + k];
      for (int k = 0; k < entries; k++) {
        leaf_precision[k * LEAF_SIZE + lane] = precision[lane * entries + k];
      }
    }
    const bool shaped = dim == 2 || dim == 3;
    const neighbourhood hood = {dim,    leaf,           shaped ? leaf_precision : NULL,
                                points, precision,      {0, LEAF_SIZE},
                                ranges, LENGTH(ranges), squares,
                                listed};
    const double *least = zeros(t, LEAF_SIZE);
    double *decays = zeros(t, LEAF_SIZE), *moments = zeros(t, LEAF_SIZE);
    ENTRY(t, adaptive_decays)(&hood, 2.5, 1e-7, least, decays, moments);
    const double *theirs = numbers(t, COUNT, 2, 20), *weights = numbers(t, COUNT, 0.5, 2);
    leaf_sums sums = {.force = zeros(t, dim * LEAF_SIZE)};
    ENTRY(t, adaptive_forces)(&hood, theirs, weights, theirs, weights, &sums);
    for (int k = 0; k < LEAF_SIZE; k++) record(t, sums.crowding[k] + sums.stiffness[k]);
  }
}

static sample_block new_sample(trial *t, int count, int dim) {
  sample_block sample = {.stride = count, .count = count};
  sample.x = numbers(t, count * dim, -1, 1);
  sample.score = numbers(t, count * dim, -1, 1);
  sample.weight = numbers(t, count, 0, 1);
  return sample;
}

static void discrepancies(trial *t) {
  const discrepancy_kernel kernels[] = {{KERNEL_POLYNOMIAL, 2, 0.3, 1, 3},
                                        {KERNEL_GAUSSIAN, 1, -0.5, 0, 0},
                                        {KERNEL_IMQ, 3, 2, 1, 0.5},
                                        {KERNEL_IMQ, 4, 2, 1, 0.8},
                                        {KERNEL_STEIN, 5, 1, 1, 0.5}};
  for (int k = 0; k < LENGTH(kernels); k++) {
    const sample_block rows = new_sample(t, 7, kernels[k].dim);
    const sample_block columns = new_sample(t, 2 * PANEL, kernels[k].dim);
    record(t, ENTRY(t, kernel_sum)(&kernels[k], &rows, &columns));
  }
}

static void grid(trial *t) {
  tolerate(t, 1e-8); /* a larger bundle of points keeps more of their tails */
  for (int dim = 1, nodes = GRID_PATCH; dim <= 3; dim++, nodes *= GRID_PATCH) {
    const int count = dim == 1 ? 4201 : 37;
    const grid_points points = {numbers(t, count * dim, 0, GRID_CELL), count, dim};
    const double *weight = numbers(t, count, 0, 1);
    double *patch = zeros(t, nodes), *value = zeros(t, count);
    ENTRY(t, grid_spread)(&points, NULL, patch);
    ENTRY(t, grid_spread)(&points, weight, patch);
    ENTRY(t, grid_read)(&points, patch, value, zeros(t, count * dim));
    const int box[3] = {16 + dim, dim > 1 ? 20 : 1, dim > 2 ? 10 : 1};
    ENTRY(t, grid_add)(box, patch, numbers(t, nodes, 0, 1));
  }
}

static void network(trial *t) {
  for (int width = PANEL; width <= 2 * PANEL; width += PANEL) {
    glm_rows rows = {.count = NETWORK_TILE + 5, .columns = 4};
    rows.design = numbers(t, rows.count * rows.columns, -1, 1);
    rows.y = numbers(t, rows.count, -1, 1);
    rows.weight = width > PANEL ? numbers(t, rows.count, 0, 2) : NULL;
    const int size = (rows.columns + 1) * width + 1;
    const double *weights = numbers(t, size, -1, 1);
    double *gradient = zeros(t, size), *output = zeros(t, rows.count);
    double *tile = zeros(t, NETWORK_TILE * width);
    record(t, ENTRY(t, network_pass)(&rows, width, weights, gradient, output, tile));
  }
}

static void toys(trial *t) {
  const mixture_component components[] = {{-1, {1, 0}, {2, 0.5, 1}}, {-0.5, {-9, 2}, {90, 0, 3}}};
  for (int n = 1; n < 20; n += 3) {
    const double *x = numbers(t, 2 * n, -3, 3);
    double *value = zeros(t, 3 * n), *gradient = zeros(t, 6 * n);
    ENTRY(t, double_banana)(n, n, x, value, gradient);
    ENTRY(t, student_t)(n, n, x, value + n, gradient + 2 * n);
    ENTRY(t, mixture)(n, n, x, components, 2, value + 2 * n, gradient + 4 * n);
  }
}

const trial_case CORE_CASES[] = {{"exp and log", exp_and_log},
                                 {"arrays", arrays},
                                 {"products", products},
                                 {"pairs", pairs},
                                 {"adaptive", adaptive},
                                 {"discrepancies", discrepancies},
                                 {"grid", grid},
                                 {"network", network},
                                 {"toys", toys},
                                 {NULL, NULL}};
