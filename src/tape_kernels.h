/* The operations of a tape, and the kernel that runs them on a panel of particles. */
#ifndef PARVI_TAPE_KERNELS_H
#define PARVI_TAPE_KERNELS_H

#include <stdbool.h>
#include <stddef.h>

/* Beyond this, exp() overflows. */
#define TAPE_LOG_LARGEST 709.782712893384

/* Name, operands, how many of the first carry a derivative, and rough cycles for one vector. The
   later operands are conditions, or parts of the work that several nodes share. A logical value is
   0, 1 or NaN. */
#define TAPE_OPERATIONS(X)                                                                         \
  X(CONSTANT, 0, 0, 1)                                                                             \
  X(INPUT, 0, 0, 0)                                                                                \
  X(LINEAR, 0, 0, 1) /* an offset plus any number of weighted operands */                          \
  X(TIMES, 2, 2, 2)                                                                                \
  X(STRONG_TIMES, 2, 2, 2) /* zero if the first operand is, whatever the second */                 \
  X(DIVIDE, 2, 2, 6)                                                                               \
  X(RECIPROCAL, 1, 1, 6)                                                                           \
  X(SQRT, 1, 1, 10)                                                                                \
  X(EXP, 1, 1, 16)                                                                                 \
  X(EXPM1, 1, 1, 24)                                                                               \
  X(LOG, 1, 1, 20)                                                                                 \
  X(LOG1P, 1, 1, 26)                                                                               \
  X(DECAY, 1, 0, 14)   /* exp(-|a|) */                                                             \
  X(LOGISTIC, 2, 1, 8) /* of a, given its decay */                                                 \
  X(SOFTPLUS, 2, 1, 2) /* log(1 + exp(a)), given log1p of its decay */                             \
  X(LGAMMA, 1, 1, 60)                                                                              \
  X(DIGAMMA, 1, 1, 50)                                                                             \
  X(LOG_RISING, 3, 2, 64) /* lgamma(a + b) - lgamma(a), given the latter */                        \
  X(LOG_PNORM, 1, 1, 70)                                                                           \
  X(MILLS, 1, 1, 50) /* dnorm(a) / pnorm(a) */                                                     \
  X(ABS, 1, 1, 2)                                                                                  \
  X(MAX, 2, 2, 3)                                                                                  \
  X(LESS, 2, 0, 3)                                                                                 \
  X(EQUAL, 2, 0, 3)                                                                                \
  X(AND, 2, 0, 3)                                                                                  \
  X(IS_NAN, 1, 0, 2)                                                                               \
  X(IS_FINITE, 1, 0, 2)                                                                            \
  X(SELECT, 3, 2, 3)           /* c ? a : b */                                                     \
  X(LITERAL, 2, 1, 1)          /* b, which is a as R would round it, with the derivative of a */   \
  X(LOG_EXP, 1, 0, 3)          /* log(exp(a)), underflow and all */                                \
  X(UNLESS_SUBNORMAL, 1, 0, 3) /* a, or else NaN */                                                \
  X(TANH, 1, 1, 32)                                                                                \
  X(FLOOR, 1, 0, 30)                                                                               \
  X(ROUND, 1, 0, 30)                                                                               \
  X(SIN, 1, 1, 300)                                                                                \
  X(COS, 1, 1, 300)                                                                                \
  X(ASIN, 1, 1, 300)                                                                               \
  X(ACOS, 1, 1, 300)                                                                               \
  X(ATAN2, 2, 2, 500)                                                                              \
  X(ASINH, 1, 1, 400)                                                                              \
  X(ACOSH, 1, 1, 400)                                                                              \
  X(GAMMA, 1, 1, 900)                                                                              \
  X(SPECIAL, 3, 3, 5000) /* one of the host's functions */                                         \
  /* Only in programs. */                                                                          \
  X(TIMES_ADD, 3, 0, 2)        /* k0 a b + k1 c */                                                 \
  X(STRONG_TIMES_ADD, 3, 0, 3) /* the same, with a strong product */                               \
  X(SCATTER, 0, 0, 1)          /* adds multiples of its first slot to each of the others */

#define TAPE_ENUMERATE(name, ...) TAPE_##name,
typedef enum { TAPE_OPERATIONS(TAPE_ENUMERATE) TAPE_OPERATION_COUNT } tape_op;

typedef struct {
  const char *name;
  int arity, active, cycles;
} tape_op_traits;
extern const tape_op_traits tape_traits[TAPE_OPERATION_COUNT];

/* Functions that only the host has. `which` is TAPE_SPECIAL_STRIDE times the function's number,
   plus 0 for its value or k for its derivative in the k-th operand. */
enum { TAPE_SPECIAL_STRIDE = 4 };
typedef double tape_special(int which, double a, double b, double c);

/* Straight-line code on numbered slots, of which the first hold the parameters. An instruction is
   the word `op + (count << TAPE_COUNT_SHIFT)`, the slot of its result, and `count` slots of
   operands. It takes what constants it needs from a second stream. */
enum { TAPE_COUNT_SHIFT = 8, TAPE_OP_MASK = (1 << TAPE_COUNT_SHIFT) - 1 };
typedef struct {
  const int *code, *outputs;
  const double *constants;
  size_t code_length, constant_count;
  int slots, output_count;
  tape_special *special;
} tape_program;

/* What an operation means. The kernels agree with it to rounding, and use it for rare operands. */
double tape_scalar(tape_op op, double a, double b, double c);

/* A slot holds one vector of particles in a narrow run, and TAPE_WIDE in a wide one. */
enum { TAPE_WIDE = 4 };
typedef struct {
  int lanes;
  void (*run_narrow)(const tape_program *program, double *slots);
  void (*run_wide)(const tape_program *program, double *slots);
} tape_kernels;

#endif
