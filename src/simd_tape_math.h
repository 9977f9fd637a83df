/* Vector functions that, unlike those of the other kernels, give what R gives for any operand. */
#ifndef PARVI_SIMD_TAPE_MATH_H
#define PARVI_SIMD_TAPE_MATH_H

#include "simd_glm_binomial.h"

INLINE vec if_equal(vec a, vec b, vec yes, vec no) {
  const vec_bits mask = (vec_bits)(a == b);
  return (vec)((mask & (vec_bits)yes) | (~mask & (vec_bits)no));
}

INLINE vec nan_or(vec x, vec otherwise) { return if_equal(x, x, otherwise, x); }
INLINE vec strong_times(vec a, vec b) { return if_equal(a, splat(0), splat(0), a * b); }

/* Whether every lane lies strictly between the limits. */
INLINE bool all_between(vec x, double low, double high) {
  const vec_bits inside = (vec_bits)(x > splat(low)) & (vec_bits)(x < splat(high));
  uint64_t all = inside[0];
  UNROLL for (int lane = 1; lane < LANES; lane++) all &= inside[lane];
  return all != 0;
}

/* The power of two is applied in two parts, so that results run down through the subnormals. */
INLINE vec full_exp(vec x) {
  const vec bounded = vmax(splat(-746), vmin(splat(710), x));
  const vec shifter =
      if_less(x, splat(0), splat(0x1.8p52 + 1023 + 64), splat(0x1.8p52 + 1023 - 64));
  const vec rest = if_less(x, splat(0), splat(0x1p-64), splat(0x1p64));
  const vec shifted = vfma(bounded, splat(0x1.71547652b82fep0), shifter), k = shifted - shifter;
  const vec r = vfma(k, splat(-LOG2_LOW), vfma(k, splat(-LOG2_HIGH), bounded));
  return vfma(exp_quotient(r), r, splat(1)) * (vec)((vec_bits)shifted << 52) * rest;
}

INLINE vec full_expm1(vec x) {
  return if_less(vabs(x), splat(0.34), x * exp_quotient(x), full_exp(x) - 1.0);
}

INLINE vec full_log(vec x) {
  const vec tiny = splat(0x1p-1022);
  const vec lifted = vlog_positive(if_less(x, tiny, x * 0x1p64, x));
  const vec value = if_less(x, tiny, lifted - 64 * 0x1.62e42fefa39efp-1, lifted);
  const vec edge = if_less(x, splat(0), splat(NAN), splat(-INFINITY));
  return if_less(x, splat(INFINITY), if_less(splat(0), x, value, edge), x);
}

/* The second term restores what rounding took from 1 + x. */
INLINE vec full_log1p(vec x) {
  const vec sum = 1.0 + x;
  const vec lost = if_less(vabs(x), splat(0.5), (x - (sum - 1.0)) * (2.0 - sum), splat(0));
  return full_log(sum) + lost;
}

/* R's is zero once exp(-x) overflows. */
INLINE vec logistic_of_decay(vec x, vec decay) {
  const vec small = if_less(x, splat(-TAPE_LOG_LARGEST), splat(0), decay);
  return if_less(x, splat(0), small, splat(1)) / (1.0 + decay);
}

INLINE vec unless_subnormal(vec x) {
  return if_less(vabs(x), splat(0x1p-1022), if_equal(x, splat(0), x, splat(NAN)), x);
}

INLINE vec full_tanh(vec x) {
  const vec grown = full_expm1(vmin(splat(80), 2.0 * x));
  return grown / (grown + 2.0);
}

/* Stirling's series is accurate from SERIES_FROM on; smaller operands are first moved up. */
enum { SERIES_FROM = 8 };

/* lgamma(x) less (x - 1/2) log(x) - x + log(2 pi) / 2 */
INLINE vec stirling_series(vec x) {
  static const double series[] = {1.0 / 156,  -691.0 / 360360, 1.0 / 1188, -1.0 / 1680,
                                  1.0 / 1260, -1.0 / 360,      1.0 / 12};
  const vec inverse = 1.0 / x;
  return inverse * polynomial(inverse * inverse, series, 7);
}

/* x (x + 1) ... (x + 7) and its derivative, from the products of pairs with the same sum. */
INLINE vec rising_eight(vec x, vec *slope) {
  const vec u = x * (x + 7.0), first = u * (u + 12.0), second = (u + 6.0) * (u + 10.0);
  *slope = (2.0 * x + 7.0) * ((2.0 * u + 12.0) * second + (2.0 * u + 16.0) * first);
  return first * second;
}

INLINE vec positive_lgamma(vec x) {
  const vec from = splat(SERIES_FROM), moved = if_less(x, from, x + from, x);
  vec slope;
  const vec product = if_less(x, from, rising_eight(x, &slope), splat(1));
  const vec value = (moved - 0.5) * vlog_positive(moved) - moved + 0.9189385332046728 +
                    stirling_series(moved) - vlog_positive(product);
  /* Its zeros, at 1 and 2, are exact. */
  return if_equal(vabs(x - 1.5), splat(0.5), splat(0), value);
}

INLINE vec positive_digamma(vec x) {
  static const double series[] = {1.0 / 12,  -691.0 / 32760, 1.0 / 132, -1.0 / 240,
                                  1.0 / 252, -1.0 / 120,     1.0 / 12};
  const vec from = splat(SERIES_FROM), moved = if_less(x, from, x + from, x);
  const vec inverse = 1.0 / moved, square = inverse * inverse;
  vec slope;
  const vec product = rising_eight(x, &slope);
  return vlog_positive(moved) - 0.5 * inverse - square * polynomial(square, series, 7) -
         if_less(x, from, slope / product, splat(0));
}

INLINE vec log_pnorm(vec x) {
  const vec half_square = 0.5 * x * x;
  const vec ratio = 0.5 * scaled_erfc(vmin(splat(1e300), vabs(x)) * 0.7071067811865476);
  const vec rare = ratio * full_exp(-half_square), likely = 1.0 - rare;
  const vec logged = vlog_positive(if_less(x, splat(0), ratio, likely));
  const vec lost = (-rare - (likely - 1.0)) * (1.0 + rare);
  return nan_or(x, logged + if_less(x, splat(0), -half_square, lost));
}

INLINE vec mills_ratio(vec x) {
  const vec ratio = 0.5 * scaled_erfc(vmin(splat(1e300), vabs(x)) * 0.7071067811865476);
  const vec bell = full_exp(-0.5 * x * x);
  return 0.3989422804014327 * if_less(x, splat(0), splat(1), bell) /
         if_less(x, splat(0), ratio, 1.0 - ratio * bell);
}

#endif
