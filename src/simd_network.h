/* One network's forward and backward passes, with its hidden units across the lanes. */
#ifndef PARVI_SIMD_NETWORK_H
#define PARVI_SIMD_NETWORK_H

#include "simd_product.h"

/* Replaces one row's hidden inputs by the slopes with respect to them. */
INLINE void back_propagate(const double *outer, double slope, int width, double *hidden,
                           double *outer_gradient) {
  for (int h = 0; h < width; h += LANES) {
    const vec input = load(hidden + h);
    add_to(outer_gradient + h, slope * vmax(splat(0), input));
    store(hidden + h, if_less(splat(0), input, slope * load(outer + h), splat(0)));
  }
}

KERNEL double network_pass(const glm_rows *rows, int width, const double *weights, double *gradient,
                           double *output, double *tile) {
  const size_t columns = rows->columns, outer = columns * width, bias = outer + width;
  double squares = 0;
  for (int first = 0; first < rows->count; first += NETWORK_TILE) {
    const int count = rows->count - first < NETWORK_TILE ? rows->count - first : NETWORK_TILE;
    const double *design = rows->design + first * columns;
    for (int h = 0; h < width; h += PANEL) {
      multiply_panel(&(panel_product){count, rows->columns, design, columns, 1, weights + h, width,
                                      tile + h, width, false});
    }
    double mean[NETWORK_TILE];
    for (int i = 0; i < count; i++) {
      const double *hidden = tile + (size_t)i * width;
      vec total[2] = {{0}};
      for (int h = 0; h < width; h += 2 * LANES) {
        UNROLL for (int v = 0; v < 2; v++) {
          const int at = h + v * LANES;
          total[v] = vfma(vmax(splat(0), load(hidden + at)), load(weights + outer + at), total[v]);
        }
      }
      mean[i] = lane_sum(total[0] + total[1]) + weights[bias];
    }
    if (output) memcpy(output + first, mean, count * sizeof(double));
    for (int i = 0; rows->y && i < count; i++) {
      const double error = mean[i] - rows->y[first + i];
      const double slope = rows->weight ? rows->weight[first + i] * error : error;
      squares += slope * error;
      if (!gradient) continue;
      gradient[bias] += slope;
      back_propagate(weights + outer, slope, width, tile + (size_t)i * width, gradient + outer);
    }
    for (int h = 0; gradient && h < width; h += PANEL) {
      multiply_panel(&(panel_product){rows->columns, count, design, 1, columns, tile + h, width,
                                      gradient + h, width, true});
    }
  }
  return 0.5 * squares;
}

#endif
