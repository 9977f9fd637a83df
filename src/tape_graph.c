/* Where a graph's nodes are kept. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "tape.h"

void *tape_extend(tape_array *array, size_t count, size_t size) {
  const size_t bytes = (array->length + count) * size;
  if (bytes > array->capacity) {
    const size_t capacity = bytes + bytes / 2 + 4096;
    void *items = realloc(array->items, capacity);
    if (items == NULL) runtime_fail("it needs more memory than there is");
    array->items = items, array->capacity = capacity;
  }
  array->length += count;
  return (char *)array->items + bytes - count * size;
}

void tape_open(tape_graph *graph, int dim, double limit) {
  graph->dim = dim, graph->limit = fmin(limit, 2e8);
  for (int k = 0; k < dim; k++) {
    tape_intern(graph, (tape_node){TAPE_INPUT, TAPE_FINITE, {TAPE_NONE, TAPE_NONE, TAPE_NONE}, k});
  }
}

void tape_close(tape_graph *graph) {
  free(graph->nodes.items), free(graph->term_nodes.items), free(graph->term_weights.items);
  free(graph->table.items), free(graph->place.items);
  for (int k = 0; k < TAPE_SCRATCH_ARRAYS; k++) free(graph->scratch[k].items);
  for (int k = 0; k < TAPE_NOTE_ARRAYS; k++) free(graph->notes[k].items);
  *graph = (tape_graph){0};
}

static uint64_t bits_of(double value) {
  uint64_t bits;
  memcpy(&bits, &value, sizeof bits);
  return bits;
}

static uint64_t mix(uint64_t hash, uint64_t word) {
  hash = (hash ^ word) * 0x9e3779b97f4a7c15ULL;
  return hash ^ (hash >> 32);
}

static uint32_t hash_node(const tape_graph *graph, tape_node node) {
  uint64_t hash = mix(node.op, bits_of(node.value));
  for (int k = 0; k < tape_arity(node); k++) {
    hash = mix(hash, (uint64_t)tape_operand(graph, node, k));
    if (node.op == TAPE_LINEAR) hash = mix(hash, bits_of(tape_weight(graph, node, k)));
  }
  return (uint32_t)mix(hash, 0);
}

static bool same_node(const tape_graph *graph, tape_node a, tape_node b) {
  if (a.op != b.op || bits_of(a.value) != bits_of(b.value) || tape_arity(a) != tape_arity(b)) {
    return false;
  }
  for (int k = 0; k < tape_arity(a); k++) {
    if (tape_operand(graph, a, k) != tape_operand(graph, b, k)) return false;
    if (a.op == TAPE_LINEAR && tape_weight(graph, a, k) != tape_weight(graph, b, k)) return false;
  }
  return true;
}

typedef struct {
  uint32_t hash;
  int node;
} table_entry;

static void grow_table(tape_graph *graph) {
  const size_t old = graph->table.length, size = old ? 2 * old : 1024;
  table_entry *table = malloc(size * sizeof *table);
  if (table == NULL) runtime_fail("it needs more memory than there is");
  memset(table, 0xff, size * sizeof *table);
  for (size_t i = 0; i < old; i++) {
    const table_entry entry = TAPE_ITEMS(graph->table, table_entry)[i];
    if (entry.node == TAPE_NONE) continue;
    size_t at = entry.hash & (size - 1);
    while (table[at].node != TAPE_NONE) at = (at + 1) & (size - 1);
    table[at] = entry;
  }
  free(graph->table.items);
  graph->table = (tape_array){table, size, size * sizeof *table};
}

int tape_intern(tape_graph *graph, tape_node node) {
  if (3 * graph->nodes.length >= 2 * graph->table.length) grow_table(graph);
  table_entry *table = graph->table.items;
  const uint32_t hash = hash_node(graph, node);
  size_t at = hash & (graph->table.length - 1);
  for (; table[at].node != TAPE_NONE; at = (at + 1) & (graph->table.length - 1)) {
    if (table[at].hash == hash && same_node(graph, node, tape_at(graph, table[at].node))) {
      return table[at].node;
    }
  }
  if (tape_load(graph) - graph->excused > graph->limit) {
    runtime_fail("it takes more than %.0f operations", graph->limit);
  }
  TAPE_PUSH(graph->place, int, TAPE_NONE);
  TAPE_PUSH(graph->nodes, tape_node, node);
  table[at] = (table_entry){hash, tape_size(graph) - 1};
  return table[at].node;
}

int tape_constant(tape_graph *graph, double value) {
  const int facts = (isfinite(value) ? TAPE_FINITE : TAPE_NEVER_FINITE) |
                    (value >= 0 ? TAPE_NONNEGATIVE : 0) | (value <= 1 ? TAPE_AT_MOST_ONE : 0) |
                    (value == 0 || value == 1 ? TAPE_LOGICAL : 0) |
                    (isnan(value) ? TAPE_MISSING : 0);
  return tape_intern(graph,
                     (tape_node){TAPE_CONSTANT, facts, {TAPE_NONE, TAPE_NONE, TAPE_NONE}, value});
}

void tape_add_term(tape_graph *graph, int node, double weight, double *offset) {
  if (tape_at(graph, node).op == TAPE_CONSTANT) {
    *offset += weight * tape_at(graph, node).value;
    return;
  }
  const tape_line line = tape_as_line(graph, node);
  if (isfinite(weight * line.scale) && isfinite(weight * line.offset)) {
    *offset += weight * line.offset;
    node = line.base, weight *= line.scale;
  }
  int *place = TAPE_ITEMS(graph->place, int) + node;
  const size_t at = (size_t)*place;
  if (at >= graph->open_terms && at < graph->term_nodes.length &&
      TAPE_ITEMS(graph->term_nodes, int)[at] == node) {
    TAPE_ITEMS(graph->term_weights, double)[at] += weight;
    return;
  }
  *place = (int)graph->term_nodes.length;
  TAPE_PUSH(graph->term_nodes, int, node);
  TAPE_PUSH(graph->term_weights, double, weight);
}

static int facts_of_sum(const tape_graph *graph, tape_node sum) {
  double low = sum.value, high = sum.value;
  int shared = TAPE_FINITE | TAPE_LOGICAL, infinite = isfinite(sum.value) ? 0 : TAPE_NEVER_FINITE;
  int inherited = 0;
  for (int k = 0; k < tape_arity(sum); k++) {
    const int facts = tape_at(graph, tape_operand(graph, sum, k)).facts;
    const double weight = tape_weight(graph, sum, k);
    const double least = facts & TAPE_NONNEGATIVE ? 0 : -INFINITY;
    const double most = facts & TAPE_AT_MOST_ONE ? 1 : INFINITY;
    low += weight * (weight > 0 ? least : most), high += weight * (weight > 0 ? most : least);
    shared &= isfinite(weight) ? facts : 0;
    infinite |= TAPE_NEVER_FINITE & (isfinite(weight) ? facts : ~0);
    inherited |= facts & (TAPE_EXPONENTIAL | TAPE_ROUGH | TAPE_DOUBTFUL | TAPE_MISSING);
  }
  const bool negation = tape_arity(sum) == 1 && sum.value == 1 && low == 0;
  return infinite | inherited | (isfinite(sum.value) ? shared & TAPE_FINITE : 0) |
         (negation ? shared & TAPE_LOGICAL : 0) | (low >= 0 ? TAPE_NONNEGATIVE : 0) |
         (high <= 1 ? TAPE_AT_MOST_ONE : 0);
}

/* Whether the terms from `first` on are a multiple of softplus(a) - softplus(-a), which is a. */
static bool is_logit(const tape_graph *graph, size_t first) {
  const int *nodes = TAPE_ITEMS(graph->term_nodes, int) + first;
  const double *weights = TAPE_ITEMS(graph->term_weights, double) + first;
  if (graph->term_nodes.length != first + 2) return false;
  const tape_node a = tape_at(graph, nodes[0]), b = tape_at(graph, nodes[1]);
  return a.op == TAPE_SOFTPLUS && b.op == TAPE_SOFTPLUS && a.operand[1] == b.operand[1] &&
         weights[0] == -weights[1];
}

int tape_finish_sum(tape_graph *graph, double offset) {
  int *nodes = graph->term_nodes.items;
  double *weights = graph->term_weights.items;
  const size_t first = graph->open_terms;
  size_t end = first;
  /* Zero times NaN is NaN, so a term of weight zero stays unless it is known to be finite. */
  for (size_t at = first; at < graph->term_nodes.length; at++) {
    const int facts = tape_at(graph, nodes[at]).facts;
    if (weights[at] == 0 && facts & TAPE_FINITE) {
      if (facts & TAPE_EXPONENTIAL && !(facts & TAPE_AT_MOST_ONE)) {
        tape_add_facts(graph, nodes[at], TAPE_CANCELLED);
      }
      continue;
    }
    nodes[end] = nodes[at], weights[end++] = weights[at];
  }
  graph->term_nodes.length = graph->term_weights.length = end;
  if (is_logit(graph, first)) {
    graph->term_nodes.length = graph->term_weights.length = first;
    return tape_affine(graph, offset, weights[first], tape_at(graph, nodes[first]).operand[0]);
  }
  const int before = tape_size(graph);
  tape_node sum = {TAPE_LINEAR, 0, {(int)first, (int)(end - first), TAPE_NONE}, offset + 0.0};
  int result;
  if (end == first || isnan(offset)) {
    result = tape_constant(graph, offset);
  } else if (end == first + 1 && offset == 0 && weights[first] == 1) {
    result = nodes[first];
  } else {
    sum.facts = facts_of_sum(graph, sum);
    result = tape_intern(graph, sum);
  }
  const bool kept = result >= before && tape_at(graph, result).op == TAPE_LINEAR;
  graph->open_terms = graph->term_nodes.length = graph->term_weights.length = kept ? end : first;
  return result;
}

void *tape_notes(tape_graph *graph, int which, size_t count, size_t size, int fill) {
  graph->notes[which].length = 0;
  return memset(tape_extend(&graph->notes[which], count, size), fill, count * size);
}

int *tape_count_uses(tape_graph *graph, const int *roots, int count, bool active_only) {
  int *uses = tape_notes(graph, active_only, graph->nodes.length, sizeof *uses, 0);
  for (int k = 0; k < count; k++) uses[roots[k]]++;
  for (int i = tape_size(graph) - 1; i >= 0; i--) {
    if (uses[i] == 0) continue;
    const tape_node node = tape_at(graph, i);
    const int arity = active_only ? tape_active_arity(node) : tape_arity(node);
    for (int k = 0; k < arity; k++) uses[tape_operand(graph, node, k)]++;
  }
  return uses;
}
