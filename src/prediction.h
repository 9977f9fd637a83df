/* A regression's expected response at new rows, summarised over the particles a few rows at a time.
 */
#ifndef PARVI_PREDICTION_H
#define PARVI_PREDICTION_H

#include "linalg.h"

typedef struct {
  matrix_view x, particles; /* rows by columns, and particles by columns */
  const double *offset;     /* may be NULL */
  glm_link link;
  double tail; /* the probability beyond each end of the interval */
  /* Results, NaN for a row that is not finite. Only `mean` is required. `limits` is rows by 2, and
     `draws` is particles by rows. */
  double *mean, *sd, *limits, *draws;
} prediction;

void predict_rows(runtime *rt, const prediction *wanted);

#endif
