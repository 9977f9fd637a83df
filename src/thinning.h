#ifndef PARVI_THINNING_H
#define PARVI_THINNING_H

#include "runtime.h"

/* Picks count / 2^halvings of the rows of `draws` (count x dim, column-major) whose moments and
   quantiles are close to those of all the rows. Their numbers, from 0, start `rows` (count long).
 */
void thin_balanced(runtime *rt, const double *draws, int count, int dim, int halvings, int *rows);

#endif
