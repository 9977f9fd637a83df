/* A recorded function is a graph of scalar nodes, each numbered after its operands. Passes only add
   nodes. The graph, with its gradient, is then compiled to a program for simd_tape.h. */
#ifndef PARVI_TAPE_H
#define PARVI_TAPE_H

#include "target.h"

enum { TAPE_NONE = -1 };
/* A longer sum is not searched for a term, since each of its terms may ask in turn. */
enum { TAPE_SEARCHED_TERMS = 32 };

/* What is known of a node for all finite parameters, overflow apart. */
enum {
  TAPE_FINITE = 1,
  TAPE_NONNEGATIVE = 2,
  TAPE_AT_MOST_ONE = 4,
  TAPE_LOGICAL = 8,
  TAPE_NEVER_FINITE = 16 /* as an outermost threshold is; it has no derivative */
};

/* Where a node may part from the number that R would have; see tape_fuse.c. */
enum {
  TAPE_EXPONENTIAL = 32, /* it may underflow or overflow for moderate parameters */
  TAPE_ROUGH = 64,       /* if it is subnormal, R's may have other digits or be zero */
  TAPE_DOUBTFUL = 128,   /* if it is NaN, R's may be a number */
  TAPE_BY_RULE = 256,    /* the doubt begins here */
  TAPE_CANCELLED = 512,  /* a sum has dropped it, as in 0 * x, though it may overflow */
  TAPE_MISSING = 1024    /* if it is NaN, R's may be NA */
};

typedef struct {
  uint16_t op, facts;
  int operand[3]; /* for LINEAR: where its terms begin, and how many they are */
  /* A constant, a LINEAR's offset, an input's position or a SPECIAL's number. For any other node,
     whether it is verbatim. */
  double value;
} tape_node;

/* An array that grows. It belongs to a graph, so that an error cannot leak it. */
typedef struct {
  void *items;
  size_t length, capacity;
} tape_array;
#define TAPE_ITEMS(array, type) ((type *)(array).items)
#define TAPE_PUSH(array, type, ...)                                                                \
  (*(type *)tape_extend(&(array), 1, sizeof(type)) = (__VA_ARGS__))
void *tape_extend(tape_array *array, size_t count, size_t size);

enum { TAPE_SCRATCH_ARRAYS = 7, TAPE_NOTE_ARRAYS = 5 };
typedef struct {
  int dim;          /* nodes 0 to dim - 1 are the inputs */
  bool fuse;        /* whether log(plogis(x)) and its like are fused as they are made */
  double limit;     /* on nodes plus terms */
  double excused;   /* how many of those the limit leaves out */
  tape_array nodes; /* tape_node */
  tape_array term_nodes, term_weights;
  size_t open_terms;                       /* where the sum under construction begins */
  tape_array table;                        /* hashes nodes, so that none is made twice */
  tape_array place;                        /* for each node, its latest place among the terms */
  tape_array scratch[TAPE_SCRATCH_ARRAYS]; /* for one pass at a time */
  tape_array notes[TAPE_NOTE_ARRAYS];      /* likewise, with an item for each node */
} tape_graph;

/* tape_graph.c: storage. Start from a graph of zeros. */
void tape_open(tape_graph *graph, int dim, double limit);
void tape_close(tape_graph *graph);
int tape_constant(tape_graph *graph, double value);
int tape_intern(tape_graph *graph, tape_node node);
/* A sum is built term by term, with no other sum begun meanwhile. */
void tape_add_term(tape_graph *graph, int node, double weight, double *offset);
int tape_finish_sum(tape_graph *graph, double offset);
/* One of the graph's arrays of notes, with every byte set to `fill`. Passes share them, since fresh
   memory costs more than most passes do. */
void *tape_notes(tape_graph *graph, int which, size_t count, size_t size, int fill);
/* How many nodes that lead to a root use each node; a root counts as a use. The counts are notes 0,
   or with `active_only` notes 1. */
int *tape_count_uses(tape_graph *graph, const int *roots, int count, bool active_only);

static inline int tape_size(const tape_graph *graph) { return (int)graph->nodes.length; }
/* A term takes a quarter of the memory that a node does. */
static inline double tape_load(const tape_graph *graph) {
  return (double)graph->nodes.length + (double)graph->term_nodes.length / 4;
}
static inline tape_node tape_at(const tape_graph *graph, int node) {
  return TAPE_ITEMS(graph->nodes, tape_node)[node];
}
static inline void tape_add_facts(tape_graph *graph, int node, int facts) {
  TAPE_ITEMS(graph->nodes, tape_node)[node].facts |= facts;
}
static inline int tape_arity(tape_node node) {
  return node.op == TAPE_LINEAR ? node.operand[1] : tape_traits[node.op].arity;
}
static inline int tape_active_arity(tape_node node) {
  return node.op == TAPE_LINEAR ? node.operand[1] : tape_traits[node.op].active;
}
static inline int tape_operand(const tape_graph *graph, tape_node node, int k) {
  return node.op == TAPE_LINEAR ? TAPE_ITEMS(graph->term_nodes, int)[node.operand[0] + k]
                                : node.operand[k];
}
static inline double tape_weight(const tape_graph *graph, tape_node sum, int k) {
  return TAPE_ITEMS(graph->term_weights, double)[sum.operand[0] + k];
}

/* tape_algebra.c: nodes, simplified as they are made. Unused operands are TAPE_NONE. */
int tape_apply(tape_graph *graph, tape_op op, int a, int b, int c);
int tape_apply_special(tape_graph *graph, int which, int a, int b, int c);
int tape_affine(tape_graph *graph, double offset, double scale, int a);
int tape_combine(tape_graph *graph, double weight_a, int a, double weight_b, int b);
int tape_power(tape_graph *graph, int base, int exponent);
/* Whether a < b is false unless one of them is NaN. */
bool tape_never_less(const tape_graph *graph, int a, int b);
/* `node` with its operands replaced by their entries in `image`. */
int tape_rebuild(tape_graph *graph, int node, const int *image);
/* The same, but made afresh even if no operand has changed. */
int tape_remake(tape_graph *graph, int node, const int *image);
/* A node that is not simplified, now or when it is rebuilt. */
int tape_verbatim(tape_graph *graph, tape_op op, int a, int b);
static inline int tape_unary(tape_graph *graph, tape_op op, int a) {
  return tape_apply(graph, op, a, TAPE_NONE, TAPE_NONE);
}
static inline int tape_binary(tape_graph *graph, tape_op op, int a, int b) {
  return tape_apply(graph, op, a, b, TAPE_NONE);
}

/* A node as offset + scale * base. */
typedef struct {
  double offset, scale;
  int base;
} tape_line;
tape_line tape_as_line(const tape_graph *graph, int node);

/* tape_derivative.c: the derivative of a node other than a sum in its k-th operand. The host's
   first special function must be trigamma. */
int tape_partial(tape_graph *graph, int node, int k);

/* tape_literal.c: operations as a function asks for them, where it could tell them from others. */
/* a + sign * b */
int tape_literal_sum(tape_graph *graph, int a, double sign, int b);
/* IS_NAN or IS_FINITE, which is itself NaN where R might answer otherwise. */
int tape_literal_test(tape_graph *graph, tape_op op, int a);
/* As TAPE_SELECT, but NaN whenever the condition is. */
int tape_literal_choice(tape_graph *graph, int yes, int no, int condition);
/* Notes that a node stands for one of R's functions, by a formula that is not R's own. */
void tape_doubt(tape_graph *graph, int node);
/* A logical node: whether a term that has been cancelled is not finite. */
int tape_cancelled_overflow(tape_graph *graph);

/* tape_fuse.c: fuses what the recorded function cannot observe, and all that is made later. */
void tape_fuse(tape_graph *graph, int *roots, int count);
/* `root` with the rest fused too, which shows its structure but may change its value. */
int tape_fuse_fully(tape_graph *graph, int root);

/* Passes, which replace the roots by equal ones that cost less. */
void tape_flatten_sums(tape_graph *graph, int *roots, int count);
void tape_factor_sums(tape_graph *graph, int *roots, int count);
void tape_reduce_squares(runtime *rt, tape_graph *graph, int *roots, int count);
void tape_order_sums(tape_graph *graph, int *roots, int count);
void tape_simplify(runtime *rt, tape_graph *graph, int *roots, int count);

/* Calls `rewrite` on each sum that leads to a root, after its operands have been rewritten. It gets
 * the sum as it was, and `image` and `uses` of the nodes as they were, which take notes 0 and 1. */
typedef int tape_rewriter(tape_graph *graph, int sum, const int *image, const int *uses,
                          void *context);
void tape_rewrite_sums(tape_graph *graph, int *roots, int count, tape_rewriter *rewrite,
                       void *context);

/* tape_compile.c: a program whose outputs are the roots; if asked for, the gradient of the first;
   and a number that is NaN unless that and the inputs are finite. It lives in the graph's scratch
   space until the next pass. */
tape_program tape_compile(runtime *rt, tape_graph *graph, const int *roots, int count,
                          bool gradient);

/* tape_program.c */
/* Renames the registers of `code` and `outputs` to as few slots as possible, and counts those. */
int tape_assign_slots(tape_graph *graph, int *code, size_t length, int *outputs, int output_count,
                      int dim, int registers);
typedef struct {
  bool valid;  /* whether it is safe to run */
  bool serial; /* whether it calls the host */
  double cycles;
} tape_survey;
tape_survey tape_survey_program(const tape_program *program, int dim);

/* A valid program with the space to run it. */
typedef struct {
  runtime *rt;
  tape_program program;
  tape_survey survey;
  int dim;
  double *slots;
} tape_runner;
tape_runner tape_new_runner(runtime *rt, const tape_program *program, int dim);
/* x is n x dim. Output k goes to outputs[k], which holds n numbers. */
void tape_run(tape_runner *runner, const double *x, int n, double *const *outputs);

/* tape_target.c: a target from two programs for the same roots, the second with the gradient. The
   roots are V and a guard. Where the guard is not zero, or V is NaN, the tape gives way to
   `original`, a target without a gradient that skips particles which are not finite. If `original`
   is NULL, the density there is zero. */
target *target_tape(runtime *rt, int dim, const tape_program *value, const tape_program *gradient,
                    target *original);

#endif
