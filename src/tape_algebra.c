/* Makes nodes, folding constants and moving scale factors outward so that more work is shared. */
#include <math.h>

#include "tape.h"

enum { UNIT = TAPE_NONNEGATIVE | TAPE_AT_MOST_ONE, RANGE = TAPE_EXPONENTIAL - 1 };

static bool is_op(const tape_graph *graph, int node, tape_op op) {
  return node != TAPE_NONE && tape_at(graph, node).op == op;
}

static bool is_constant(const tape_graph *graph, int node) {
  return is_op(graph, node, TAPE_CONSTANT);
}

static double value_of(const tape_graph *graph, int node) {
  return node == TAPE_NONE ? 0 : tape_at(graph, node).value;
}

static int facts_of(const tape_graph *graph, int node) {
  return node == TAPE_NONE ? 0 : tape_at(graph, node).facts;
}

static int inside(const tape_graph *graph, int node) { return tape_at(graph, node).operand[0]; }

tape_line tape_as_line(const tape_graph *graph, int node) {
  const tape_node sum = tape_at(graph, node);
  if (sum.op != TAPE_LINEAR || tape_arity(sum) != 1) return (tape_line){0, 1, node};
  return (tape_line){sum.value, tape_weight(graph, sum, 0), tape_operand(graph, sum, 0)};
}

/* A node as a plain multiple of another. */
static tape_line as_multiple(const tape_graph *graph, int node) {
  const tape_line line = tape_as_line(graph, node);
  const bool moderate = fabs(line.scale) > 1e-30 && fabs(line.scale) < 1e30;
  return line.offset == 0 && moderate ? line : (tape_line){0, 1, node};
}

int tape_affine(tape_graph *graph, double offset, double scale, int a) {
  if (offset == 0 && scale == 1) return a;
  tape_add_term(graph, a, scale, &offset);
  return tape_finish_sum(graph, offset);
}

int tape_combine(tape_graph *graph, double weight_a, int a, double weight_b, int b) {
  double offset = 0;
  tape_add_term(graph, a, weight_a, &offset);
  tape_add_term(graph, b, weight_b, &offset);
  return tape_finish_sum(graph, offset);
}

static int derive_facts(tape_op op, int a, int b, int c, bool square) {
  const int both = a & b;
  // clang-format off
  switch (op) {
  case TAPE_TIMES: case TAPE_STRONG_TIMES:
    return ((both & UNIT) == UNIT ? both : both & ~TAPE_AT_MOST_ONE) | square * TAPE_NONNEGATIVE;
  case TAPE_EXP: case TAPE_ABS: case TAPE_SOFTPLUS: return (a & TAPE_FINITE) | TAPE_NONNEGATIVE;
  case TAPE_LOGISTIC: return (a & TAPE_FINITE) | UNIT;
  case TAPE_SQRT: return a & TAPE_NONNEGATIVE ? a & ~TAPE_LOGICAL : TAPE_NONNEGATIVE;
  case TAPE_DIVIDE: return both & TAPE_NONNEGATIVE;
  case TAPE_LITERAL: return a & (b | ~TAPE_FINITE);
  case TAPE_RECIPROCAL: return a & TAPE_NONNEGATIVE;
  case TAPE_LOG_PNORM: case TAPE_TANH: case TAPE_SIN: case TAPE_COS: case TAPE_EXPM1:
    return a & TAPE_FINITE;
  case TAPE_MAX: return both | ((a | b) & TAPE_NONNEGATIVE);
  case TAPE_LESS: case TAPE_EQUAL: case TAPE_AND: return (both & TAPE_FINITE) | UNIT | TAPE_LOGICAL;
  case TAPE_IS_NAN: case TAPE_IS_FINITE: return TAPE_FINITE | UNIT | TAPE_LOGICAL;
  case TAPE_SELECT: return both & (c | ~TAPE_FINITE);
  default: return 0;
  }
  // clang-format on
}

static int derive_hazards(tape_op op, int a, int b, int c) {
  const int doubt = (a | b | c) & (TAPE_DOUBTFUL | TAPE_MISSING);
  const int size = (a | b) & (TAPE_EXPONENTIAL | TAPE_ROUGH);
  // clang-format off
  switch (op) {
  case TAPE_EXP: case TAPE_EXPM1: case TAPE_LOGISTIC: case TAPE_GAMMA:
    return doubt | TAPE_EXPONENTIAL;
  case TAPE_TIMES: case TAPE_STRONG_TIMES: case TAPE_DIVIDE: case TAPE_RECIPROCAL: case TAPE_SQRT:
  case TAPE_ABS: case TAPE_MAX: case TAPE_LITERAL:
    return doubt | size;
  /* An `if` fails on NaN, where a selection passes it on. */
  case TAPE_SELECT: return doubt | size | (c & TAPE_FINITE ? 0 : TAPE_DOUBTFUL);
  case TAPE_LESS: case TAPE_EQUAL: return doubt | (a & b & TAPE_FINITE ? 0 : TAPE_MISSING);
  case TAPE_IS_NAN: case TAPE_IS_FINITE: return 0;
  default: return doubt;
  }
  // clang-format on
}

/* Whether `total` is `part` and more. */
static bool is_share(const tape_graph *graph, int part, int total) {
  const tape_node sum = tape_at(graph, total);
  if (sum.op != TAPE_LINEAR || tape_arity(sum) > TAPE_SEARCHED_TERMS || !(sum.value >= 0))
    return false;
  bool found = false;
  for (int k = 0; k < tape_arity(sum); k++) {
    const int term = tape_operand(graph, sum, k);
    if (!(facts_of(graph, term) & TAPE_NONNEGATIVE && tape_weight(graph, sum, k) >= 0))
      return false;
    found |= term == part && tape_weight(graph, sum, k) >= 1;
  }
  return found;
}

static tape_node new_node(const tape_graph *graph, tape_op op, int a, int b, int c) {
  const int first = facts_of(graph, a), second = facts_of(graph, b), third = facts_of(graph, c);
  int facts = (derive_facts(op, first, second, third, a == b) & RANGE) |
              derive_hazards(op, first, second, third);
  if (op == TAPE_DIVIDE && is_share(graph, a, b)) facts |= UNIT;
  if (op == TAPE_TIMES || op == TAPE_STRONG_TIMES || op == TAPE_LOG || op == TAPE_ABS ||
      op == TAPE_SQRT) {
    facts |= (first | second) & TAPE_NEVER_FINITE;
  }
  return (tape_node){op, facts, {a, b, c}, 0};
}

static int make(tape_graph *graph, tape_op op, int a, int b, int c) {
  return tape_intern(graph, new_node(graph, op, a, b, c));
}

int tape_verbatim(tape_graph *graph, tape_op op, int a, int b) {
  tape_node node = new_node(graph, op, a, b, TAPE_NONE);
  node.value = 1;
  return tape_intern(graph, node);
}

/* Both signs of an operand share one exponential and one logarithm. */
static int logistic_family(tape_graph *graph, tape_op op, int a) {
  const tape_line line = tape_as_line(graph, a);
  const int decay =
      tape_unary(graph, TAPE_DECAY, line.scale < 0 ? tape_affine(graph, 0, -1, a) : a);
  return tape_binary(graph, op, a,
                     op == TAPE_LOGISTIC ? decay : tape_unary(graph, TAPE_LOG1P, decay));
}

static int times(tape_graph *graph, int a, int b) {
  if (is_constant(graph, a)) return tape_affine(graph, 0, value_of(graph, a), b);
  if (is_constant(graph, b)) return tape_affine(graph, 0, value_of(graph, b), a);
  const tape_line left = as_multiple(graph, a), right = as_multiple(graph, b);
  if (left.base != a || right.base != b) {
    return tape_affine(graph, 0, left.scale * right.scale, times(graph, left.base, right.base));
  }
  const tape_node first = tape_at(graph, a);
  if (a == b && first.op == TAPE_TIMES &&
      (is_op(graph, first.operand[0], TAPE_RECIPROCAL) ||
       is_op(graph, first.operand[1], TAPE_RECIPROCAL))) {
    /* (r / s)^2 as r^2 / s^2, from which a sum can take out the common factor */
    const int r = first.operand[0], s = first.operand[1];
    a = make(graph, TAPE_TIMES, r, r, TAPE_NONE), b = make(graph, TAPE_TIMES, s, s, TAPE_NONE);
  }
  if (graph->fuse && first.op == TAPE_EXP && is_op(graph, b, TAPE_LOGISTIC) &&
      inside(graph, b) == tape_affine(graph, 0, -1, first.operand[0])) {
    return logistic_family(graph, TAPE_LOGISTIC, first.operand[0]);
  }
  return make(graph, TAPE_TIMES, min_int(a, b), a + b - min_int(a, b), TAPE_NONE);
}

static int reciprocal(tape_graph *graph, int a) {
  const tape_line multiple = as_multiple(graph, a), line = tape_as_line(graph, a);
  if (multiple.base != a) {
    return tape_affine(graph, 0, 1 / multiple.scale, reciprocal(graph, multiple.base));
  }
  if (is_op(graph, a, TAPE_RECIPROCAL)) return inside(graph, a);
  if (line.offset == 1 && line.scale == 1 && is_op(graph, line.base, TAPE_EXP)) {
    return logistic_family(graph, TAPE_LOGISTIC,
                           tape_affine(graph, 0, -1, inside(graph, line.base)));
  }
  return make(graph, TAPE_RECIPROCAL, a, TAPE_NONE, TAPE_NONE);
}

/* The logarithm of `line` without forming it, or TAPE_NONE. */
static int fused_log(tape_graph *graph, tape_line line) {
  const tape_node base = tape_at(graph, line.base);
  const int x = base.operand[0];
  const bool multiple = line.offset == 0 && line.scale > 0 && isfinite(line.scale);
  if (!graph->fuse) return TAPE_NONE;
  if (base.op == TAPE_EXP && multiple) return tape_affine(graph, log(line.scale), 1, x);
  if (base.op == TAPE_EXP && line.offset == 1 && line.scale == 1) {
    return logistic_family(graph, TAPE_SOFTPLUS, x);
  }
  if (base.op == TAPE_LOGISTIC && multiple) {
    const int flipped = logistic_family(graph, TAPE_SOFTPLUS, tape_affine(graph, 0, -1, x));
    return tape_affine(graph, log(line.scale), -1, flipped);
  }
  if (base.op == TAPE_LOGISTIC && line.offset == 1 && line.scale == -1) {
    return tape_affine(graph, 0, -1, logistic_family(graph, TAPE_SOFTPLUS, x));
  }
  for (int k = 0; base.op == TAPE_TIMES && multiple && k < 2; k++) {
    const int top = base.operand[k], bottom = base.operand[1 - k];
    if (is_op(graph, top, TAPE_EXP)) {
      const int rest = tape_affine(graph, log(line.scale), 1, tape_unary(graph, TAPE_LOG, bottom));
      return tape_combine(graph, 1, inside(graph, top), 1, rest);
    }
    if (is_op(graph, top, TAPE_LOGISTIC) && is_op(graph, bottom, TAPE_RECIPROCAL) &&
        inside(graph, bottom) == tape_affine(graph, 1, -1, top)) {
      return tape_affine(graph, log(line.scale), 1, inside(graph, top));
    }
  }
  if (base.op == TAPE_EXP && line.offset == 1 && line.scale == -1) {
    if (is_op(graph, x, TAPE_LOG_PNORM)) {
      return tape_unary(graph, TAPE_LOG_PNORM, tape_affine(graph, 0, -1, inside(graph, x)));
    }
  }
  return TAPE_NONE;
}

static int logarithm(tape_graph *graph, tape_op op, int a) {
  tape_line line = tape_as_line(graph, a);
  line.offset += op == TAPE_LOG1P;
  const int fused = fused_log(graph, line);
  return fused != TAPE_NONE ? fused : make(graph, op, a, TAPE_NONE, TAPE_NONE);
}

static int as_logical(tape_graph *graph, int a) {
  if (facts_of(graph, a) & TAPE_LOGICAL) return a;
  return tape_affine(graph, 1, -1, tape_binary(graph, TAPE_EQUAL, a, tape_constant(graph, 0)));
}

static int conjunction(tape_graph *graph, int a, int b) {
  a = as_logical(graph, a), b = as_logical(graph, b);
  if (is_constant(graph, a) && !isnan(value_of(graph, a))) return value_of(graph, a) ? b : a;
  if (is_constant(graph, b) && !isnan(value_of(graph, b))) return value_of(graph, b) ? a : b;
  return a == b ? a : make(graph, TAPE_AND, a, b, TAPE_NONE);
}

bool tape_never_less(const tape_graph *graph, int a, int b) {
  return (is_constant(graph, b) && value_of(graph, b) <= 0 &&
          facts_of(graph, a) & TAPE_NONNEGATIVE) ||
         (is_constant(graph, a) && value_of(graph, a) >= 1 &&
          facts_of(graph, b) & TAPE_AT_MOST_ONE);
}

static int choose(tape_graph *graph, int yes, int no, int condition) {
  if (is_constant(graph, condition)) {
    return isnan(value_of(graph, condition)) ? condition : value_of(graph, condition) ? yes : no;
  }
  const tape_line line = tape_as_line(graph, condition);
  if (line.offset == 1 && line.scale == -1 && facts_of(graph, line.base) & TAPE_LOGICAL) {
    return choose(graph, no, yes, line.base);
  }
  if (yes == no) return yes;
  return make(graph, TAPE_SELECT, yes, no, as_logical(graph, condition));
}

int tape_apply(tape_graph *graph, tape_op op, int a, int b, int c) {
  const int operands[] = {a, b, c};
  bool constant = true;
  for (int k = 0; k < 3; k++)
    constant &= operands[k] == TAPE_NONE || is_constant(graph, operands[k]);
  if ((op == TAPE_LOGISTIC || op == TAPE_SOFTPLUS) && b == TAPE_NONE) {
    return logistic_family(graph, op, a);
  }
  if (constant) {
    return tape_constant(
        graph, tape_scalar(op, value_of(graph, a), value_of(graph, b), value_of(graph, c)));
  }
  switch (op) {
  case TAPE_TIMES:
    return times(graph, a, b);
  case TAPE_STRONG_TIMES:
    if (is_constant(graph, a)) return value_of(graph, a) == 0 ? a : times(graph, a, b);
    if (is_constant(graph, b) && isfinite(value_of(graph, b))) return times(graph, a, b);
    break;
  case TAPE_DIVIDE:
    /* A reciprocal would overflow where these underflow together, and x / x would not be 1. */
    if (!graph->fuse && facts_of(graph, a) & facts_of(graph, b) & TAPE_EXPONENTIAL) break;
    return times(graph, a, tape_unary(graph, TAPE_RECIPROCAL, b));
  case TAPE_RECIPROCAL:
    return reciprocal(graph, a);
  case TAPE_EXP: {
    const tape_line line = tape_as_line(graph, a);
    if (line.offset != 0 || line.scale != -1 || !is_op(graph, line.base, TAPE_SOFTPLUS)) break;
    return logistic_family(graph, TAPE_LOGISTIC,
                           tape_affine(graph, 0, -1, inside(graph, line.base)));
  }
  case TAPE_LOG:
  case TAPE_LOG1P:
    return logarithm(graph, op, a);
  case TAPE_LOG_RISING:
    if (is_constant(graph, b) && value_of(graph, b) == 0) return b;
    return make(graph, op, a, b, tape_unary(graph, TAPE_LGAMMA, a));
  case TAPE_ABS:
    if (facts_of(graph, a) & TAPE_NONNEGATIVE) return a;
    break;
  case TAPE_LESS:
    if (facts_of(graph, a) & facts_of(graph, b) & TAPE_FINITE && tape_never_less(graph, a, b)) {
      return tape_constant(graph, 0);
    }
    break;
  case TAPE_IS_NAN:
  case TAPE_IS_FINITE:
    if (is_op(graph, a, TAPE_INPUT)) return tape_constant(graph, op == TAPE_IS_FINITE);
    break;
  case TAPE_AND:
    return conjunction(graph, a, b);
  case TAPE_SELECT:
    return choose(graph, a, b, c);
  default:
    break;
  }
  return make(graph, op, a, b, c);
}

int tape_apply_special(tape_graph *graph, int which, int a, int b, int c) {
  return tape_intern(graph, (tape_node){TAPE_SPECIAL, TAPE_DOUBTFUL, {a, b, c}, which});
}

static int whole_power(tape_graph *graph, int base, int exponent) {
  if (exponent == 1) return base;
  const int root = whole_power(graph, base, exponent / 2), square = times(graph, root, root);
  return exponent % 2 ? times(graph, square, base) : square;
}

int tape_power(tape_graph *graph, int base, int exponent) {
  const double power = value_of(graph, exponent), size = fabs(power);
  if (is_constant(graph, base) && is_constant(graph, exponent)) {
    return tape_constant(graph, pow(value_of(graph, base), power));
  }
  if (is_constant(graph, base) && value_of(graph, base) == 1) return base;
  if (is_constant(graph, exponent) && size < 1e9 && (size == floor(size) || size == 0.5)) {
    if (power == 0) return tape_constant(graph, 1);
    const int raised =
        size == 0.5 ? tape_unary(graph, TAPE_SQRT, base) : whole_power(graph, base, (int)size);
    return power > 0 ? raised : reciprocal(graph, raised);
  }
  const int logged = tape_unary(graph, TAPE_LOG, base);
  const int raised =
      tape_unary(graph, TAPE_EXP, tape_binary(graph, TAPE_STRONG_TIMES, exponent, logged));
  /* A negative number has whole powers. */
  if (!is_constant(graph, exponent) && !(facts_of(graph, base) & TAPE_NONNEGATIVE)) {
    tape_add_facts(graph, raised, TAPE_DOUBTFUL);
  }
  return raised;
}

int tape_rebuild(tape_graph *graph, int node, const int *image) {
  const tape_node old = tape_at(graph, node);
  bool changed = false;
  for (int k = 0; k < tape_arity(old); k++) {
    changed |= image[tape_operand(graph, old, k)] != tape_operand(graph, old, k);
  }
  return changed ? tape_remake(graph, node, image) : node;
}

int tape_remake(tape_graph *graph, int node, const int *image) {
  const tape_node old = tape_at(graph, node);
  if (old.op == TAPE_LINEAR) {
    double offset = old.value;
    for (int k = 0; k < tape_arity(old); k++) {
      tape_add_term(graph, image[tape_operand(graph, old, k)], tape_weight(graph, old, k), &offset);
    }
    return tape_finish_sum(graph, offset);
  }
  int to[3];
  for (int k = 0; k < 3; k++) to[k] = k < tape_arity(old) ? image[old.operand[k]] : TAPE_NONE;
  if (old.op == TAPE_SPECIAL) return tape_apply_special(graph, (int)old.value, to[0], to[1], to[2]);
  if (old.value != 0) return tape_verbatim(graph, old.op, to[0], to[1]);
  /* These make their shared operand afresh. */
  if (old.op == TAPE_LOGISTIC || old.op == TAPE_SOFTPLUS) to[1] = TAPE_NONE;
  return tape_apply(graph, old.op, to[0], to[1], to[2]);
}
