/* Independent descents by L-BFGS, in step, so that each call of the target takes them all. */
#ifndef PARVI_DESCENT_H
#define PARVI_DESCENT_H

#include "target.h"

/* Moves each row of x (n x dim) downhill for at most `steps` gradients, and gives its V. A row
   stops once it is within `radius` of the origin. One that starts at zero density keeps an infinite
   V. `waypoint` (n x dim) gets the point of each path with the least V - 3 log |x|, where a plateau
   would add most to a variance. Points within `bulk` of the origin count only as a start. */
void descend(target *target, int n, int steps, double radius, double bulk, double *x, double *value,
             double *waypoint);

#endif
