#include <string.h>

#include "moves.h"
#include "r_glue.h"
#include "thinning.h"

static mode *read_modes(runtime *rt, SEXP list, size_t dim) {
  mode *modes = runtime_alloc(rt, XLENGTH(list), sizeof *modes);
  for (R_xlen_t k = 0; k < XLENGTH(list); k++) {
    SEXP spec = VECTOR_ELT(list, k);
    modes[k] =
        (mode){r_number(spec, "weight"), r_number(spec, "log_det"), r_doubles(spec, "centre", dim),
               r_doubles(spec, "factor", dim * dim), r_doubles(spec, "inverse_factor", dim * dim)};
  }
  return modes;
}

/* One sweep: each kind of move, for every particle. */
R_ROUTINE(move) {
  SEXP view = r_field(args, "view"), modes = r_field(args, "modes");
  const matrix_view start = r_matrix(args, "x", r_count(r_field(view, "target"), "dim"));
  const int n = start.rows, dim = start.columns;
  const bool adjust = r_flag(args, "adjust");
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, (const char *[]){"x", "value", "acceptance", ""}));
  double *x = memcpy(r_new_matrix(out, 0, n, dim), start.values, (size_t)n * dim * sizeof(double));
  ensemble particles = ensemble_new(r_view_target(context, view, n), n, x);

  if (adjust) move_radial(&particles);
  if (adjust && TYPEOF(modes) == VECSXP && XLENGTH(modes) > 0) {
    const mode *known = read_modes(&context->rt, modes, dim);
    for (int jump = 0; jump < 2; jump++) move_between_modes(&particles, known, LENGTH(modes));
  }
  const int leapfrogs = r_count(args, "leapfrogs");
  move_hamiltonian(&particles, r_number(args, "step"), leapfrogs > 0 ? leapfrogs : 1, adjust,
                   r_new_vector(out, 2, n));
  memcpy(r_new_vector(out, 1, n), particles.value, n * sizeof(double));
  UNPROTECT(1);
  return out;
}

R_ROUTINE(thin) {
  const matrix_view draws = r_matrix(args, "x", ANY_COLUMNS);
  const int halvings = r_count(args, "halvings");
  if (halvings > 20 || draws.rows % (1 << halvings))
    Rf_error("Internal error: the draws do not halve.");
  int *rows = runtime_alloc(&context->rt, draws.rows, sizeof(int));
  thin_balanced(&context->rt, draws.values, draws.rows, draws.columns, halvings, rows);
  SEXP out = Rf_allocVector(INTSXP, draws.rows >> halvings);
  for (int i = 0; i < LENGTH(out); i++) INTEGER(out)[i] = rows[i] + 1;
  return out;
}
