/* Algebra holds for real numbers, but a function can ask about doubles. These keep what it needs
   for R's answer, or else leave the particle to R. */
#include <math.h>

#include "tape.h"

/* A constant this small, beside another, is a floor whose digits their sum would lose. */
static const double LARGEST_FLOOR = 1e-6;

/* Sums merge their constants. That is wrong for the floor in 1 - p + 1e-12, and for 1 - (1 - p),
   which R rounds to zero long before p. */
int tape_literal_sum(tape_graph *graph, int a, double sign, int b) {
  const bool first_varies = tape_at(graph, b).op == TAPE_CONSTANT;
  const int varying = first_varies ? a : b;
  const tape_node sum = tape_at(graph, varying), constant = tape_at(graph, first_varies ? b : a);
  const int merged = tape_combine(graph, 1, a, sign, b);
  if (constant.op != TAPE_CONSTANT || constant.value == 0) return merged;
  if (sum.op != TAPE_LINEAR || !isfinite(sum.value)) return merged;
  const double offset = first_varies ? sign * constant.value : constant.value;
  const double scale = first_varies ? 1 : sign;
  const bool is_floor = fabs(offset) <= LARGEST_FLOOR * fmin(1, fabs(sum.value));
  const bool cancels = offset + scale * sum.value == 0 && sum.facts & TAPE_EXPONENTIAL;
  if (!is_floor && !cancels) return merged;
  const int rounded = tape_binary(graph, TAPE_LITERAL, varying, varying);
  const int literal = tape_affine(graph, offset, scale, rounded);
  return is_floor ? literal : tape_binary(graph, TAPE_LITERAL, merged, literal);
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
