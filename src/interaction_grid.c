/* The kernel is the convolution of two Gaussians of width h / sqrt(2), and the trapezoid rule gives
   that integral to about 1e-9: spread the particles on a grid, then read it back.

   Cells are 7.4 h wide, so only adjacent ones interact. A crowded cell owns a patch of the grid,
   and two crowded cells interact through their patches. Any other two are summed pair by pair. That
   bounds the time and the memory per particle, however the particles lie. */
#include <math.h>
#include <string.h>

#include "cells.h"
#include "interaction.h"

/* By dimension: the count at which a cell is crowded, and the grid's cost per particle. */
static const int CROWDED[] = {0, 12, 16, 128};
static const double GRID_COST[] = {0, 90, 230, 2000};
/* Further out, rounding would blur a particle's place in its cell. */
static const int64_t FURTHEST_PATCH = 1 << 16;
enum { PARTICLES_PER_TASK = 2048 };

struct grid_interaction {
  runtime *rt;
  int n, dim;
  double bandwidth;
  cell_list list;
  int *patch_of; /* by cell, -1 unless crowded */
  size_t patch_size, patch_capacity;
  double *patches, *merged;
  const double *given;
  double *sums_out, *pull_out;
  double *x, *sums, *inverse_sums, *pull; /* in the order of the cells */
  double *position, *reading, *slope;
  bool second_pass; /* the first finds S, the second the pull */
};

grid_interaction *grid_interaction_new(runtime *rt, int n, int dim, double bandwidth) {
  grid_interaction *self = runtime_alloc(rt, 1, sizeof *self);
  const size_t size = (size_t)n * dim, patch_size = (size_t)lround(pow(GRID_PATCH, dim));
  *self = (grid_interaction){.rt = rt,
                             .n = n,
                             .dim = dim,
                             .bandwidth = bandwidth,
                             .list = cells_new(rt, n, dim),
                             .patch_of = runtime_alloc(rt, n, sizeof(int)),
                             .patch_size = patch_size,
                             .merged = runtime_doubles(rt, patch_size * rt->threads),
                             .x = runtime_doubles(rt, size),
                             .sums = runtime_doubles(rt, n),
                             .inverse_sums = runtime_doubles(rt, n),
                             .pull = runtime_doubles(rt, size),
                             .position = runtime_doubles(rt, size),
                             .reading = runtime_doubles(rt, n),
                             .slope = runtime_doubles(rt, size)};
  return self;
}

static double cell_width(const grid_interaction *self) {
  return GRID_CELL * GRID_SPACING * self->bandwidth;
}

static bool through_grid(const grid_interaction *self, int a, int b) {
  return self->patch_of[a] >= 0 && self->patch_of[b] >= 0;
}

static size_t assign_patches(grid_interaction *self) {
  int patches = 0;
  for (int c = 0; c < self->list.count; c++) {
    const cell *own = self->list.cells + c;
    bool crowded = own->count >= CROWDED[self->dim];
    for (int k = 0; k < self->dim; k++) {
      crowded &= own->index[k] < FURTHEST_PATCH && own->index[k] > -FURTHEST_PATCH;
    }
    self->patch_of[c] = crowded ? patches++ : -1;
  }
  return patches;
}

/* Takes each cell's neighbours to be about as full as itself. */
static double estimate_cost(const grid_interaction *self) {
  const double neighbours = pow(3, self->dim);
  double cost = 0;
  for (int c = 0; c < self->list.count; c++) {
    const double count = self->list.cells[c].count;
    const double each = self->patch_of[c] >= 0 ? GRID_COST[self->dim] : 40 + neighbours * count;
    cost += count * each + 20 * neighbours;
  }
  return cost;
}

/* Brings a cell's particles into the order of the cells. */
static void arrange_cell(const grid_interaction *self, const cell *own) {
  const size_t n = self->n, dim = self->dim;
  const double width = cell_width(self), last = nextafter(GRID_CELL, 0);
  for (int i = own->first; i < own->first + own->count; i++) {
    for (size_t k = 0; k < dim; k++) {
      const double value = self->given[self->list.order[i] + k * n];
      const double node = GRID_CELL * (value / width - (double)own->index[k]);
      self->x[i + k * n] = value;
      self->position[i * dim + k] = node < last ? node : last;
      self->pull[i + k * n] = 0;
    }
    self->sums[i] = self->inverse_sums[i] = 0;
  }
}

static grid_points points_of(const grid_interaction *self, const cell *own) {
  return (grid_points){self->position + (size_t)own->first * self->dim, own->count, self->dim};
}

static void spread_cell(void *context, int c, int worker) {
  (void)worker;
  const grid_interaction *self = context;
  const cell *own = self->list.cells + c;
  if (!self->second_pass) arrange_cell(self, own);
  if (self->patch_of[c] < 0) return;
  const grid_points points = points_of(self, own);
  double *patch = self->patches + self->patch_of[c] * self->patch_size;
  memset(patch, 0, self->patch_size * sizeof(double));
  self->rt->simd->grid_spread(&points, self->second_pass ? self->inverse_sums + own->first : NULL,
                              patch);
}

static void add_overlap(const grid_interaction *self, const neighbour *other, double *merged) {
  const double *patch = self->patches + self->patch_of[other->cell] * self->patch_size;
  int length[3] = {1, 1, 1};
  for (int k = 0, stride = 1; k < self->dim; k++, stride *= GRID_PATCH) {
    length[k] = other->offset[k] ? GRID_PATCH - GRID_CELL : GRID_PATCH;
    if (other->offset[k] > 0) merged += GRID_CELL * stride;
    if (other->offset[k] < 0) patch += GRID_CELL * stride;
  }
  self->rt->simd->grid_add(length, patch, merged);
}

/* The columns of one tile, gathered from several cells. */
typedef struct {
  _Alignas(64) double x[GRID_MAX_DIM * PAIR_TILE];
  double inverse_sums[PAIR_TILE];
  int count;
} gathered;

static void sum_gathered(const grid_interaction *self, const cell *own, gathered *columns) {
  for (; columns->count % PANEL; columns->count++) {
    for (int k = 0; k < self->dim; k++) columns->x[k * PAIR_TILE + columns->count] = FAR_AWAY;
    columns->inverse_sums[columns->count] = 0;
  }
  const int first = own->first;
  const pair_tile tile = {
      .rows = {self->x + first, self->inverse_sums + first, self->sums + first, self->pull + first,
               self->n, own->count},
      .columns = {columns->x, columns->inverse_sums, NULL, NULL, PAIR_TILE, columns->count},
      .dim = self->dim,
      .exponent = -0.5 / (self->bandwidth * self->bandwidth)};
  (self->second_pass ? self->rt->simd->pair_forces : self->rt->simd->pair_sums)(&tile);
  columns->count = 0;
}

static void sum_pairs(const grid_interaction *self, int c, const neighbour *near, int count) {
  const cell *own = self->list.cells + c;
  gathered columns;
  columns.count = 0;
  for (int a = 0; a < count; a++) {
    if (through_grid(self, c, near[a].cell)) continue;
    const cell *other = self->list.cells + near[a].cell;
    for (int j = other->first; j < other->first + other->count; j++) {
      for (int k = 0; k < self->dim; k++) {
        columns.x[k * PAIR_TILE + columns.count] = self->x[j + (size_t)k * self->n];
      }
      columns.inverse_sums[columns.count++] = self->second_pass ? self->inverse_sums[j] : 0;
      if (columns.count == PAIR_TILE) sum_gathered(self, own, &columns);
    }
  }
  if (columns.count > 0) sum_gathered(self, own, &columns);
}

static void read_patches(const grid_interaction *self, int c, const neighbour *near, int count,
                         double *merged) {
  const cell *own = self->list.cells + c;
  const size_t dim = self->dim;
  memset(merged, 0, self->patch_size * sizeof(double));
  for (int a = 0; a < count; a++) {
    if (through_grid(self, c, near[a].cell)) add_overlap(self, near + a, merged);
  }
  const grid_points points = points_of(self, own);
  self->rt->simd->grid_read(&points, merged, self->reading + own->first,
                            self->slope + own->first * dim);

  /* The trapezoid weight over the integral of the two Gaussians' product. */
  const double unit = pow(GRID_SPACING * 0.7978845608028654, self->dim);
  for (int i = own->first; i < own->first + own->count; i++) {
    if (!self->second_pass) self->sums[i] += unit * self->reading[i];
    const double factor =
        unit * self->bandwidth / GRID_SPACING / (self->second_pass ? 1 : self->sums[i]);
    for (size_t k = 0; k < dim; k++)
      self->pull[i + k * self->n] += factor * self->slope[i * dim + k];
  }
}

static void sum_cell(void *context, int c, int worker) {
  const grid_interaction *self = context;
  neighbour near[MAX_NEIGHBOURS];
  const int count = cells_neighbours(&self->list, c, near);
  sum_pairs(self, c, near, count);
  if (self->patch_of[c] >= 0)
    read_patches(self, c, near, count, self->merged + worker * self->patch_size);
  const cell *own = self->list.cells + c;
  for (int i = own->first; !self->second_pass && i < own->first + own->count; i++) {
    self->inverse_sums[i] = 1 / self->sums[i];
  }
}

static void run_pass(grid_interaction *self, bool second, double cost) {
  self->second_pass = second;
  runtime_parallel(self->rt, self->list.count, 0.2 * cost / self->list.count, spread_cell, self);
  runtime_parallel(self->rt, self->list.count, 0.3 * cost / self->list.count, sum_cell, self);
}

static void restore_order(void *context, int task, int worker) {
  (void)worker;
  const grid_interaction *self = context;
  const size_t n = self->n, first = (size_t)task * PARTICLES_PER_TASK;
  for (size_t i = first; i < n && i < first + PARTICLES_PER_TASK; i++) {
    const size_t rank = self->list.rank[i];
    self->sums_out[i] = self->sums[rank];
    for (size_t at = 0; at < n * self->dim; at += n) self->pull_out[i + at] = self->pull[rank + at];
  }
}

bool grid_interaction_run(grid_interaction *self, const double *x, double budget, double *sums,
                          double *pull) {
  cells_sort(&self->list, x, cell_width(self));
  const size_t patches = assign_patches(self);
  const double cost = estimate_cost(self);
  if (cost > budget) return false;
  if (patches > self->patch_capacity) {
    /* Doubling bounds what outgrown allocations hold; pages never touched cost nothing. */
    self->patch_capacity = (size_t)fmin(2.0 * patches, self->n / CROWDED[self->dim]);
    self->patches = runtime_doubles(self->rt, self->patch_capacity * self->patch_size);
  }
  self->given = x;
  self->sums_out = sums;
  self->pull_out = pull;
  run_pass(self, false, cost);
  run_pass(self, true, cost);
  runtime_parallel(self->rt, divide_up(self->n, PARTICLES_PER_TASK), 3.0 * PARTICLES_PER_TASK,
                   restore_order, self);
  return true;
}
