/* Runs a program with a particle in each lane, so that a panel shares the cost of decoding it. */
#ifndef PARVI_SIMD_TAPE_H
#define PARVI_SIMD_TAPE_H

#include "simd_tape_math.h"

/* Replaces by the scalar function's result each lane whose `key` is not between the limits. */
INLINE vec mend_lanes(tape_op op, vec value, vec key, double low, double high, vec a, vec b) {
  if (all_between(key, low, high)) return value;
  for (int lane = 0; lane < LANES; lane++) {
    if (!(key[lane] > low && key[lane] < high)) value[lane] = tape_scalar(op, a[lane], b[lane], 0);
  }
  return value;
}

#define GAMMA_LANES(op, value, key) mend_lanes(op, value, key, 1e-300, 1e300, a, b)

INLINE vec log_rising(vec a, vec b, vec lgamma_a) {
  const vec value = GAMMA_LANES(TAPE_LOG_RISING, positive_lgamma(a + b) - lgamma_a, a + b);
  return mend_lanes(TAPE_LOG_RISING, value, a, 0, 1e4, a, b);
}

#define SLOT(index) (slots + (size_t)(index)*vectors * LANES)
#define EACH_VECTOR UNROLL for (int v = 0; v < vectors; v++)

/* Every operand is read before the result is stored, since the two may share a slot. */
#define ELEMENTWISE(op, arity, formula)                                                            \
  case op: {                                                                                       \
    const double *first = SLOT(code[2]), *second = SLOT(code[arity > 1 ? 3 : 2]);                  \
    const double *third = SLOT(code[arity > 2 ? 4 : 2]);                                           \
    vec result[TAPE_WIDE];                                                                         \
    EACH_VECTOR {                                                                                  \
      const vec a = load(first + v * LANES), b = load(second + v * LANES);                         \
      const vec c = load(third + v * LANES);                                                       \
      (void)b, (void)c;                                                                            \
      result[v] = formula;                                                                         \
    }                                                                                              \
    EACH_VECTOR store(out + v * LANES, result[v]);                                                 \
    code += 2 + arity;                                                                             \
    constants += op == TAPE_TIMES_ADD || op == TAPE_STRONG_TIMES_ADD ? 2 : 0;                      \
    break;                                                                                         \
  }

/* `vectors` is a constant at each call, so a slot's worth of sums lives in registers. */
INLINE void run_program(const tape_program *program, double *slots, const int vectors) {
  const int *code = program->code, *const end = code + program->code_length;
  const double *constants = program->constants;
  const vec zero = splat(0), one = splat(1);
  while (code < end) {
    const tape_op op = code[0] & TAPE_OP_MASK;
    const int count = code[0] >> TAPE_COUNT_SHIFT;
    double *out = SLOT(code[1]);
    switch (op) {
    case TAPE_LINEAR: {
      vec sum[TAPE_WIDE];
      EACH_VECTOR sum[v] = splat(constants[0]);
      for (int k = 0; k < count; k++) {
        const double *term = SLOT(code[2 + k]);
        const vec weight = splat(constants[1 + k]);
        EACH_VECTOR sum[v] = vfma(weight, load(term + v * LANES), sum[v]);
      }
      EACH_VECTOR store(out + v * LANES, sum[v]);
      code += 2 + count, constants += 1 + count;
      break;
    }
    case TAPE_SCATTER: {
      vec source[TAPE_WIDE];
      EACH_VECTOR source[v] = load(out + v * LANES);
      for (int k = 0; k < count; k++) {
        double *sum = SLOT(code[2 + k]);
        const vec weight = splat(constants[k]);
        EACH_VECTOR store(sum + v * LANES, vfma(weight, source[v], load(sum + v * LANES)));
      }
      code += 2 + count, constants += count;
      break;
    }
      ELEMENTWISE(TAPE_TIMES, 2, a * b)
      ELEMENTWISE(TAPE_STRONG_TIMES, 2, strong_times(a, b))
      ELEMENTWISE(TAPE_TIMES_ADD, 3, vfma(constants[0] * a, b, constants[1] * c))
      ELEMENTWISE(TAPE_STRONG_TIMES_ADD, 3,
                  vfma(splat(constants[0]), strong_times(a, b), constants[1] * c))
      ELEMENTWISE(TAPE_DIVIDE, 2, a / b)
      ELEMENTWISE(TAPE_RECIPROCAL, 1, 1.0 / a)
      ELEMENTWISE(TAPE_SQRT, 1, vsqrt(a))
      ELEMENTWISE(TAPE_EXP, 1, full_exp(a))
      ELEMENTWISE(TAPE_EXPM1, 1, full_expm1(a))
      ELEMENTWISE(TAPE_LOG, 1, full_log(a))
      ELEMENTWISE(TAPE_LOG1P, 1, full_log1p(a))
      ELEMENTWISE(TAPE_DECAY, 1, full_exp(-vabs(a)))
      ELEMENTWISE(TAPE_LOGISTIC, 2, logistic_of_decay(a, b))
      ELEMENTWISE(TAPE_SOFTPLUS, 2, vmax(a, zero) + b)
      ELEMENTWISE(TAPE_LGAMMA, 1, GAMMA_LANES(TAPE_LGAMMA, positive_lgamma(a), a))
      ELEMENTWISE(TAPE_DIGAMMA, 1, GAMMA_LANES(TAPE_DIGAMMA, positive_digamma(a), a))
      ELEMENTWISE(TAPE_LOG_RISING, 3, log_rising(a, b, c))
      ELEMENTWISE(TAPE_LOG_PNORM, 1, log_pnorm(a))
      ELEMENTWISE(TAPE_MILLS, 1, mills_ratio(a))
      ELEMENTWISE(TAPE_TANH, 1, full_tanh(a))
      ELEMENTWISE(TAPE_ABS, 1, vabs(a))
      ELEMENTWISE(TAPE_MAX, 2, nan_or(a, vmax(a, b)))
      ELEMENTWISE(TAPE_LESS, 2, nan_or(a, nan_or(b, if_less(a, b, one, zero))))
      ELEMENTWISE(TAPE_EQUAL, 2, nan_or(a, nan_or(b, if_equal(a, b, one, zero))))
      ELEMENTWISE(TAPE_AND, 2, if_equal(b, zero, zero, strong_times(a, b)))
      ELEMENTWISE(TAPE_IS_NAN, 1, if_equal(a, a, zero, one))
      ELEMENTWISE(TAPE_IS_FINITE, 1, if_less(vabs(a), splat(INFINITY), one, zero))
      ELEMENTWISE(TAPE_SELECT, 3, nan_or(c, if_equal(c, zero, b, a)))
      ELEMENTWISE(TAPE_LOG_EXP, 1, mend_lanes(TAPE_LOG_EXP, a, a, -708, 709, a, b))
      ELEMENTWISE(TAPE_UNLESS_SUBNORMAL, 1, unless_subnormal(a))
    default: {
      const double *a = SLOT(code[2]), *b = SLOT(code[count > 1 ? 3 : 2]);
      const double *c = SLOT(code[count > 2 ? 4 : 2]);
      for (int i = 0; i < vectors * LANES; i++) {
        out[i] = op == TAPE_SPECIAL ? program->special((int)constants[0], a[i], b[i], c[i])
                                    : tape_scalar(op, a[i], b[i], c[i]);
      }
      code += 2 + count, constants += op == TAPE_SPECIAL;
    }
    }
  }
}

#undef GAMMA_LANES
#undef SLOT
#undef EACH_VECTOR
#undef ELEMENTWISE

KERNEL void tape_run_narrow(const tape_program *program, double *slots) {
  run_program(program, slots, 1);
}

KERNEL void tape_run_wide(const tape_program *program, double *slots) {
  run_program(program, slots, TAPE_WIDE);
}

#define TAPE_KERNELS                                                                               \
  { LANES, tape_run_narrow, tape_run_wide }

#endif
