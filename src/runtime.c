#include "runtime.h"

#include <math.h>
#include <stdlib.h>
#include <sys/time.h>
#ifdef __linux__
#include <sys/mman.h>
#endif
#ifdef _OPENMP
#include <omp.h>
#endif

enum { ALIGNMENT = 64, MAX_THREADS = 256 };
/* Less work than this does not repay moving the data to another core. */
static const double COST_PER_THREAD = 50e3;
static const double COST_PER_POLL = 3e7;

void runtime_expect_full_use(void *start, size_t bytes) {
#ifdef MADV_HUGEPAGE
  const size_t huge_page = (size_t)2 << 20, skipped = -(uintptr_t)start % huge_page;
  if (bytes >= 2 * huge_page) {
    madvise((char *)start + skipped, (bytes - skipped) / huge_page * huge_page, MADV_HUGEPAGE);
  }
#else
  (void)start, (void)bytes;
#endif
}

void *runtime_alloc(runtime *rt, size_t count, size_t size) {
  const size_t overhead = sizeof(void *) + ALIGNMENT;
  const bool fits = count <= (SIZE_MAX - overhead) / size;
  void **block = fits ? malloc(count * size + overhead) : NULL;
  if (block == NULL) {
    runtime_fail("Out of memory: could not get a further %.0f MB. Use fewer particles.",
                 ceil((double)count * (double)size / 1e6));
  }
  runtime_expect_full_use(block, count * size);
  *block = rt->blocks;
  rt->blocks = block;
  char *start = (char *)(block + 1);
  return start + (ALIGNMENT - (uintptr_t)start % ALIGNMENT);
}

double *runtime_doubles(runtime *rt, size_t count) {
  return runtime_alloc(rt, count, sizeof(double));
}

void runtime_release(runtime *rt) {
  while (rt->blocks != NULL) {
    void **block = rt->blocks;
    rt->blocks = *block;
    free(block);
  }
}

void runtime_spend(runtime *rt, double cost) {
  rt->unpolled_cost += cost;
  if (rt->unpolled_cost > COST_PER_POLL) {
    rt->unpolled_cost = 0;
    runtime_poll();
  }
}

#ifdef _OPENMP
/* Each thread starts on a share of its own, so that from one call to the next the same data stay in
   its cache, and then helps with what the others have left. */
static void share_tasks(int threads, int first, int last, runtime_task *task, void *context) {
  struct {
    _Alignas(ALIGNMENT) int64_t next;
    int64_t end;
  } shares[MAX_THREADS];
  for (int64_t k = 0; k < threads; k++) {
    shares[k].next = first + (last - first) * k / threads;
    shares[k].end = first + (last - first) * (k + 1) / threads;
  }
#pragma omp parallel num_threads(threads)
  for (int worker = omp_get_thread_num(), k = 0; k < threads;) {
    const int owner = (worker + k) % threads;
    int64_t index;
#pragma omp atomic capture
    index = shares[owner].next++;
    if (index < shares[owner].end) task(context, (int)index, worker);
    else k++;
  }
}
#endif

static void run_tasks(int threads, int first, int last, runtime_task *task, void *context) {
#ifdef _OPENMP
  if (threads > 1) {
    share_tasks(min_int(threads, MAX_THREADS), first, last, task, context);
    return;
  }
#else
  (void)threads;
#endif
  for (int i = first; i < last; i++) task(context, i, 0);
}

void runtime_parallel(runtime *rt, int count, double cost, runtime_task *task, void *context) {
  const int threads =
      (int)fmax(1, fmin(min_int(rt->threads, count), count * cost / COST_PER_THREAD));
  const int stride = (int)fmin(count, threads * ceil(COST_PER_POLL / (cost + 1)));
  for (int first = 0; first < count;) {
    const int taken = min_int(stride, count - first);
    run_tasks(threads, first, first + taken, task, context);
    first += taken;
    runtime_spend(rt, taken * cost);
  }
}

int runtime_available_threads(void) {
#ifdef _OPENMP
  return min_int(omp_get_num_procs(), min_int(omp_get_max_threads(), omp_get_thread_limit()));
#else
  return 1;
#endif
}

double runtime_seconds(void) {
  struct timeval now;
  gettimeofday(&now, NULL);
  return (double)now.tv_sec + 1e-6 * (double)now.tv_usec;
}
