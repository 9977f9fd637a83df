#include "kd_tree.h"

#include <string.h>

#include "selection.h"

kd_tree kd_tree_new(runtime *rt, int n, int dim) {
  const int leaves = divide_up(n, LEAF_SIZE);
  int node_count = 2;
  while (node_count < 2 * leaves) node_count *= 2;
  return (kd_tree){.rt = rt,
                   .n = n,
                   .dim = dim,
                   .leaves = leaves,
                   .node_count = node_count,
                   .order = runtime_alloc(rt, n, sizeof(int)),
                   .points = runtime_doubles(rt, (size_t)n * dim),
                   .nodes = runtime_alloc(rt, node_count, sizeof(kd_node)),
                   .leaf_nodes = runtime_alloc(rt, leaves, sizeof(int)),
                   .boxes = runtime_doubles(rt, (size_t)node_count * 2 * dim),
                   .keys = runtime_doubles(rt, n),
                   .spare = runtime_alloc(rt, n, sizeof(int))};
}

static kd_node new_node(const kd_tree *tree, int first_leaf, int leaves) {
  const int64_t n = tree->n;
  const int first = (int)(first_leaf * n / tree->leaves);
  return (kd_node){first_leaf, leaves, {first, (int)((first_leaf + leaves) * n / tree->leaves)}, 0};
}

point_range kd_tree_leaf(const kd_tree *tree, int leaf) {
  return tree->nodes[tree->leaf_nodes[leaf]].range;
}

static double *box_of(const kd_tree *tree, int node) {
  return tree->boxes + (size_t)node * 2 * tree->dim;
}

/* Returns the box's widest axis. */
static int fit_box(const kd_tree *tree, const double *x, point_range range, double *box) {
  const int dim = tree->dim;
  int widest = 0;
  for (int k = 0; k < dim; k++) {
    const double *column = x + (size_t)k * tree->n;
    double low = column[tree->order[range.first]], high = low;
    for (int i = range.first + 1; i < range.last; i++) {
      const double value = column[tree->order[i]];
      low = value < low ? value : low;
      high = value > high ? value : high;
    }
    box[k] = low;
    box[dim + k] = high;
    if (high - low > box[dim + widest] - box[widest]) widest = k;
  }
  return widest;
}

/* Puts the particles with the least values of `column` before place `middle`. */
static void halve(kd_tree *tree, const double *column, point_range range, int middle) {
  const int count = range.last - range.first, wanted = middle - range.first;
  int *order = tree->order + range.first, *spare = tree->spare + range.first;
  double *keys = tree->keys + range.first, median[2];
  for (int i = 0; i < count; i++) keys[i] = column[order[i]];
  select_neighbours(keys, count, wanted - 1, median);
  int ties = 0, low = 0, high = 0;
  for (int i = 0; i < wanted; i++) ties += keys[i] == median[0];
  for (int i = 0; i < count; i++) {
    const int particle = order[i];
    bool first_half = column[particle] < median[0];
    if (column[particle] == median[0]) first_half = ties-- > 0;
    order[low] = spare[high] = particle;
    low += first_half;
    high += !first_half;
  }
  memcpy(order + low, spare, high * sizeof(int));
}

typedef struct {
  kd_tree *tree;
  const double *x;
  int first_node;
} sort_job;

static void sort_node(void *context, int task, int worker) {
  (void)worker;
  const sort_job *job = context;
  kd_tree *tree = job->tree;
  const int number = job->first_node + task;
  const kd_node node = tree->nodes[number];
  if (node.leaves == 0) return;
  const point_range range = node.range;
  const size_t n = tree->n, dim = tree->dim;
  const int axis = fit_box(tree, job->x, range, box_of(tree, number));
  if (node.leaves > 1) {
    const int half = node.leaves / 2;
    tree->nodes[2 * number] = new_node(tree, node.first_leaf, half);
    tree->nodes[2 * number + 1] = new_node(tree, node.first_leaf + half, node.leaves - half);
    halve(tree, job->x + axis * n, range, tree->nodes[2 * number].range.last);
    return;
  }
  tree->leaf_nodes[node.first_leaf] = number;
  for (int i = range.first; i < range.last; i++) {
    for (size_t k = 0; k < dim; k++) tree->points[i * dim + k] = job->x[tree->order[i] + k * n];
  }
}

void kd_tree_sort(kd_tree *tree, const double *x) {
  for (int i = 0; i < tree->n; i++) tree->order[i] = i;
  memset(tree->nodes, 0, tree->node_count * sizeof(kd_node));
  tree->nodes[1] = new_node(tree, 0, tree->leaves);
  for (int width = 1; width < tree->node_count; width *= 2) {
    sort_job job = {tree, x, width};
    runtime_parallel(tree->rt, width, (8.0 + tree->dim) * tree->n / width, sort_node, &job);
  }
}

void kd_tree_set_reach(kd_tree *tree, const double *leaf_reach) {
  kd_node *nodes = tree->nodes;
  for (int v = tree->node_count - 1; v > 0; v--) {
    if (nodes[v].leaves == 1) nodes[v].reach = leaf_reach[nodes[v].first_leaf];
    if (nodes[v].reach > nodes[v / 2].reach) nodes[v / 2].reach = nodes[v].reach;
  }
}

static inline bool is_near(const kd_tree *tree, const double *own, double reach, int number) {
  const int dim = tree->dim;
  const double *box = box_of(tree, number);
  double total = 0;
  for (int k = 0; k < dim; k++) {
    const double low = own[k] > box[k] ? own[k] : box[k];
    const double high = own[dim + k] < box[dim + k] ? own[dim + k] : box[dim + k];
    const double gap = low - (high < low ? high : low);
    total += gap * gap;
  }
  return (total <= reach) | (total <= tree->nodes[number].reach);
}

/* Level by level, which needs no branch on the outcome of a test. */
int kd_tree_near(const kd_tree *tree, int leaf, double reach, int *queue, point_range *found) {
  const double *own = box_of(tree, tree->leaf_nodes[leaf]);
  int count = 0;
  queue[0] = 1;
  for (int next = 0, end = 1; next < end; next++) {
    const kd_node *node = tree->nodes + queue[next];
    if (node->leaves == 1) {
      found[count++] = node->range;
      continue;
    }
    for (int child = 2 * queue[next], last = child + 1; child <= last; child++) {
      queue[end] = child;
      end += is_near(tree, own, reach, child);
    }
  }
  return count;
}
