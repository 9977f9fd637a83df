/* Recording. A number that depends on the parameters is a mark: a negative signalling NaN that
   carries its node. R copies one as it does any double, so indexing and reshaping need no rules.
   Arithmetic that has no rule quietens it or flips its sign, and the spoiled mark is refused. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "r_tape.h"

/* From the top: sign, exponent, quiet bit, tag, 32 bits of node, and the recording's serial number.
   That stays under 128, so the low word is never that of R's NA. */
static const uint64_t MARK_BITS = 0xfff5a50000000000ULL, HEAD_MASK = 0xffffff0000000000ULL;
static const uint64_t SPOILABLE = 0x8008000000000000ULL;

typedef struct {
  tape_graph graph;
  uint64_t serial;
} recording;

static uint64_t bits_at(const double *number) {
  uint64_t bits;
  memcpy(&bits, number, sizeof bits);
  return bits;
}

static bool is_mark(const double *number) {
  return (bits_at(number) & HEAD_MASK & ~SPOILABLE) == (MARK_BITS & ~SPOILABLE);
}

static bool has_marks(SEXP x) {
  R_CheckStack();
  const R_xlen_t length = TYPEOF(x) == REALSXP || TYPEOF(x) == VECSXP ? XLENGTH(x) : 0;
  const double *numbers = TYPEOF(x) == REALSXP ? REAL_RO(x) : NULL;
  for (R_xlen_t i = 0; i < length; i++) {
    if (numbers ? is_mark(numbers + i) : has_marks(VECTOR_ELT(x, i))) return true;
  }
  return false;
}

static void release(SEXP handle) {
  recording *self = R_ExternalPtrAddr(handle);
  if (self) tape_close(&self->graph);
  free(self);
  R_ClearExternalPtr(handle);
}

static SEXP handle_of(const r_context *context) {
  return Rf_eval(Rf_install("handle"), context->session);
}

static recording *recording_of(const r_context *context) {
  SEXP handle = handle_of(context);
  recording *self = TYPEOF(handle) == EXTPTRSXP ? R_ExternalPtrAddr(handle) : NULL;
  if (self == NULL) Rf_error("Internal error: nothing is being recorded.");
  return self;
}

tape_graph *r_tape_graph(const r_context *context) { return &recording_of(context)->graph; }

static int node_at(recording *self, const double *number) {
  if (!is_mark(number)) return tape_constant(&self->graph, *number);
  const uint64_t bits = bits_at(number), node = (bits & ~HEAD_MASK) >> 8;
  if ((bits & HEAD_MASK) != MARK_BITS || (bits & 0xff) != self->serial ||
      node >= self->graph.nodes.length) {
    runtime_fail("a parameter passes through code that cannot be followed");
  }
  return (int)node;
}

static SEXP as_doubles(SEXP x) {
  if (TYPEOF(x) != REALSXP && TYPEOF(x) != INTSXP && TYPEOF(x) != LGLSXP) {
    runtime_fail("it combines a parameter with an object of type %s", Rf_type2char(TYPEOF(x)));
  }
  return Rf_coerceVector(x, REALSXP);
}

int *r_tape_nodes(r_context *context, SEXP numbers) {
  recording *self = recording_of(context);
  const double *values = REAL_RO(PROTECT(as_doubles(numbers)));
  int *nodes = runtime_alloc(&context->rt, XLENGTH(numbers), sizeof *nodes);
  for (R_xlen_t i = 0, count = XLENGTH(numbers); i < count; i++) {
    const bool repeated = i > 0 && bits_at(values + i) == bits_at(values + i - 1);
    nodes[i] = repeated ? nodes[i - 1] : node_at(self, values + i);
  }
  UNPROTECT(1);
  return nodes;
}

SEXP r_tape_numbers(r_context *context, const int *nodes, size_t count) {
  const recording *self = recording_of(context);
  SEXP out = Rf_allocVector(REALSXP, (R_xlen_t)count);
  double *numbers = REAL(out);
  for (size_t i = 0; i < count; i++) {
    const tape_node node = tape_at(&self->graph, nodes[i]);
    const uint64_t bits = MARK_BITS | (uint64_t)nodes[i] << 8 | self->serial;
    memcpy(numbers + i, node.op == TAPE_CONSTANT ? (const void *)&node.value : &bits, sizeof bits);
  }
  return out;
}

R_ROUTINE(tape_begin) {
  static uint64_t recordings = 0;
  SEXP handle = PROTECT(R_MakeExternalPtr(NULL, R_NilValue, R_NilValue));
  Rf_defineVar(Rf_install("handle"), handle, context->session);
  UNPROTECT(1);
  recording *self = calloc(1, sizeof *self);
  if (self == NULL) runtime_fail("it needs more memory than there is");
  R_SetExternalPtrAddr(handle, self);
  self->serial = recordings++ % 128;
  const int dim = r_count(args, "dim");
  tape_open(&self->graph, dim, r_number(args, "limit"));
  int *inputs = runtime_alloc(&context->rt, dim, sizeof *inputs);
  for (int k = 0; k < dim; k++) inputs[k] = k;
  return r_tape_numbers(context, inputs, dim);
}

R_ROUTINE(tape_end) {
  (void)args;
  if (TYPEOF(handle_of(context)) == EXTPTRSXP) release(handle_of(context));
  return R_NilValue;
}

R_ROUTINE(tape_has_marks) {
  (void)context;
  return Rf_ScalarLogical(has_marks(r_field(args, "x")));
}

static void doubt_marks(recording *self, SEXP x) {
  R_CheckStack();
  const R_xlen_t length = TYPEOF(x) == REALSXP || TYPEOF(x) == VECSXP ? XLENGTH(x) : 0;
  const double *numbers = TYPEOF(x) == REALSXP ? REAL_RO(x) : NULL;
  for (R_xlen_t i = 0; i < length; i++) {
    if (numbers == NULL) doubt_marks(self, VECTOR_ELT(x, i));
    else if ((bits_at(numbers + i) & HEAD_MASK) == MARK_BITS) {
      tape_doubt(&self->graph, node_at(self, numbers + i));
    }
  }
}

R_ROUTINE(tape_doubt) {
  doubt_marks(recording_of(context), r_field(args, "x"));
  return r_field(args, "x");
}

R_ROUTINE(tape_cancelled_overflow) {
  (void)args;
  const int node = tape_cancelled_overflow(r_tape_graph(context));
  return r_tape_numbers(context, &node, 1);
}

/* Marks are all alike to match(), but their nodes are not. */
R_ROUTINE(tape_nodes) {
  const int *nodes = r_tape_nodes(context, r_field(args, "x"));
  SEXP out = Rf_allocVector(INTSXP, Rf_xlength(r_field(args, "x")));
  for (R_xlen_t i = 0; i < XLENGTH(out); i++) INTEGER(out)[i] = nodes[i];
  return out;
}

/* R may ask for these as well as for a node's own operations and the special functions. */
enum {
  ADD = TAPE_OPERATION_COUNT,
  SUBTRACT,
  POWER,
  NAN_ON_TAPE,
  MAYBE_NA,
  BELOW,
  IFELSE,
  FIRST_SPECIAL
};

static int operation_named(const char *name) {
  static const char *const composite[] = {"ADD",      "SUBTRACT", "POWER", "NAN_ON_TAPE",
                                          "MAYBE_NA", "BELOW",    "IFELSE"};
  for (int op = ADD; op < FIRST_SPECIAL; op++) {
    if (strcmp(name, composite[op - ADD]) == 0) return op;
  }
  for (int op = TAPE_TIMES; op < TAPE_SPECIAL; op++) {
    if (strcmp(name, tape_traits[op].name) == 0) return op;
  }
  const int special = r_tape_special_named(name);
  if (special < 0) Rf_error("Internal error: no operation is called %s.", name);
  return FIRST_SPECIAL + special;
}

static int apply(tape_graph *graph, int op, int a, int b, int c) {
  /* Missing data stay missing, so that `na.rm` and is.na() find them. */
  const bool absorbs =
      op == TAPE_SELECT || op == IFELSE || op == TAPE_AND || op == TAPE_STRONG_TIMES || op == POWER;
  for (int k = 0; k < 2 && b != TAPE_NONE && !absorbs; k++) {
    const tape_node operand = tape_at(graph, k ? b : a);
    if (operand.op == TAPE_CONSTANT && isnan(operand.value)) return k ? b : a;
  }
  switch (op) {
  case ADD:
  case SUBTRACT:
    return tape_literal_sum(graph, a, op == ADD ? 1 : -1, b);
  case TAPE_IS_NAN:
  case TAPE_IS_FINITE:
    return tape_literal_test(graph, op, a);
  case NAN_ON_TAPE:
    return tape_unary(graph, TAPE_IS_NAN, a);
  case MAYBE_NA:
    if (tape_at(graph, a).op == TAPE_CONSTANT || !(tape_at(graph, a).facts & TAPE_MISSING)) {
      return tape_constant(graph, 0);
    }
    return tape_unary(graph, TAPE_IS_NAN, a);
  case BELOW:
    return tape_never_less(graph, a, b) ? tape_constant(graph, 0)
                                        : tape_binary(graph, TAPE_LESS, a, b);
  case IFELSE:
    return tape_literal_choice(graph, a, b, c);
  case POWER:
    return tape_power(graph, a, b);
  default:
    if (op < FIRST_SPECIAL) return tape_apply(graph, op, a, b, c);
    const int zero = tape_constant(graph, 0);
    return tape_apply_special(graph, (op - FIRST_SPECIAL) * TAPE_SPECIAL_STRIDE, a,
                              b == TAPE_NONE ? zero : b, c == TAPE_NONE ? zero : c);
  }
}

/* `shape` is NULL, or what R's own function made of the operands: the result if they hold no marks,
   and otherwise its attributes. */
R_ROUTINE(tape_apply) {
  SEXP shape = r_field(args, "shape");
  const SEXP operands[] = {r_field(args, "a"), r_field(args, "b"), r_field(args, "c")};
  if (!Rf_isNull(shape) &&
      (Rf_xlength(shape) == 0 ||
       !(has_marks(operands[0]) || has_marks(operands[1]) || has_marks(operands[2])))) {
    return shape;
  }
  const int op = operation_named(r_string(args, "op")), *nodes[3] = {NULL};
  size_t lengths[3], count = 0;
  for (int k = 0; k < 3; k++) {
    if (Rf_isNull(operands[k]) && k > 0) continue;
    nodes[k] = r_tape_nodes(context, operands[k]);
    lengths[k] = XLENGTH(operands[k]);
    if (lengths[k] == 0) return Rf_allocVector(REALSXP, 0);
    if (lengths[k] > count) count = lengths[k];
  }
  if (!Rf_isNull(shape) && (!Rf_isVectorAtomic(shape) || (size_t)XLENGTH(shape) != count)) {
    runtime_fail("it does arithmetic on objects of a class that cannot be followed");
  }
  tape_graph *graph = r_tape_graph(context);
  int *results = runtime_alloc(&context->rt, count, sizeof *results);
  for (size_t i = 0; i < count; i++) {
    int at[3];
    for (int k = 0; k < 3; k++) {
      at[k] = nodes[k] ? nodes[k][lengths[k] == count ? i : i % lengths[k]] : TAPE_NONE;
    }
    results[i] = apply(graph, op, at[0], at[1], at[2]);
  }
  SEXP out = PROTECT(r_tape_numbers(context, results, count));
  if (!Rf_isNull(shape)) SHALLOW_DUPLICATE_ATTRIB(out, shape);
  if (TYPEOF(shape) == LGLSXP && !has_marks(out)) out = Rf_coerceVector(out, LGLSXP);
  UNPROTECT(1);
  return out;
}

/* Running results, as of cumsum(). */
R_ROUTINE(tape_scan) {
  SEXP x = r_field(args, "x");
  const int op = operation_named(r_string(args, "op"));
  int *nodes = r_tape_nodes(context, x);
  tape_graph *graph = r_tape_graph(context);
  for (R_xlen_t i = 1; i < XLENGTH(x); i++) {
    nodes[i] = apply(graph, op, nodes[i - 1], nodes[i], TAPE_NONE);
  }
  return r_tape_numbers(context, nodes, XLENGTH(x));
}

/* A matrix product, each of whose entries is one sum. Plain numbers become its weights. */
R_ROUTINE(tape_product) {
  SEXP left = PROTECT(as_doubles(r_field(args, "a"))),
       right = PROTECT(as_doubles(r_field(args, "b")));
  const size_t rows = r_count(args, "rows"), columns = r_count(args, "columns");
  const bool sparse = r_flag(args, "sparse");
  const size_t depth = rows > 0 ? XLENGTH(left) / rows : 0;
  if (rows > 0 && depth * columns != (size_t)XLENGTH(right))
    runtime_fail("non-conformable arguments");
  recording *self = recording_of(context);
  tape_graph *graph = &self->graph;
  const double *a = REAL_RO(left), *b = REAL_RO(right);
  int *results = runtime_alloc(&context->rt, rows * columns, sizeof *results);
  int *terms = runtime_alloc(&context->rt, depth, sizeof *terms);
  double *weights = runtime_doubles(&context->rt, depth);
  for (size_t cell = 0; cell < rows * columns; cell++) {
    double offset = 0;
    size_t count = 0;
    for (size_t k = 0; k < depth; k++) {
      const double *x = a + cell % rows + k * rows, *y = b + k + cell / rows * depth;
      if (sparse && (*x == 0 || *y == 0)) continue;
      if (is_mark(x) && is_mark(y)) {
        terms[count] = tape_binary(graph, TAPE_TIMES, node_at(self, x), node_at(self, y));
        weights[count++] = 1;
      } else if ((is_mark(x) || is_mark(y)) && !isnan(is_mark(x) ? *y : *x)) {
        terms[count] = node_at(self, is_mark(x) ? x : y);
        weights[count++] = is_mark(x) ? *y : *x;
      } else {
        offset += is_mark(x) ? *y : is_mark(y) ? *x : *x * *y;
      }
    }
    for (size_t k = 0; k < count; k++) tape_add_term(graph, terms[k], weights[k], &offset);
    results[cell] = tape_finish_sum(graph, offset);
    runtime_spend(&context->rt, 20.0 * depth);
  }
  SEXP out = r_tape_numbers(context, results, rows * columns);
  UNPROTECT(2);
  return out;
}

/* How many times the first root adds each of the nodes, through sums and selections alone. It is NA
   for one that no root uses. */
R_ROUTINE(tape_weights) {
  tape_graph *graph = r_tape_graph(context);
  const int *roots = r_tape_nodes(context, r_field(args, "roots"));
  const int *nodes = r_tape_nodes(context, r_field(args, "nodes"));
  const int *uses = tape_count_uses(graph, roots, Rf_length(r_field(args, "roots")), false);
  double *weights = tape_notes(graph, 1, tape_size(graph), sizeof *weights, 0);
  weights[roots[0]] = 1;
  for (int i = roots[0]; i >= 0; i--) {
    const tape_node node = tape_at(graph, i);
    if (weights[i] == 0 || (node.op != TAPE_LINEAR && node.op != TAPE_SELECT)) continue;
    for (int k = 0; k < tape_active_arity(node); k++) {
      const double weight = node.op == TAPE_LINEAR ? tape_weight(graph, node, k) : 1;
      weights[tape_operand(graph, node, k)] += weights[i] * weight;
    }
  }
  SEXP out = Rf_allocVector(REALSXP, Rf_xlength(r_field(args, "nodes")));
  for (R_xlen_t i = 0; i < XLENGTH(out); i++) {
    REAL(out)[i] = uses[nodes[i]] > 0 ? weights[nodes[i]] : NA_REAL;
  }
  return out;
}
