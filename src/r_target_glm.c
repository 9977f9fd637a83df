#include <math.h>

#include "r_glue.h"

glm_link r_link(SEXP list) {
  static const char *const links[] = {"logit", "probit", "cloglog", "log", "identity", NULL};
  return r_choice(list, "link", links);
}

target *r_target_glm(r_context *context, SEXP spec, SEXP view, int capacity) {
  const matrix_view design = r_matrix(spec, "design", ANY_COLUMNS);
  const int columns = design.rows, count = design.columns;
  const glm_model model = {.rows = {.link = r_link(spec),
                                    .count = count,
                                    .columns = columns,
                                    .design = design.values,
                                    .y = r_doubles(spec, "y", count),
                                    .weight = r_doubles_or_null(spec, "weights", count),
                                    .offset = r_doubles_or_null(spec, "offset", count)},
                           .centre = r_doubles_or_null(spec, "centre", columns),
                           .prior_df = r_doubles(spec, "prior_df", columns),
                           .prior_location = r_doubles(spec, "prior_location", columns),
                           .prior_scale = r_doubles(spec, "prior_scale", columns),
                           .centred_prior = r_flag(spec, "centred_prior"),
                           .squares_floor = r_number_or(spec, "squares_floor", 0),
                           .sigma_power = r_number_or(spec, "sigma_power", 0),
                           .sigma_rate = r_number_or(spec, "sigma_rate", 0),
                           .batch_size = r_count(view, "batch_size")};
  return target_glm(&context->rt, capacity, &model);
}

/* The mean and standard deviation, exact for a constant column. NULL weights are all one. */
static void column_moments(const double *x, const double *weight, int n, double *mean, double *sd) {
  int first = 0;
  while (weight && first < n - 1 && weight[first] == 0) first++;
  double total = 0, sum = 0, squares = 0;
  for (int i = 0; i < n; i++) {
    const double w = weight ? weight[i] : 1;
    total += w;
    sum += w * (x[i] - x[first]);
  }
  *mean = x[first] + sum / total;
  for (int i = 0; i < n; i++) squares += (weight ? weight[i] : 1) * (x[i] - *mean) * (x[i] - *mean);
  *sd = sqrt(squares / (total >= 2 ? total - 1 : total));
}

/* The model matrix by rows, as the kernel reads it. With an intercept in the first column, the
   other columns are centred, so that a huge mean costs no precision. */
R_ROUTINE(pack_design) {
  enum { ROWS_AT_ONCE = 64 };
  const matrix_view x = r_matrix(args, "x", ANY_COLUMNS);
  const double *weight = r_doubles_or_null(args, "weights", x.rows);
  const bool intercept = r_flag(args, "intercept");
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, (const char *[]){"design", "mean", "sd", ""}));
  double *design = r_new_matrix(out, 0, x.columns, x.rows);
  double *mean = r_new_vector(out, 1, x.columns), *sd = r_new_vector(out, 2, x.columns);
  for (int k = 0; k < x.columns; k++) {
    column_moments(x.values + k * x.stride, weight, x.rows, mean + k, sd + k);
    runtime_spend(&context->rt, 2.0 * x.rows);
  }
  for (int first = 0, count; first < x.rows; first += count) {
    count = min_int(ROWS_AT_ONCE, x.rows - first);
    for (int k = 0; k < x.columns; k++) {
      const double centre = intercept && k > 0 ? mean[k] : 0;
      for (size_t i = first; i < (size_t)first + count; i++) {
        design[k + i * x.columns] = x.values[i + k * x.stride] - centre;
      }
    }
    runtime_spend(&context->rt, 2.0 * count * x.columns);
  }
  UNPROTECT(1);
  return out;
}
