#ifndef PARVI_DISCREPANCY_H
#define PARVI_DISCREPANCY_H

#include "linalg.h"

/* The sum of a kernel over all pairs of a row of x and a row of y, in memory linear in their size.
   Half the work is saved if y is x. `score`, shaped like x, is for the Stein kernel, which needs y
   to be x. */
double discrepancy_sum(runtime *rt, const discrepancy_kernel *kernel, matrix_view x, matrix_view y,
                       const double *score);

#endif
