/* Each operation of a tape on single numbers. */
#include <math.h>

#include "tape_kernels.h"

/* lgamma() leaves the sign in a global. Nothing reads it, but threads would race to write it. */
static double log_gamma(double a) {
#ifdef __GLIBC__
  int sign;
  return lgamma_r(a, &sign);
#else
  return lgamma(a);
#endif
}

#define TRAITS(name, arity, active, cycles) {#name, arity, active, cycles},
const tape_op_traits tape_traits[TAPE_OPERATION_COUNT] = {TAPE_OPERATIONS(TRAITS)};

static const double PI = 3.141592653589793, LOG_ROOT_TWO_PI = 0.9189385332046728;

static double digamma(double x) {
  if (x <= 0) return x == floor(x) ? NAN : digamma(1 - x) - PI / tan(PI * (x - floor(x)));
  double total = 0;
  for (; x < 20; x++) total -= 1 / x;
  const double s = 1 / (x * x);
  return total + log(x) - 0.5 / x -
         s * (1.0 / 12 - s * (1.0 / 120 - s * (1.0 / 252 - s * (1.0 / 240 - s / 132))));
}

/* For large operands the two log gammas would cancel, so their leading terms are subtracted
   first. */
static double log_rising(double a, double b) {
  if (!(a >= 1e4 && a + b >= 1e3)) return log_gamma(a + b) - log_gamma(a);
  const double rest = (1 / (a + b) - 1 / a) / 12 - (pow(a + b, -3) - pow(a, -3)) / 360;
  return (a - 0.5) * log1p(b / a) + b * log(a + b) - b + rest;
}

/* Where erfc() underflows, a continued fraction takes over. */
static double mills_ratio(double x) {
  if (!(x < -20)) return exp(-x * x / 2 - LOG_ROOT_TWO_PI) / (erfc(-x / sqrt(2)) / 2);
  double ratio = -x;
  for (int k = 12; k > 0; k--) ratio = -x + k / ratio;
  return ratio;
}

static double log_pnorm(double x) {
  if (x < -20) return -x * x / 2 - LOG_ROOT_TWO_PI - log(mills_ratio(x));
  return x > 0 ? log1p(-erfc(x / sqrt(2)) / 2) : log(erfc(-x / sqrt(2)) / 2);
}

double tape_scalar(tape_op op, double a, double b, double c) {
  const bool unordered = isnan(a) || isnan(b);
  // clang-format off
  switch (op) {
  case TAPE_TIMES: return a * b;
  case TAPE_STRONG_TIMES: return a == 0 ? 0 : a * b;
  case TAPE_DIVIDE: return a / b;
  case TAPE_RECIPROCAL: return 1 / a;
  case TAPE_SQRT: return sqrt(a);
  case TAPE_EXP: return exp(a);
  case TAPE_EXPM1: return expm1(a);
  case TAPE_LOG: return log(a);
  case TAPE_LOG1P: return log1p(a);
  case TAPE_DECAY: return exp(-fabs(a));
  case TAPE_LOGISTIC: return (a < -TAPE_LOG_LARGEST ? 0 : a < 0 ? b : 1) / (1 + b);
  case TAPE_SOFTPLUS: return fmax(a, 0) + b;
  case TAPE_LGAMMA: return log_gamma(a);
  case TAPE_DIGAMMA: return digamma(a);
  case TAPE_LOG_RISING: return log_rising(a, b);
  case TAPE_LOG_PNORM: return log_pnorm(a);
  case TAPE_MILLS: return mills_ratio(a);
  case TAPE_ABS: return fabs(a);
  case TAPE_MAX: return unordered ? a + b : fmax(a, b);
  case TAPE_LESS: return unordered ? a + b : a < b;
  case TAPE_EQUAL: return unordered ? a + b : a == b;
  case TAPE_AND: return a == 0 || b == 0 ? 0 : a * b;
  case TAPE_IS_NAN: return isnan(a) != 0;
  case TAPE_IS_FINITE: return isfinite(a) != 0;
  case TAPE_SELECT: return isnan(c) ? c : c != 0 ? a : b;
  case TAPE_LITERAL: return b;
  case TAPE_LOG_EXP: return log(exp(a));
  case TAPE_UNLESS_SUBNORMAL: return fpclassify(a) == FP_SUBNORMAL ? NAN : a;
  case TAPE_TANH: return tanh(a);
  case TAPE_FLOOR: return floor(a);
  case TAPE_ROUND: return nearbyint(a);
  case TAPE_SIN: return sin(a);
  case TAPE_COS: return cos(a);
  case TAPE_ASIN: return asin(a);
  case TAPE_ACOS: return acos(a);
  case TAPE_ATAN2: return atan2(a, b);
  case TAPE_ASINH: return asinh(a);
  case TAPE_ACOSH: return acosh(a);
  case TAPE_GAMMA: return a == 0 ? NAN : a > 172 ? INFINITY : tgamma(a);
  default: return NAN;
  }
  // clang-format on
}
