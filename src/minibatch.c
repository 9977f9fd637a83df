#include "minibatch.h"

#include <string.h>

/* The output function of SplitMix64 (Steele, Lea and Flood, 2014). */
static uint64_t scramble(uint64_t x) {
  x += 0x9e3779b97f4a7c15ULL;
  x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9ULL;
  x = (x ^ (x >> 27)) * 0x94d049bb133111ebULL;
  return x ^ (x >> 31);
}

uint64_t minibatch_key(uint64_t seed, int iteration, int inner_iteration) {
  return scramble(scramble(scramble(seed) + (uint64_t)iteration) + (uint64_t)inner_iteration);
}

minibatch minibatch_new(runtime *rt, int population, int size) {
  const minibatch batch = {population, size, runtime_alloc(rt, size, sizeof(int)),
                           runtime_alloc(rt, population, 1)};
  memset(batch.taken, 0, population);
  return batch;
}

/* Floyd's algorithm. */
void minibatch_draw(minibatch *batch, uint64_t key) {
  for (int k = 0; k < batch->size; k++) {
    const int last = batch->population - batch->size + k;
    const int row = (int)(scramble(key + (uint64_t)k) % ((uint64_t)last + 1));
    batch->rows[k] = batch->taken[row] ? last : row;
    batch->taken[batch->rows[k]] = 1;
  }
  for (int k = 0; k < batch->size; k++) batch->taken[batch->rows[k]] = 0;
}

void minibatch_gather(const minibatch *batch, const double *from, size_t width, double *to) {
  for (int k = 0; k < batch->size; k++) {
    memcpy(to + k * width, from + batch->rows[k] * width, width * sizeof(double));
  }
}
