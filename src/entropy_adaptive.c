/* Particle i has the kernel exp(-a_i r^2), whose decay a_i = 1 / (2 h_i^2) makes it sum to the same
   number of neighbours for all. Each evaluation finds the decays afresh: a guess from the last one
   would leave its mark in the rounding, and a flow could not be resumed exactly. */
#include <math.h>
#include <string.h>

#include "entropy.h"
#include "kd_tree.h"

enum { LEAVES_PER_TASK = 8 };
/* The relative size of a last step for a decay. Halley's method leaves about its cube. */
static const double ROUGH = 0.25, FINE = 1e-4;

typedef struct {
  point_range *ranges;
  double *leaf, *precision, *force, *squares;
  int *listed;
} leaf_scratch;

typedef struct {
  entropy base;
  kd_tree tree;
  double neighbours;
  double *precision, *decays, *weights; /* in the tree's order; a weight is d / M_i */
  double *leaf_reach, *logs, *force;
  leaf_scratch *scratch; /* one for each worker */
} adaptive_entropy;

/* The point in a lane. Spare lanes repeat the last. */
static int in_lane(point_range range, int lane) {
  return min_int(range.first + lane, range.last - 1);
}

/* Spreads `count` values for each of a leaf's points across the lanes. */
static void fill_lanes(point_range own, const double *by_point, size_t count, double *lanes) {
  for (int lane = 0; lane < LEAF_SIZE; lane++) {
    const double *values = by_point + in_lane(own, lane) * count;
    for (size_t k = 0; k < count; k++) lanes[k * LEAF_SIZE + lane] = values[k];
  }
}

/* A leaf with no neighbours but its own points. */
static neighbourhood load_leaf(const adaptive_entropy *self, point_range own,
                               const leaf_scratch *scratch) {
  const int dim = self->tree.dim;
  fill_lanes(own, self->tree.points, dim, scratch->leaf);
  if (self->precision) fill_lanes(own, self->precision, dim * dim, scratch->precision);
  scratch->ranges[0] = own;
  return (neighbourhood){.dim = dim,
                         .leaf = scratch->leaf,
                         .leaf_precision = self->precision ? scratch->precision : NULL,
                         .points = self->tree.points,
                         .precision = self->precision,
                         .own = own,
                         .ranges = scratch->ranges,
                         .range_count = 1,
                         .squares = scratch->squares,
                         .listed = scratch->listed};
}

/* The squared distance that the farthest-reaching of a leaf's kernels covers. */
static double leaf_reach(const adaptive_entropy *self, point_range own, const double *decays) {
  const ellipses *shapes = self->base.ellipses;
  double most = 0;
  for (int i = own.first; i < own.last; i++) {
    const double longest = shapes ? shapes->longest[self->tree.order[i]] : 1;
    const double reach = KERNEL_CUTOFF * longest / decays[i - own.first];
    most = reach > most ? reach : most;
  }
  return most;
}

/* Too few candidates give too wide a kernel. So the leaf's own points give a rough bound, those
   within part of its reach a close one, and those within the reach of that the answer. */
static void solve_leaf(adaptive_entropy *self, int leaf, const leaf_scratch *scratch) {
  const kd_tree *tree = &self->tree;
  const simd_kernels *simd = tree->rt->simd;
  const point_range own = kd_tree_leaf(tree, leaf);
  neighbourhood hood = load_leaf(self, own, scratch);
  double decays[LEAF_SIZE] = {0}, least[LEAF_SIZE] = {0}, moments[LEAF_SIZE];
  simd->adaptive_decays(&hood, self->neighbours, ROUGH, least, decays, moments);
  for (int round = 0, short_of_reach = true; short_of_reach; round++) {
    for (int lane = 0; lane < LEAF_SIZE; lane++) least[lane] = (round ? 0.98 : 3) * decays[lane];
    hood.range_count =
        kd_tree_near(tree, leaf, leaf_reach(self, own, least), scratch->listed, scratch->ranges);
    simd->adaptive_decays(&hood, self->neighbours, round ? FINE : ROUGH, least, decays, moments);
    short_of_reach = round == 0;
    for (int lane = 0; lane < LEAF_SIZE; lane++) short_of_reach |= decays[lane] < least[lane];
  }
  self->leaf_reach[leaf] = leaf_reach(self, own, decays);
  for (int i = own.first; i < own.last; i++) {
    self->decays[i] = decays[i - own.first];
    self->weights[i] = tree->dim / moments[i - own.first];
    self->base.local.bandwidths[tree->order[i]] = sqrt(0.5 / self->decays[i]);
  }
}

/* Half from the particle's own kernel, and half from those that reach it. With its own alone, a
   round particle beside a thin ellipse would hold the whole flow to short steps. */
static void set_drag(const adaptive_entropy *self, size_t place, const double *stiffness) {
  const local_terms *local = &self->base.local;
  const size_t dim = self->precision ? self->tree.dim : 1, at = self->tree.order[place] * dim * dim;
  for (size_t k = 0; k < dim * dim; k++) {
    const double own = self->precision ? self->precision[place * dim * dim + k] : 1;
    local->drag[at + k] = own * self->decays[place] + 0.5 * stiffness[k * LEAF_SIZE];
  }
  invert_small(local->drag + at, (int)dim, local->mobility + at);
}

static void push_leaf(adaptive_entropy *self, int leaf, const leaf_scratch *scratch) {
  const kd_tree *tree = &self->tree;
  const point_range own = kd_tree_leaf(tree, leaf);
  neighbourhood hood = load_leaf(self, own, scratch);
  leaf_sums sums = {.force = scratch->force};
  hood.range_count =
      kd_tree_near(tree, leaf, self->leaf_reach[leaf], scratch->listed, scratch->ranges);
  double decays[LEAF_SIZE], weights[LEAF_SIZE];
  fill_lanes(own, self->decays, 1, decays);
  fill_lanes(own, self->weights, 1, weights);
  tree->rt->simd->adaptive_forces(&hood, self->decays, self->weights, decays, weights, &sums);
  for (int place = own.first, lane = 0; place < own.last; place++, lane++) {
    const size_t i = tree->order[place];
    for (size_t k = 0; k < (size_t)tree->dim; k++) {
      self->force[i + k * tree->n] = sums.force[k * LEAF_SIZE + lane];
    }
    self->base.local.variation[i] = sums.crowding[lane];
    set_drag(self, place, sums.stiffness + lane);
  }
}

typedef struct {
  adaptive_entropy *self;
  void (*visit)(adaptive_entropy *self, int leaf, const leaf_scratch *scratch);
} leaf_job;

static void visit_some_leaves(void *context, int task, int worker) {
  const leaf_job *job = context;
  const int last = min_int((task + 1) * LEAVES_PER_TASK, job->self->tree.leaves);
  for (int leaf = task * LEAVES_PER_TASK; leaf < last; leaf++) {
    job->visit(job->self, leaf, job->self->scratch + worker);
  }
}

static void visit_leaves(leaf_job job) {
  const kd_tree *tree = &job.self->tree;
  const double candidates = fmin(tree->n, 10 * pow(3, tree->dim));
  runtime_parallel(tree->rt, divide_up(tree->leaves, LEAVES_PER_TASK),
                   LEAVES_PER_TASK * candidates * (12 + tree->dim), visit_some_leaves, &job);
}

static double evaluate(entropy *base, const double *x, double *force) {
  adaptive_entropy *self = (adaptive_entropy *)base;
  kd_tree *tree = &self->tree;
  const simd_kernels *simd = tree->rt->simd;
  const int n = tree->n, dim = tree->dim;
  /* The kernels square squared distances. */
  if (!(simd->dot((size_t)n * dim, x, x) < 1e140)) return INFINITY;
  kd_tree_sort(tree, x);
  for (size_t i = 0, each = dim * dim; self->precision && i < (size_t)n; i++) {
    memcpy(self->precision + i * each, base->ellipses->precision + tree->order[i] * each,
           each * sizeof(double));
  }
  visit_leaves((leaf_job){self, solve_leaf});
  simd->log(n, base->local.bandwidths, self->logs);
  const double log_width = simd->sum(n, self->logs) / n + log(2.5066282746310002);
  if (!isfinite(log_width)) return INFINITY;
  kd_tree_set_reach(tree, self->leaf_reach);
  self->force = force;
  visit_leaves((leaf_job){self, push_leaf});
  simd->combine(n, 1, base->local.variation, -dim, self->logs, 0, base->local.variation);
  return log(self->neighbours / n) - dim * log_width;
}

local_terms local_terms_new(runtime *rt, int n, const ellipses *shapes) {
  const size_t count = n, matrices = count * (shapes ? shapes->dim * shapes->dim : 1);
  double *block = runtime_doubles(rt, 2 * (count + matrices));
  return (local_terms){block, block + count, block + 2 * count, block + 2 * count + matrices,
                       2 * (count + matrices)};
}

entropy *entropy_adaptive(runtime *rt, int n, int dim, double neighbours, ellipses *shapes) {
  adaptive_entropy *self = runtime_alloc(rt, 1, sizeof *self);
  const kd_tree tree = kd_tree_new(rt, n, dim);
  *self =
      (adaptive_entropy){.base = {-INFINITY, evaluate, local_terms_new(rt, n, shapes), shapes},
                         .tree = tree,
                         .neighbours = neighbours,
                         .precision = shapes ? runtime_doubles(rt, (size_t)n * dim * dim) : NULL,
                         .decays = runtime_doubles(rt, n),
                         .weights = runtime_doubles(rt, n),
                         .logs = runtime_doubles(rt, n),
                         .leaf_reach = runtime_doubles(rt, tree.leaves),
                         .scratch = runtime_alloc(rt, rt->threads, sizeof(leaf_scratch))};
  for (int worker = 0; worker < rt->threads; worker++) {
    self->scratch[worker] =
        (leaf_scratch){runtime_alloc(rt, tree.leaves, sizeof(point_range)),
                       runtime_doubles(rt, (size_t)dim * LEAF_SIZE),
                       runtime_doubles(rt, ELLIPSE_MAX_DIM * ELLIPSE_MAX_DIM * LEAF_SIZE),
                       runtime_doubles(rt, (size_t)dim * LEAF_SIZE),
                       runtime_doubles(rt, (size_t)n * LEAF_SIZE),
                       runtime_alloc(rt, n, sizeof(int))};
  }
  return &self->base;
}
