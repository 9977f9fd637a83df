#ifndef PARVI_SELECTION_H
#define PARVI_SELECTION_H

/* The values of 0-based ranks `rank` and `rank + 1` (or the last again). Reorders `x`. */
void select_neighbours(double *x, int n, int rank, double out[2]);

#endif
