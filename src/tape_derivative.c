/* Partial derivatives, as further nodes of the same graph. */
#include "tape.h"

static int square(tape_graph *graph, int a) { return tape_binary(graph, TAPE_TIMES, a, a); }
static int inverse(tape_graph *graph, int a) { return tape_unary(graph, TAPE_RECIPROCAL, a); }
static int negated(tape_graph *graph, int a) { return tape_affine(graph, 0, -1, a); }

/* 1 / sqrt(offset + scale a^2) */
static int inverse_root(tape_graph *graph, double offset, double scale, int a) {
  const int sum = tape_affine(graph, offset, scale, square(graph, a));
  return inverse(graph, tape_unary(graph, TAPE_SQRT, sum));
}

static int partial_of_pair(tape_graph *graph, tape_node node, int k) {
  const int a = node.operand[0], b = node.operand[1];
  switch (node.op) {
  case TAPE_LOG_RISING: {
    const int top = tape_unary(graph, TAPE_DIGAMMA, tape_combine(graph, 1, a, 1, b));
    return k == 1 ? top : tape_combine(graph, 1, top, -1, tape_unary(graph, TAPE_DIGAMMA, a));
  }
  case TAPE_MAX:
    return tape_affine(graph, 1 - k, 2 * k - 1, tape_binary(graph, TAPE_LESS, a, b));
  case TAPE_SELECT:
    return tape_affine(graph, k, 1 - 2 * k, node.operand[2]);
  case TAPE_ATAN2: {
    const int first = square(graph, a), radius = tape_combine(graph, 1, first, 1, square(graph, b));
    const int across = k == 0 ? b : negated(graph, a);
    return tape_binary(graph, TAPE_TIMES, across, inverse(graph, radius));
  }
  case TAPE_SPECIAL:
    return tape_apply_special(graph, (int)node.value + 1 + k, a, b, node.operand[2]);
  default:
    return node.operand[1 - k];
  }
}

int tape_partial(tape_graph *graph, int self, int k) {
  const tape_node node = tape_at(graph, self);
  const int a = node.operand[0];
  switch (node.op) {
  case TAPE_LITERAL:
    return tape_constant(graph, 1);
  case TAPE_DIVIDE:
    return tape_binary(graph, TAPE_TIMES, k == 0 ? tape_constant(graph, 1) : negated(graph, self),
                       inverse(graph, node.operand[1]));
  case TAPE_RECIPROCAL:
    return negated(graph, square(graph, self));
  case TAPE_SQRT:
    return tape_affine(graph, 0, 0.5, inverse(graph, self));
  case TAPE_EXP:
    return self;
  case TAPE_EXPM1:
    return tape_unary(graph, TAPE_EXP, a);
  case TAPE_LOG:
    return inverse(graph, a);
  case TAPE_LOG1P:
    return inverse(graph, tape_affine(graph, 1, 1, a));
  case TAPE_LOGISTIC:
    return tape_binary(graph, TAPE_TIMES, self,
                       tape_unary(graph, TAPE_LOGISTIC, negated(graph, a)));
  case TAPE_SOFTPLUS:
    return tape_unary(graph, TAPE_LOGISTIC, a);
  case TAPE_LGAMMA:
    return tape_unary(graph, TAPE_DIGAMMA, a);
  case TAPE_DIGAMMA:
    return tape_apply_special(graph, 0, a, tape_constant(graph, 0), tape_constant(graph, 0));
  case TAPE_GAMMA:
    return tape_binary(graph, TAPE_TIMES, self, tape_unary(graph, TAPE_DIGAMMA, a));
  case TAPE_LOG_PNORM:
    return tape_unary(graph, TAPE_MILLS, a);
  case TAPE_MILLS:
    return tape_binary(graph, TAPE_TIMES, self, tape_combine(graph, -1, a, -1, self));
  case TAPE_ABS: {
    const int zero = tape_constant(graph, 0), above = tape_binary(graph, TAPE_LESS, zero, a);
    return tape_combine(graph, 1, above, -1, tape_binary(graph, TAPE_LESS, a, zero));
  }
  case TAPE_TANH:
    return tape_affine(graph, 1, -1, square(graph, self));
  case TAPE_SIN:
    return tape_unary(graph, TAPE_COS, a);
  case TAPE_COS:
    return negated(graph, tape_unary(graph, TAPE_SIN, a));
  case TAPE_ASIN:
    return inverse_root(graph, 1, -1, a);
  case TAPE_ACOS:
    return negated(graph, inverse_root(graph, 1, -1, a));
  case TAPE_ASINH:
    return inverse_root(graph, 1, 1, a);
  case TAPE_ACOSH:
    return inverse_root(graph, -1, 1, a);
  default:
    return partial_of_pair(graph, node, k);
  }
}
