/* The vector type, its primitive operations, exp and log. */
#ifndef PARVI_SIMD_VECTOR_H
#define PARVI_SIMD_VECTOR_H

#include <math.h>
#include <stdint.h>
#include <string.h>

#include "simd.h"

#define KERNEL static SIMD_TARGET
#define INLINE static inline __attribute__((always_inline)) SIMD_TARGET
/* Register blocks stay in registers only if their loops are unrolled, which -O2 does not do.
   Given a count, clang would unroll before inlining has made the loop's length known. */
#ifdef __clang__
#define UNROLL _Pragma("clang loop unroll(full)")
#else
#define UNROLL _Pragma("GCC unroll 32")
#endif

typedef double vec __attribute__((vector_size(8 * LANES)));
typedef uint64_t vec_bits __attribute__((vector_size(8 * LANES)));

/* Runs the statements for each vector of an array, with `i` its offset and `used` its lanes. They
   are compiled twice so that the main loop has no partial loads. */
#define FOR_EACH_VECTOR(n, ...)                                                                    \
  do {                                                                                             \
    size_t i = 0;                                                                                  \
    for (; i + LANES <= (size_t)(n); i += LANES) {                                                 \
      const int used = LANES;                                                                      \
      __VA_ARGS__                                                                                  \
    }                                                                                              \
    if (i < (size_t)(n)) {                                                                         \
      const int used = (int)((size_t)(n)-i);                                                       \
      __VA_ARGS__                                                                                  \
    }                                                                                              \
  } while (0)

INLINE vec splat(double x) { return x - (vec){0}; }

INLINE vec load(const double *p) {
  vec v;
  memcpy(&v, p, sizeof v);
  return v;
}

INLINE void store(double *p, vec v) { memcpy(p, &v, sizeof v); }
INLINE void add_to(double *p, vec v) { store(p, load(p) + v); }

/* At least one lane is `used`, and the rest are zero. */
INLINE vec load_some(const double *p, int used) {
  if (used == LANES) return load(p);
#if LANES == 8
  return _mm512_maskz_loadu_pd((__mmask8)((1u << used) - 1), p);
#elif LANES == 4
  return _mm256_maskload_pd(p, _mm256_cmpgt_epi64(_mm256_set1_epi64x(used), (__m256i){0, 1, 2, 3}));
#else
  return (vec){p[0], 0};
#endif
}

INLINE void store_some(double *p, vec v, int used) {
  if (used == LANES) {
    store(p, v);
    return;
  }
#if LANES == 8
  _mm512_mask_storeu_pd(p, (__mmask8)((1u << used) - 1), v);
#else
  /* AVX2's masked store is slow on AMD's processors. */
  UNROLL for (int lane = 0; lane < LANES - 1; lane++) {
    if (lane < used) p[lane] = v[lane];
  }
#endif
}

/* a < b ? yes : no, lane by lane */
INLINE vec if_less(vec a, vec b, vec yes, vec no) {
#if LANES == 8
  return _mm512_mask_blend_pd(_mm512_cmp_pd_mask(a, b, _CMP_LT_OQ), no, yes);
#elif defined(NEON)
  return vbslq_f64(vcltq_f64(a, b), yes, no);
#else
  const vec_bits mask = (vec_bits)(a < b);
  return (vec)((mask & (vec_bits)yes) | (~mask & (vec_bits)no));
#endif
}

INLINE bool any_less(vec a, vec b) {
#if LANES == 8
  return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ) != 0;
#elif LANES == 4
  return _mm256_movemask_pd(_mm256_cmp_pd(a, b, _CMP_LT_OQ)) != 0;
#else
  return (a[0] < b[0]) | (a[1] < b[1]);
#endif
}

/* vmin and vmax return b if either argument is NaN. */
#ifdef INTRINSIC
INLINE vec vfma(vec a, vec b, vec c) { return INTRINSIC(fmadd)(a, b, c); }
INLINE vec vmin(vec a, vec b) { return INTRINSIC(min)(a, b); }
INLINE vec vmax(vec a, vec b) { return INTRINSIC(max)(a, b); }
INLINE vec vsqrt(vec a) { return INTRINSIC(sqrt)(a); }
#else
INLINE vec vmin(vec a, vec b) { return if_less(a, b, a, b); }
INLINE vec vmax(vec a, vec b) { return if_less(b, a, a, b); }
#ifdef NEON
INLINE vec vfma(vec a, vec b, vec c) { return vfmaq_f64(c, a, b); }
INLINE vec vsqrt(vec a) { return vsqrtq_f64(a); }
#else
INLINE vec vfma(vec a, vec b, vec c) { return a * b + c; }
INLINE vec vsqrt(vec a) { return (vec){sqrt(a[0]), sqrt(a[1])}; }
#endif
#endif

INLINE vec vabs(vec a) { return (vec)((vec_bits)a & 0x7fffffffffffffffULL); }

INLINE double lane_sum(vec v) {
#if LANES == 8
  return _mm512_reduce_add_pd(v);
#elif LANES == 4
  return (v[0] + v[2]) + (v[1] + v[3]);
#else
  return v[0] + v[1];
#endif
}

/* Coefficients run from the highest power down. */
INLINE vec polynomial(vec x, const double *coefficients, int count) {
#ifdef NEON
  /* Two chains of half the length keep more of its many narrow units busy. */
  const vec square = x * x;
  vec chains[2] = {splat(coefficients[0]), splat(coefficients[1])};
  UNROLL for (int k = 2; k < count; k++) {
    chains[k % 2] = vfma(chains[k % 2], square, splat(coefficients[k]));
  }
  return vfma(chains[count % 2], x, chains[1 - count % 2]);
#else
  vec total = splat(coefficients[0]);
  UNROLL for (int k = 1; k < count; k++) total = vfma(total, x, splat(coefficients[k]));
  return total;
#endif
}

/* (exp(r) - 1) / r for |r| <= log(2) / 2 */
INLINE vec exp_quotient(vec r) {
  static const double taylor[] = {1.0 / 479001600, 1.0 / 39916800, 1.0 / 3628800, 1.0 / 362880,
                                  1.0 / 40320,     1.0 / 5040,     1.0 / 720,     1.0 / 120,
                                  1.0 / 24,        1.0 / 6,        1.0 / 2,       1.0};
  return polynomial(r, taylor, 12);
}

#define LOG2_HIGH 0x1.62e42fee00000p-1
#define LOG2_LOW 0x1.a39ef35793c76p-33

/* exp(x) for x <= 709. Below -700 it is zero, which keeps slow subnormal numbers out. */
INLINE vec vexp_bounded(vec x) {
  /* Adding this rounds to an integer and leaves the biased exponent in the low bits. */
  const vec shifter = splat(0x1.8p52 + 1023);
  const vec shifted = vfma(x, splat(0x1.71547652b82fep0), shifter);
  const vec k = shifted - shifter;
  const vec r = vfma(k, splat(-LOG2_LOW), vfma(k, splat(-LOG2_HIGH), x));
  const vec power = (vec)((vec_bits)shifted << 52);
  return if_less(x, splat(-700), splat(0), vfma(exp_quotient(r), r, splat(1)) * power);
}

INLINE vec vexp(vec x) { return if_less(splat(709), x, splat(INFINITY), vexp_bounded(x)); }

/* log(x) for positive, finite, normal x */
INLINE vec vlog_positive(vec x) {
  static const double series[] = {2.0 / 19, 2.0 / 17, 2.0 / 15, 2.0 / 13, 2.0 / 11,
                                  2.0 / 9,  2.0 / 7,  2.0 / 5,  2.0 / 3};
  /* x = 2^k m with m within a factor sqrt(2) of one; then log(m) = 2 atanh((m - 1) / (m + 1)). */
  const uint64_t root_half = 0x3fe6a09e667f3bcdULL;
  const vec_bits moved = (vec_bits)x + (0x3ff0000000000000ULL - root_half);
  const vec k = (vec)((moved >> 52) | 0x4330000000000000ULL) - (0x1p52 + 1023);
  const vec m = (vec)((moved & 0x000fffffffffffffULL) + root_half);
  const vec s = (m - 1.0) / (m + 1.0), square = s * s;
  const vec low = vfma(s * square, polynomial(square, series, 9), k * LOG2_LOW);
  return vfma(k, splat(LOG2_HIGH), vfma(s, splat(2), low));
}

/* log(x) for x >= 0; subnormal numbers count as zero. */
INLINE vec vlog(vec x) {
  const vec finite = if_less(x, splat(0x1p-1022), splat(-INFINITY), vlog_positive(x));
  return if_less(x, splat(INFINITY), finite, x);
}

#endif
