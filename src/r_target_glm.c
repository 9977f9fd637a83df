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
