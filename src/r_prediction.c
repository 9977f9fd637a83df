#include "prediction.h"
#include "r_glue.h"

R_ROUTINE(predict) {
  const matrix_view x = r_matrix(args, "x", ANY_COLUMNS);
  prediction wanted = {.x = x,
                       .particles = r_matrix(args, "beta", x.columns),
                       .offset = r_doubles_or_null(args, "offset", x.rows),
                       .link = r_link(args),
                       .tail = r_number_or(args, "tail", 0)};
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, (const char *[]){"mean", "sd", "limits", "draws", ""}));
  wanted.mean = r_new_vector(out, 0, x.rows);
  if (r_flag(args, "sd")) wanted.sd = r_new_vector(out, 1, x.rows);
  if (wanted.tail > 0 && wanted.tail <= 0.5) wanted.limits = r_new_matrix(out, 2, x.rows, 2);
  if (r_flag(args, "draws")) wanted.draws = r_new_matrix(out, 3, wanted.particles.rows, x.rows);
  predict_rows(&context->rt, &wanted);
  UNPROTECT(1);
  return out;
}
