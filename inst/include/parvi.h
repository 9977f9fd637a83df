/* A log density in C or C++, for parvi::target_native(). See that function's help page.

     PARVI_LOG_DENSITY(my_model) {
       ...
       return log_density;
     }

   The body sees:
     dim       the number of parameters
     x         one particle, on the user's scale
     gradient  NULL, or where to write the `dim` slopes of the log density; it starts as zeros
     data      one parvi_data for each element of the `data` given to target_native(), and then one
               whose `values` is NULL

   It runs on several threads at once. It must not call R, throw, or write to shared memory. Where
   the density is zero, return -INFINITY. */
#ifndef PARVI_H
#define PARVI_H

#include <stddef.h>

typedef struct {
  const double *values; /* a matrix is stored by column */
  size_t length;
} parvi_data;

typedef double parvi_log_density(int dim, const double *x, double *gradient,
                                 const parvi_data *data);

#ifdef __cplusplus
#define PARVI_LINKAGE extern "C"
#else
#define PARVI_LINKAGE
#endif

#if defined(__GNUC__) && !defined(_WIN32)
#define PARVI_EXPORT PARVI_LINKAGE __attribute__((visibility("default")))
#else
#define PARVI_EXPORT PARVI_LINKAGE
#endif

/* parvi looks only for this prefix, so it never calls a function of another type or version. */
#define PARVI_LOG_DENSITY(name)                                                                    \
  PARVI_EXPORT double parvi_v1_##name(int dim, const double *x, double *gradient,                  \
                                      const parvi_data *data)

#endif
