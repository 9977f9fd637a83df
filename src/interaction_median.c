#include <math.h>

#include "interaction.h"
#include "selection.h"

double *median_distance_scratch(runtime *rt, int n, int dim) {
  const size_t stride = padded_count(min_int(n, MEDIAN_POINTS));
  return runtime_doubles(rt, stride * (dim + stride / 2 + 1));
}

double median_distance(runtime *rt, const double *x, int n, int dim, double *scratch) {
  const int count = min_int(n, MEDIAN_POINTS);
  if (count < 2) return 0;
  const size_t stride = padded_count(count);
  double *points = scratch, *squares = scratch + stride * dim;
  for (size_t k = 0; k < (size_t)dim; k++) {
    for (size_t i = 0; i < stride; i++) {
      points[k * stride + i] = i < (size_t)count ? x[k * n + i * n / count] : 0;
    }
  }
  int pairs = 0;
  for (int i = 1; i < count; pairs += i++) {
    const point_block earlier = {.x = points, .stride = stride, .count = (int)padded_count(i)};
    rt->simd->squared_distances(points + i, stride, &earlier, dim, squares + pairs);
    runtime_spend(rt, i * (10 + 0.1 * dim));
  }
  double middle[2];
  select_neighbours(squares, pairs, (pairs - 1) / 2, middle);
  return 0.5 * (sqrt(middle[0]) + sqrt(middle[pairs % 2 == 0]));
}
