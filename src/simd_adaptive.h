/* The adaptive entropy's kernel between a leaf's points, across the lanes, and those near them.
   Each function is compiled for ellipses in two and in three dimensions, and for spheres in any. */
#ifndef PARVI_SIMD_ADAPTIVE_H
#define PARVI_SIMD_ADAPTIVE_H

#include "simd_vector.h"

enum { MAX_DECAY_STEPS = 100 };

#define WITH_ELLIPSES(hood, function, ...)                                                         \
  ((hood)->leaf_precision == NULL ? function(*(hood), 0, __VA_ARGS__)                              \
   : (hood)->dim == 2             ? function(*(hood), 2, __VA_ARGS__)                              \
                                  : function(*(hood), 3, __VA_ARGS__))

/* Some lanes of a leaf. With `axes` of 0 the kernels are spheres, and the arrays are not used. */
typedef struct {
  const double *first;
  vec x[ELLIPSE_MAX_DIM], precision[ELLIPSE_MAX_DIM * ELLIPSE_MAX_DIM];
} leaf_lanes;

INLINE void load_lanes(neighbourhood h, int axes, int lane, leaf_lanes *own) {
  own->first = h.leaf + lane;
  UNROLL for (int k = 0; k < axes; k++) own->x[k] = load(h.leaf + k * LEAF_SIZE + lane);
  UNROLL for (int k = 0; k < axes * axes; k++) {
    own->precision[k] = load(h.leaf_precision + k * LEAF_SIZE + lane);
  }
}

INLINE vec gap_to(neighbourhood h, int axes, const leaf_lanes *own, size_t j, int k) {
  return axes ? h.points[j * axes + k] - own->x[k]
              : h.points[j * h.dim + k] - load(own->first + k * LEAF_SIZE);
}

/* The squared distance to point j, in the lanes' own ellipses or in `theirs`. An ellipse also gives
   its precision times the gap, as `scaled`. */
INLINE vec square_to(neighbourhood h, int axes, const leaf_lanes *own, size_t j, bool theirs,
                     vec scaled[ELLIPSE_MAX_DIM]) {
  vec square = {0};
  for (int k = 0; axes == 0 && k < h.dim; k++) {
    const vec gap = gap_to(h, 0, own, j, k);
    square = vfma(gap, gap, square);
  }
  UNROLL for (int a = 0; a < axes; a++) {
    UNROLL for (int b = 0; b < axes; b++) {
      const int entry = a * axes + b;
      const vec weight =
          theirs ? splat(h.precision[j * axes * axes + entry]) : own->precision[entry];
      const vec gap = gap_to(h, axes, own, j, b);
      scaled[a] = b == 0 ? weight * gap : vfma(weight, gap, scaled[a]);
    }
    square = vfma(scaled[a], gap_to(h, axes, own, j, a), square);
  }
  return square;
}

/* Lists the leaf's own points and any that some lane reaches, with their squared distances. Given
   the points' own `decays`, it lists those too whose kernels reach a lane. */
INLINE int list_neighbours(neighbourhood h, int axes, const leaf_lanes *own, vec decay,
                           const double *decays) {
  int count = 0;
  for (const point_range *range = h.ranges; range < h.ranges + h.range_count; range++) {
    for (int j = range->first, last = range->last; j < last; j++) {
      vec scaled[ELLIPSE_MAX_DIM];
      const vec square = square_to(h, axes, own, j, false, scaled);
      vec exponent = square * decay;
      if (decays) exponent = vmin(exponent, square_to(h, axes, own, j, true, scaled) * decays[j]);
      store(h.squares + (size_t)count * LANES, square);
      h.listed[count] = j;
      count += any_less(exponent, splat(KERNEL_CUTOFF)) | (j >= h.own.first && j < h.own.last);
    }
  }
  return count;
}

/* The kernel, minus its slope, and its curvature, in the exponent. */
typedef struct {
  vec value, fall, bend;
} kernel_terms;

INLINE kernel_terms kernel_at(vec exponent) {
  const vec whole = vexp_bounded(-exponent), cutoff = splat(KERNEL_CUTOFF), zero = {0};
  const vec fall = whole - KERNEL_AT_CUTOFF;
  const vec value = vfma(exponent - cutoff, splat(KERNEL_AT_CUTOFF), fall);
  return (kernel_terms){if_less(exponent, cutoff, value, zero),
                        if_less(exponent, cutoff, fall, zero),
                        if_less(exponent, cutoff, whole, zero)};
}

/* The log of the other points' kernel sum is convex in the decay, so Newton's method is safe.
   Halley's correction may double or halve its step. */
INLINE void solve_decays(const double *squares, int count, double neighbours, double tolerance,
                         double *decays, double *moments) {
  vec decay = load(decays), error = {0};
  for (int iteration = 0; iteration < MAX_DECAY_STEPS; iteration++) {
    vec sum = splat(-1), first = splat(0x1p-1000), second = {0};
    for (int j = 0; j < count; j++) {
      const vec square = load(squares + (size_t)j * LANES);
      const kernel_terms kernel = kernel_at(square * decay);
      sum += kernel.value;
      first = vfma(kernel.fall, square, first);
      second = vfma(kernel.bend * square, square, second);
    }
    sum = vmax(sum, splat(KERNEL_AT_CUTOFF));
    const vec excess = vlog_positive(sum / (neighbours - 1)), mean = first / sum;
    const vec halley = 1 - 0.5 * excess * (second / first / mean - 1);
    const vec step = vmax(excess / mean / vmin(vmax(halley, splat(0.5)), splat(2)), -0.5 * decay);
    decay += step;
    store(moments, first - step * second);
    error = vabs(step) / decay;
    if (!any_less(splat(tolerance), error)) break;
  }
  store(decays, if_less(error, splat(2 * tolerance), decay, splat(INFINITY)));
}

INLINE void find_decays(neighbourhood h, int axes, double neighbours, double tolerance,
                        const double *least, double *decays, double *moments) {
  for (int lane = 0; lane < LEAF_SIZE; lane += LANES) {
    leaf_lanes own;
    load_lanes(h, axes, lane, &own);
    const int count = list_neighbours(h, axes, &own, load(least + lane), NULL);
    solve_decays(h.squares, count, neighbours, tolerance, decays + lane, moments + lane);
  }
}

KERNEL void adaptive_decays(const neighbourhood *hood, double neighbours, double tolerance,
                            const double *least, double *decays, double *moments) {
  WITH_ELLIPSES(hood, find_decays, neighbours, tolerance, least, decays, moments);
}

INLINE void sum_forces(neighbourhood h, int axes, const double *decays, const double *weights,
                       const double *leaf_decays, const double *leaf_weights, leaf_sums *out) {
  for (int lane = 0; lane < LEAF_SIZE; lane += LANES) {
    leaf_lanes own;
    load_lanes(h, axes, lane, &own);
    const vec decay = load(leaf_decays + lane), weight = load(leaf_weights + lane);
    const int count = list_neighbours(h, axes, &own, decay, decays);
    vec total[ELLIPSE_MAX_DIM] = {{0}}, crowding = {0};
    vec stiffness[ELLIPSE_MAX_DIM * ELLIPSE_MAX_DIM] = {{0}};
    const int entries = axes ? axes * axes : 1;
    for (int place = 0; place < count; place++) {
      const int j = h.listed[place];
      double *kept = h.squares + (size_t)place * LANES;
      vec ours[ELLIPSE_MAX_DIM], theirs[ELLIPSE_MAX_DIM];
      const vec square = axes ? square_to(h, axes, &own, j, false, ours) : load(kept);
      const vec their_square = axes ? square_to(h, axes, &own, j, true, theirs) : square;
      const kernel_terms their_kernel = kernel_at(their_square * decays[j]);
      const vec action = kernel_at(square * decay).fall * weight;
      const vec reaction = their_kernel.fall * weights[j];
      UNROLL for (int k = 0; k < axes; k++) {
        total[k] = vfma(action, ours[k], vfma(reaction, theirs[k], total[k]));
      }
      crowding = vfma(their_kernel.value, splat(0.5 * weights[j] / decays[j]), crowding);
      UNROLL for (int k = 0; k < entries; k++) {
        stiffness[k] =
            vfma(reaction, splat(axes ? h.precision[(size_t)j * entries + k] : 1), stiffness[k]);
      }
      if (axes == 0) store(kept, action + reaction);
    }
    store(out->crowding + lane, crowding);
    UNROLL for (int k = 0; k < entries; k++)
        store(out->stiffness + k * LEAF_SIZE + lane, stiffness[k]);
    UNROLL for (int k = 0; k < axes; k++) store(out->force + k * LEAF_SIZE + lane, total[k]);
    for (int k = 0; axes == 0 && k < h.dim; k++) {
      vec sum = {0};
      for (int place = 0; place < count; place++) {
        const vec both = load(h.squares + (size_t)place * LANES);
        sum = vfma(both, gap_to(h, 0, &own, h.listed[place], k), sum);
      }
      store(out->force + k * LEAF_SIZE + lane, sum);
    }
  }
}

KERNEL void adaptive_forces(const neighbourhood *hood, const double *decays, const double *weights,
                            const double *leaf_decays, const double *leaf_weights, leaf_sums *out) {
  WITH_ELLIPSES(hood, sum_forces, decays, weights, leaf_decays, leaf_weights, out);
}

#endif
