/* Weibull survival times with right censoring. The parameters are the shape and the scale, each
   with an exponential prior. The data are the times, whether each ended in an event, and the
   priors' two rates. */
#include "parvi.h"
#include <math.h>

PARVI_LOG_DENSITY(weibull) {
  const int complete = data[0].values && data[1].values && data[2].values;
  if (dim != 2 || !complete || data[1].length != data[0].length || data[2].length != 2) return NAN;
  const double shape = x[0], scale = x[1];
  const double *time = data[0].values, *event = data[1].values, *rate = data[2].values;
  const double log_shape = log(shape), log_scale = log(scale);
  double total = -rate[0] * shape - rate[1] * scale, by_shape = -rate[0], by_scale = -rate[1];
  for (size_t i = 0; i < data[0].length; i++) {
    const double log_ratio = log(time[i]) - log_scale, hazard = exp(shape * log_ratio);
    total += event[i] * (log_shape - log_scale + (shape - 1) * log_ratio) - hazard;
    by_shape += event[i] * (1 / shape + log_ratio) - hazard * log_ratio;
    by_scale += (hazard - event[i]) * shape / scale;
  }
  if (gradient) {
    gradient[0] = by_shape;
    gradient[1] = by_scale;
  }
  return total;
}
