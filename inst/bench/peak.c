/* Twelve independent chains of multiply-adds on the widest vectors: one core's arithmetic peak. */
#if defined(__AVX512F__)
#define LANES 8
#elif defined(__AVX__)
#define LANES 4
#else
#define LANES 2
#endif
typedef double vec __attribute__((vector_size(8 * LANES)));

enum { ROUNDS = 20000000 };

void peak(const int *threads, double value[2], double *flops) {
#pragma omp parallel for num_threads(*threads)
  for (int half = 0; half < 2; half++) {
    vec chains[12];
    const vec factor = value[half] + (vec){0};
    for (int k = 0; k < 12; k++) chains[k] = factor * (double)k;
    for (int i = 0; i < ROUNDS; i++) {
#pragma GCC unroll 12
      for (int k = 0; k < 12; k++) chains[k] = chains[k] * factor + factor;
    }
    for (int k = 0; k < 12; k++) value[half] += chains[k][0] + chains[k][LANES - 1];
  }
  *flops = 2.0 * 2 * 12 * LANES * ROUNDS;
}
