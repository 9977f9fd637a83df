/* Regression likelihoods for a panel of particles. A tile of linear predictors is formed, turned
   into residuals and folded into the gradient while it is still in the first-level cache. */
#ifndef PARVI_SIMD_GLM_H
#define PARVI_SIMD_GLM_H

#include "simd_product.h"

enum { GLM_TILE = 48 };

/* One observation's negative log likelihood, and its slope in the linear predictor. */
typedef struct {
  vec value, slope;
} loss;

/* Leaves log(denominator) out of the value, for the caller to add. */
INLINE loss logit_loss(vec eta, double y, vec *denominator) {
  const vec small = vexp_bounded(-vabs(eta));
  *denominator = 1.0 + small;
  const vec probability = if_less(eta, splat(0), small, splat(1)) / *denominator;
  return (loss){vfma(splat(-y), eta, vmax(splat(0), eta)), probability - y};
}

/* exp(x^2) erfc(x) for x >= 0: a Chebyshev fit of (1 + 2x) times it, in (x - 4) / (x + 4). */
INLINE vec scaled_erfc(vec x) {
  static const double fit[] = {
      -6.8158533395035189e-09, -7.5895420081906201e-09, 9.203823978509717e-08,
      4.9918848361585332e-08,  -7.9996859234654485e-07, 3.2714553837465133e-07,
      5.6869238293355551e-06,  -1.1250037045194006e-05, -2.4385704363447669e-05,
      0.00015063688330722689,  -0.00019926203358867689, -0.00075777863218307962,
      0.0050319713640957827,   -0.01619773287769254,    0.03716751531128612,
      -0.066330365965259583,   0.093732835019485705,    -0.10103906602613283,
      0.068097054253769274,    0.015379652102362739,    -0.13962111684055106,
      1.2329951186255534};
  return polynomial((x - 4.0) / (x + 4.0), fit, 22) / vfma(splat(2), x, splat(1));
}

/* Written in terms of the rarer outcome, so that neither tail underflows. */
INLINE loss probit_loss(vec eta, double y) {
  const double normal_peak = 0.3989422804014327;
  const vec exponent = -0.5 * eta * eta, bell = vexp_bounded(exponent);
  const vec ratio = 0.5 * scaled_erfc(vabs(eta) * 0.7071067811865476);
  const vec likely = 1.0 - ratio * bell;
  const vec rare = if_less(eta, splat(0), splat(y), splat(1 - y));
  const vec outwards = normal_peak * (rare / ratio - (1.0 - rare) * bell / likely);
  return (loss){-rare * (vlog_positive(ratio) + exponent) - (1.0 - rare) * vlog_positive(likely),
                if_less(eta, splat(0), -outwards, outwards)};
}

INLINE loss cloglog_loss(vec eta, double y) {
  const vec capped = vmin(splat(600), eta);
  const vec hazard = vexp_bounded(capped), survival = vexp_bounded(-hazard);
  /* The probability over the hazard, by its series where the subtraction would cancel. */
  const vec ratio = if_less(hazard, splat(0.34), exp_quotient(-hazard), (1.0 - survival) / hazard);
  return (loss){(1 - y) * hazard - y * (capped + vlog_positive(ratio)),
                (1 - y) * hazard - y * survival / ratio};
}

INLINE loss row_loss(glm_link link, vec eta, double y) {
  switch (link) {
  case LINK_LOGIT: {
    vec denominator;
    loss result = logit_loss(eta, y, &denominator);
    result.value += vlog_positive(denominator);
    return result;
  }
  case LINK_PROBIT:
    return probit_loss(eta, y);
  case LINK_CLOGLOG:
    return cloglog_loss(eta, y);
  case LINK_LOG: {
    const vec mean = vexp(eta);
    return (loss){vfma(splat(-y), eta, mean), mean - y};
  }
  default:
    return (loss){0.5 * (eta - y) * (eta - y), eta - y};
  }
}

/* Replaces a tile of linear predictors by the slopes. */
INLINE void tile_loss(glm_link link, const double *y, const double *weight, int count, double *tile,
                      double *value) {
  for (int lane = 0; lane < PANEL; lane += 2 * LANES) {
    vec total[2] = {{0}};
    for (int i = 0; i < count; i++) {
      const double w = weight ? weight[i] : 1, response = y[i];
      double *cell = tile + i * PANEL + lane;
      UNROLL for (int v = 0; v < 2; v++) {
        /* A row of weight zero must not overflow. */
        const loss row = row_loss(link, w == 0 ? splat(0) : load(cell + v * LANES), response);
        total[v] = vfma(splat(w), row.value, total[v]);
        store(cell + v * LANES, w * row.slope);
      }
    }
    UNROLL for (int v = 0; v < 2; v++) add_to(value + lane + v * LANES, total[v]);
  }
}

/* Without weights, the logarithms of a tile's denominators (each at most 2) merge into one. */
KERNEL void unweighted_logit_loss(const double *y, int count, double *tile, double *value) {
  for (int lane = 0; lane < PANEL; lane += 4 * LANES) {
    vec total[4] = {{0}}, product[4] = {splat(1), splat(1), splat(1), splat(1)};
    for (int i = 0; i < count; i++) {
      const double response = y[i];
      double *cell = tile + i * PANEL + lane;
      UNROLL for (int v = 0; v < 4; v++) {
        vec denominator;
        const loss row = logit_loss(load(cell + v * LANES), response, &denominator);
        total[v] += row.value;
        product[v] *= denominator;
        store(cell + v * LANES, row.slope);
      }
    }
    UNROLL for (int v = 0; v < 4; v++) {
      add_to(value + lane + v * LANES, total[v] + vlog_positive(product[v]));
    }
  }
}

KERNEL void glm_likelihood(const glm_rows *rows, const double *beta, double *value,
                           double *gradient) {
  _Alignas(vec) double tile[GLM_TILE * PANEL];
  const size_t columns = rows->columns;
  for (int first = 0; first < rows->count; first += GLM_TILE) {
    const int count = rows->count - first < GLM_TILE ? rows->count - first : GLM_TILE;
    const double *design = rows->design + first * columns, *y = rows->y + first;
    const double *weight = rows->weight ? rows->weight + first : NULL;
    for (int i = 0; rows->offset && i < count; i++) {
      for (int lane = 0; lane < PANEL; lane += LANES) {
        store(tile + i * PANEL + lane, splat(rows->offset[first + i]));
      }
    }
    multiply_panel(&(panel_product){count, rows->columns, design, columns, 1, beta, PANEL, tile,
                                    PANEL, rows->offset != NULL});
    /* A constant link gives each family its own loop. */
    if (rows->link == LINK_LOGIT && !weight) unweighted_logit_loss(y, count, tile, value);
    else if (rows->link == LINK_LOGIT) tile_loss(LINK_LOGIT, y, weight, count, tile, value);
    else if (rows->link == LINK_PROBIT) tile_loss(LINK_PROBIT, y, weight, count, tile, value);
    else if (rows->link == LINK_CLOGLOG) tile_loss(LINK_CLOGLOG, y, weight, count, tile, value);
    else if (rows->link == LINK_LOG) tile_loss(LINK_LOG, y, weight, count, tile, value);
    else tile_loss(LINK_IDENTITY, y, weight, count, tile, value);
    if (gradient) {
      multiply_panel(&(panel_product){rows->columns, count, design, 1, columns, tile, PANEL,
                                      gradient, PANEL, true});
    }
  }
}

INLINE vec inverse_link(glm_link link, vec eta) {
  switch (link) {
  case LINK_LOGIT: {
    vec denominator;
    return logit_loss(eta, 0, &denominator).slope;
  }
  case LINK_PROBIT: {
    const vec tail =
        0.5 * scaled_erfc(vabs(eta) * 0.7071067811865476) * vexp_bounded(-0.5 * eta * eta);
    return if_less(eta, splat(0), tail, 1.0 - tail);
  }
  case LINK_CLOGLOG: {
    const vec hazard = vexp_bounded(vmin(splat(600), eta));
    return if_less(hazard, splat(0.34), hazard * exp_quotient(-hazard),
                   1.0 - vexp_bounded(-hazard));
  }
  default:
    return vexp(eta);
  }
}

KERNEL void glm_mean(glm_link link, size_t n, double *eta) {
  if (link == LINK_IDENTITY) return;
  FOR_EACH_VECTOR(n, store_some(eta + i, inverse_link(link, load_some(eta + i, used)), used););
}

KERNEL void glm_prior(double df, double location, double scale, const double *beta, double *value,
                      double *gradient) {
  const double inverse = 1 / scale;
  for (int lane = 0; lane < PANEL; lane += LANES) {
    const vec z = (load(beta + lane) - location) * inverse;
    if (df > 1e8) {
      add_to(value + lane, 0.5 * z * z);
      add_to(gradient + lane, z * inverse);
    } else {
      const vec base = 1.0 + z * z / df;
      add_to(value + lane, 0.5 * (df + 1) * vlog(base));
      add_to(gradient + lane, (df + 1) / df * inverse * z / base);
    }
  }
}

#endif
