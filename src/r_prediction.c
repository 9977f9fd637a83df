#include <limits.h>

#include "prediction.h"
#include "r_glm.h"

R_ROUTINE(predict) {
  const matrix_view x = r_borrowed_matrix(args, "x", ANY_COLUMNS);
  const glm_family family = r_glm_family(&context->rt, r_field(args, "family"));
  const int dim = r_glm_dim(&family, x.columns);
  prediction wanted = {.family = family,
                       .x = x,
                       .particles = r_borrowed_matrix(args, "parameters", dim),
                       .offset = r_doubles_or_null(args, "offset", x.rows),
                       .response = r_flag(args, "response"),
                       .tail = r_number_or(args, "tail", 0)};
  wanted.effects = r_doubles_or_null(args, "effects", (size_t)wanted.particles.rows * x.rows);
  const size_t cells = (size_t)x.rows * prediction_outcomes(&wanted);
  if (cells > INT_MAX) Rf_error("Too many predictions were asked for at once.");
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, (const char *[]){"mean", "sd", "limits", "draws", ""}));
  wanted.mean = r_new_vector(out, 0, cells);
  if (r_flag(args, "sd")) wanted.sd = r_new_vector(out, 1, cells);
  if (wanted.tail > 0 && wanted.tail <= 0.5) wanted.limits = r_new_matrix(out, 2, (int)cells, 2);
  if (r_flag(args, "draws")) wanted.draws = r_new_matrix(out, 3, wanted.particles.rows, (int)cells);
  predict_rows(&context->rt, &wanted);
  UNPROTECT(1);
  return out;
}
