/* Particles halved again and again at the median of their widest axis. Unlike cells of one size, a
   tree copes with neighbourhoods that differ in size by any factor. */
#ifndef PARVI_KD_TREE_H
#define PARVI_KD_TREE_H

#include "runtime.h"

/* Node 1 is the root, and node v has the children 2 v and 2 v + 1. */
typedef struct {
  int first_leaf, leaves; /* no leaves: the node is not in use */
  point_range range;
  double reach; /* the largest among its points, as a squared distance */
} kd_node;

typedef struct {
  runtime *rt;
  int n, dim, leaves, node_count;
  int *order;     /* the particles, leaf by leaf: those close in it are close in space */
  double *points; /* in that order, `dim` values each */
  kd_node *nodes;
  int *leaf_nodes;
  double *boxes; /* for each node, `dim` lower and `dim` upper limits */
  double *keys;
  int *spare;
} kd_tree;

/* A leaf holds at most LEAF_SIZE points, and at least half as many unless there are fewer in all.
 */
kd_tree kd_tree_new(runtime *rt, int n, int dim);
/* `x` is column-major and finite. Every reach is then zero. */
void kd_tree_sort(kd_tree *tree, const double *x);
point_range kd_tree_leaf(const kd_tree *tree, int leaf);
void kd_tree_set_reach(kd_tree *tree, const double *leaf_reach);

/* Lists the ranges that hold every point that is within `reach` of a leaf, or has the leaf within
   its own reach. Returns how many: at most `leaves`. `queue` is scratch for twice as many. */
int kd_tree_near(const kd_tree *tree, int leaf, double reach, int *queue, point_range *found);

#endif
