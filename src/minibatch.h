/* Minibatches as a function of a key, so that a resumed fit sees the batches it would have seen. */
#ifndef PARVI_MINIBATCH_H
#define PARVI_MINIBATCH_H

#include "runtime.h"

typedef struct {
  int population, size;
  int *rows;
  unsigned char *taken;
} minibatch;

minibatch minibatch_new(runtime *rt, int population, int size);

/* Fills batch->rows with distinct rows, every set being equally likely. */
void minibatch_draw(minibatch *batch, uint64_t key);

/* Copies the batch's rows of a row-major matrix. */
void minibatch_gather(const minibatch *batch, const double *from, size_t width, double *to);

/* `seed` comes from R's generator. */
uint64_t minibatch_key(uint64_t seed, int iteration, int inner_iteration);

#endif
