#include "selection.h"

#include <stdbool.h>

/* Moves the values below the pivot to the front, without a branch that depends on the data. */
static inline int partition(double *x, int first, int last, double pivot, bool or_equal) {
  int below = first;
  for (int i = first; i < last; i++) {
    const double value = x[i];
    x[i] = x[below];
    x[below] = value;
    below += or_equal ? !(value > pivot) : value < pivot;
  }
  return below;
}

static double middle_of(double a, double b, double c) {
  const double low = a < b ? a : b, high = a < b ? b : a;
  return c < low ? low : c > high ? high : c;
}

void select_neighbours(double *x, int n, int rank, double out[2]) {
  for (int first = 0, last = n; last - first > 1;) {
    const int quarter = (last - first) / 4;
    const double pivot =
        middle_of(x[first + quarter], x[first + 2 * quarter], x[last - 1 - quarter]);
    const int below = partition(x, first, last, pivot, false);
    if (rank < below) {
      last = below;
    } else if (below > first) {
      first = below;
    } else {
      first = partition(x, first, last, pivot, true);
      if (rank < first) break;
    }
  }
  out[0] = x[rank];
  out[1] = x[rank + (rank + 1 < n)];
  for (int i = rank + 2; i < n; i++) out[1] = x[i] < out[1] ? x[i] : out[1];
}
