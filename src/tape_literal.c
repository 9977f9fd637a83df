/* Algebra holds for real numbers, but a function can ask about doubles. These keep what it needs
   for R's answer, or else leave the particle to R. */
#include <math.h>

#include "tape.h"

/* A constant this small, beside another, is a floor whose digits their sum would lose. */
static const double LARGEST_FLOOR = 1e-6;

static bool is_floor(tape_node sum, tape_node other) {
  return other.op == TAPE_CONSTANT && other.value != 0 &&
         fabs(other.value) <= LARGEST_FLOOR * fmin(1, fabs(sum.value));
}

/* Whether adding sign * other takes away a part of the sum, which may have swamped the rest. */
static bool cancels(const tape_graph *graph, tape_node sum, double sign, int other) {
  const tape_node node = tape_at(graph, other);
  if (!(sum.facts & TAPE_EXPONENTIAL)) return false;
  if (node.op == TAPE_CONSTANT) return sum.value != 0 && sum.value + sign * node.value == 0;
  if (!(node.facts & TAPE_EXPONENTIAL) || tape_arity(sum) > TAPE_SEARCHED_TERMS) return false;
  const tape_line line = tape_as_line(graph, other);
  for (int k = 0; k < tape_arity(sum); k++) {
    if (tape_operand(graph, sum, k) != line.base) continue;
    return tape_weight(graph, sum, k) + sign * line.scale == 0;
  }
  return false;
}

/* Sums are merged. That would lose the floor in 1 - p + 1e-12, and keep 1 - (1 - p), which R rounds
   to zero long before p. So there the inner sum is rounded first, behind a LITERAL of itself. */
int tape_literal_sum(tape_graph *graph, int a, double sign, int b) {
  const int merged = tape_combine(graph, 1, a, sign, b);
  /* A zero must stay a plain number, for sparse matrices. See tape_cancelled_overflow(). */
  if (tape_at(graph, merged).op == TAPE_CONSTANT) return merged;
  int parts[] = {a, b};
  for (int k = 0; k < 2; k++) {
    const tape_node sum = tape_at(graph, parts[k]);
    if (sum.op != TAPE_LINEAR || !isfinite(sum.value)) continue;
    const bool floored = is_floor(sum, tape_at(graph, parts[1 - k]));
    if (!floored && !cancels(graph, sum, sign, parts[1 - k])) continue;
    parts[k] = tape_binary(graph, TAPE_LITERAL, parts[k], parts[k]);
    const int literal = tape_combine(graph, 1, parts[0], sign, parts[1]);
    return floored ? literal : tape_binary(graph, TAPE_LITERAL, merged, literal);
  }
  return merged;
}

/* A node that is NaN whenever a doubtful part of `a` is. A sum's other terms are NaN in R too. */
static int doubtful_part(tape_graph *graph, int a) {
  const tape_node sum = tape_at(graph, a);
  if (sum.op != TAPE_LINEAR || sum.facts & TAPE_BY_RULE) return a;
  int count = 0;
  for (int k = 0; k < tape_arity(sum); k++) {
    count += (tape_at(graph, tape_operand(graph, sum, k)).facts & TAPE_DOUBTFUL) != 0;
  }
  if (count == tape_arity(sum)) return a;
  double offset = 0;
  for (int k = 0; k < tape_arity(sum); k++) {
    const int term = tape_operand(graph, sum, k);
    if (tape_at(graph, term).facts & TAPE_DOUBTFUL) {
      tape_add_term(graph, term, tape_weight(graph, sum, k), &offset);
    }
  }
  return tape_finish_sum(graph, offset);
}

int tape_literal_test(tape_graph *graph, tape_op op, int a) {
  const int test = tape_unary(graph, op, a);
  if (!(tape_at(graph, a).facts & TAPE_DOUBTFUL)) return test;
  const int part = doubtful_part(graph, a);
  return tape_binary(graph, TAPE_TIMES, test, tape_binary(graph, TAPE_EQUAL, part, part));
}

/* ifelse() gives NA for a condition that is NA, even between equal values. */
int tape_literal_choice(tape_graph *graph, int yes, int no, int condition) {
  const int chosen = tape_apply(graph, TAPE_SELECT, yes, no, condition);
  if (yes != no || tape_at(graph, condition).facts & TAPE_FINITE) return chosen;
  const int known = tape_binary(graph, TAPE_EQUAL, condition, condition);
  return tape_apply(graph, TAPE_SELECT, chosen, tape_constant(graph, NAN), known);
}

/* Sums look through a multiple of one node, so that node is noted too. The logistic function is
   worked out as R does it. */
void tape_doubt(tape_graph *graph, int node) {
  const int base = tape_as_line(graph, node).base, facts = tape_at(graph, node).facts;
  const tape_op op = tape_at(graph, base).op;
  const bool rough = facts & TAPE_EXPONENTIAL && facts & TAPE_NONNEGATIVE;
  if (op == TAPE_INPUT || op == TAPE_LOGISTIC || (facts & TAPE_FINITE && !rough)) return;
  const int noted = TAPE_BY_RULE | TAPE_DOUBTFUL | (rough ? TAPE_ROUGH : 0);
  tape_add_facts(graph, node, noted);
  tape_add_facts(graph, base, noted);
}

int tape_cancelled_overflow(tape_graph *graph) {
  double offset = 0;
  for (int i = 0; i < tape_size(graph); i++) {
    if (tape_at(graph, i).facts & TAPE_CANCELLED) tape_add_term(graph, i, 1, &offset);
  }
  const int total = tape_finish_sum(graph, offset);
  return tape_affine(graph, 1, -1, tape_unary(graph, TAPE_IS_FINITE, total));
}
