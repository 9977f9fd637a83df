/* Fusing: log(exp(x)) as x, log(1 - plogis(x)) as a softplus, and their like. A fused node is
   finite where R's has underflowed or overflowed. If that would make R's result infinite or NaN,
   nothing is lost. But a test, a maximum, an exponential or a division can turn it into another
   number, so what reaches one of those keeps R's value, and is fused only for its derivative. */
#include <float.h>
#include <math.h>

#include "tape.h"

/* Whether the result could be finite, and another, were a node not finite or were it zero. */
enum { USED = 1, SEES_INFINITY = 2, SEES_ZERO = 4, SEES_ALL = USED | SEES_INFINITY | SEES_ZERO };

/* What is seen of a node's k-th operand, given what is `seen` of the node. */
static int seen_of_operand(tape_node node, int k, int seen) {
  // clang-format off
  switch (node.op) {
  case TAPE_TIMES: case TAPE_STRONG_TIMES: case TAPE_ABS: case TAPE_SQRT: return seen;
  case TAPE_LINEAR: return tape_arity(node) == 1 && node.value == 0 ? seen : seen | SEES_ZERO;
  case TAPE_LOG1P: return seen | SEES_ZERO;
  case TAPE_LOG: return seen & SEES_INFINITY ? SEES_ALL : USED;
  case TAPE_EXP: return seen == USED ? USED | SEES_ZERO : SEES_ALL;
  case TAPE_DIVIDE: return k == 0 ? seen : SEES_ALL;
  case TAPE_SELECT: return k < 2 ? seen : SEES_ALL;
  case TAPE_LITERAL: return seen != USED ? SEES_ALL : k == 0 ? USED : 0;
  default: return SEES_ALL;
  }
  // clang-format on
}

/* The node that a comparison tells from a constant, as in d == 0 or p < 1, or TAPE_NONE. No
   rounding takes a probability below 0 or above 1. */
static int compared_node(const tape_graph *graph, tape_node node) {
  for (int k = 0; (node.op == TAPE_LESS || node.op == TAPE_EQUAL) && k < 2; k++) {
    const tape_node other = tape_at(graph, node.operand[1 - k]);
    if (other.op == TAPE_CONSTANT && (node.op == TAPE_EQUAL || other.value != k)) {
      return tape_as_line(graph, node.operand[k]).base;
    }
  }
  return TAPE_NONE;
}

/* A function that tests a number before it takes its log has seen how that is rounded. */
static bool is_tested_log(const tape_graph *graph, tape_node node, const bool *compared) {
  return (node.op == TAPE_LOG || node.op == TAPE_LOG1P) &&
         compared[tape_as_line(graph, node.operand[0]).base];
}

static const uint8_t *find_seen(tape_graph *graph, const int *roots, int count) {
  uint8_t *seen = tape_notes(graph, 0, tape_size(graph), sizeof *seen, 0);
  bool *compared = tape_notes(graph, 1, tape_size(graph), sizeof *compared, 0);
  for (int i = 0; i < tape_size(graph); i++) {
    const int node = compared_node(graph, tape_at(graph, i));
    if (node != TAPE_NONE) compared[node] = tape_at(graph, node).facts & TAPE_EXPONENTIAL;
  }
  for (int k = 0; k < count; k++) seen[roots[k]] = USED | SEES_ZERO;
  for (int i = tape_size(graph) - 1; i >= 0; i--) {
    const tape_node node = tape_at(graph, i);
    if (seen[i] && is_tested_log(graph, node, compared)) seen[i] = SEES_ALL;
    for (int k = 0; seen[i] && k < tape_arity(node); k++) {
      seen[tape_operand(graph, node, k)] |= seen_of_operand(node, k, seen[i]);
    }
  }
  return seen;
}

static bool may_fuse(const tape_graph *graph, tape_node node) {
  if (node.op != TAPE_TIMES) {
    return node.op == TAPE_LOG || node.op == TAPE_LOG1P || node.op == TAPE_DIVIDE;
  }
  return tape_at(graph, node.operand[1]).op == TAPE_LOGISTIC;
}

static bool is_rough(const tape_graph *graph, int node) {
  return tape_at(graph, node).facts & TAPE_ROUGH;
}

static int keep_literal(tape_graph *graph, int index, const int *image) {
  const tape_node node = tape_at(graph, index);
  const int a = image[node.operand[0]];
  const int b = tape_arity(node) > 1 ? image[node.operand[1]] : TAPE_NONE;
  graph->fuse = false;
  const int plain = tape_remake(graph, index, image);
  graph->fuse = true;
  const int fused = tape_remake(graph, index, image);
  int literal;
  if (node.op == TAPE_LOG && is_rough(graph, node.operand[0])) {
    literal = tape_unary(graph, TAPE_LOG, tape_unary(graph, TAPE_UNLESS_SUBNORMAL, a));
  } else if (fused == plain) {
    return fused;
  } else if (node.op == TAPE_LOG && tape_at(graph, a).op == TAPE_EXP) {
    literal = tape_unary(graph, TAPE_LOG_EXP, tape_at(graph, a).operand[0]);
  } else {
    literal = tape_verbatim(graph, node.op, a, b);
  }
  return tape_binary(graph, TAPE_LITERAL, fused, literal);
}

/* Whether a density is zero is for R to say, where it nearly is. */
static int compare_literally(tape_graph *graph, int index, const int *image) {
  const tape_node node = tape_at(graph, index);
  int to[] = {image[node.operand[0]], image[node.operand[1]]};
  for (int k = 0; k < 2; k++) {
    const tape_node other = tape_at(graph, node.operand[1 - k]);
    if (is_rough(graph, node.operand[k]) && other.op == TAPE_CONSTANT &&
        fabs(other.value) < DBL_MIN) {
      to[k] = tape_unary(graph, TAPE_UNLESS_SUBNORMAL, to[k]);
    }
  }
  return tape_binary(graph, node.op, to[0], to[1]);
}

static int fuse_node(tape_graph *graph, int index, int seen, const int *image) {
  const tape_node node = tape_at(graph, index);
  if (node.op == TAPE_LITERAL && seen == USED) return image[node.operand[0]];
  if (node.op == TAPE_LESS || node.op == TAPE_EQUAL) return compare_literally(graph, index, image);
  if (!may_fuse(graph, node)) return tape_rebuild(graph, index, image);
  return (seen & SEES_INFINITY ? keep_literal : tape_remake)(graph, index, image);
}

void tape_fuse(tape_graph *graph, int *roots, int count) {
  const int size = tape_size(graph);
  const uint8_t *seen = find_seen(graph, roots, count);
  int *image = tape_notes(graph, 1, size, sizeof *image, 0);
  /* New nodes stand for old ones, so they do not count against the limit. */
  const double load = tape_load(graph);
  graph->excused = INFINITY, graph->fuse = true;
  for (int i = 0; i < size; i++) {
    if (seen[i]) image[i] = fuse_node(graph, i, seen[i], image);
  }
  graph->excused = tape_load(graph) - load;
  for (int k = 0; k < count; k++) roots[k] = image[roots[k]];
}

int tape_fuse_fully(tape_graph *graph, int root) {
  const int *uses = tape_count_uses(graph, &root, 1, false);
  int *image = tape_notes(graph, 1, root + 1, sizeof *image, 0);
  for (int i = 0; i <= root; i++) {
    if (uses[i] == 0) continue;
    const tape_node node = tape_at(graph, i);
    image[i] = node.op == TAPE_LITERAL ? image[node.operand[0]] : tape_rebuild(graph, i, image);
  }
  int fused = image[root];
  if (fused != root) tape_flatten_sums(graph, &fused, 1);
  return fused;
}
