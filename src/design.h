#ifndef PARVI_DESIGN_H
#define PARVI_DESIGN_H

#include "runtime.h"

/* A model matrix whose columns may lie anywhere. A NULL column is all ones. */
typedef struct {
  const double *const *columns;
  int count, width;
  const double *weight; /* NULL if all are one */
} design_columns;

/* Weighted means and standard deviations, exact for a constant column. */
void design_moments(runtime *rt, design_columns x, double *mean, double *sd);

/* The matrix by rows, as the kernels read it, with `centre` taken from each column. */
void design_pack(runtime *rt, design_columns x, const double *centre, double *out);

#endif
