#include <limits.h>
#include <string.h>

#include "moves.h"
#include "r_glue.h"
#include "shear.h"

static mode *read_modes(runtime *rt, SEXP list, size_t dim) {
  mode *modes = runtime_alloc(rt, XLENGTH(list), sizeof *modes);
  for (R_xlen_t k = 0; k < XLENGTH(list); k++) {
    SEXP spec = VECTOR_ELT(list, k);
    const size_t dense =
        k > 0 ? modes[0].dense : min_int(Rf_length(r_field(spec, "centre")), (int)dim);
    modes[k] = (mode){(int)dense,
                      r_number(spec, "weight"),
                      r_number(spec, "log_det"),
                      r_doubles(spec, "centre", dense),
                      r_doubles(spec, "factor", dense * dense),
                      r_doubles(spec, "inverse_factor", dense * dense),
                      r_doubles(spec, "rest_centre", dim - dense),
                      r_doubles(spec, "rest_scale", dim - dense)};
  }
  return modes;
}

static sweep_plan read_plan(runtime *rt, SEXP tuning, SEXP modes, int dim) {
  sweep_plan plan = {.angle = r_number(tuning, "angle"),
                     .length = r_number(tuning, "length"),
                     .goal = r_number(tuning, "goal"),
                     .most_leapfrogs = r_count(tuning, "leapfrogs"),
                     .radial = r_flag(tuning, "radial"),
                     .walkers = min_int(r_count(tuning, "walkers"), dim)};
  if (TYPEOF(modes) == VECSXP && LENGTH(modes) > 0) {
    plan.modes = read_modes(rt, modes, dim);
    plan.mode_count = LENGTH(modes);
    plan.scratch = multiply_scratch(rt, plan.modes->dense);
  }
  return plan;
}

static target *read_shear(SEXP spec, target *inner, int n) {
  const int dense = min_int(Rf_length(r_field(spec, "direction")), inner->dim);
  const size_t rest = inner->dim - dense;
  const shear map = {dense, r_doubles(spec, "direction", dense), r_doubles(spec, "shift", rest),
                     r_doubles(spec, "rate", rest), r_number(spec, "reach")};
  return target_sheared(inner, n, &map);
}

enum { OUT_X, OUT_DRAWS, OUT_VALUE, OUT_LEAVING, OUT_ANGLE, OUT_LENGTH, OUT_GRADIENTS };

/* `draws` draws of each chain, `gap` sweeps apart, in rows that run through the chains first.
   `leaving` is the acceptance of the Hamiltonian move away from each. A shear in the tuning changes
   only how the chains move: points and values come and go in the view's coordinates. */
R_ROUTINE(chains) {
  SEXP view = r_field(args, "view");
  const matrix_view start = r_matrix(args, "x", r_count(view, "dim"));
  const int n = start.rows, dim = start.columns;
  const int draws = r_count(args, "draws"), gap = r_count(args, "gap");
  if (n % PANEL || gap < 1 || (double)n * draws > INT_MAX) {
    Rf_error("Internal error: the chains have an impossible size.");
  }
  const bool tune = r_flag(args, "tune");
  sweep_plan plan = read_plan(&context->rt, r_field(args, "tuning"), r_field(args, "modes"), dim);
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, (const char *[]){"x", "draws", "value", "leaving", "angle",
                                                         "length", "gradients", ""}));
  const size_t rows = (size_t)n * draws;
  double *kept = r_new_matrix(out, OUT_DRAWS, n * draws, dim);
  double *value = r_new_vector(out, OUT_VALUE, rows);
  double *leaving = r_new_vector(out, OUT_LEAVING, rows);
  double *acceptance = runtime_doubles(&context->rt, n);
  SEXP shear_spec = r_field(r_field(args, "tuning"), "shear");
  const bool sheared = !Rf_isNull(shear_spec);
  target *seen = r_view_target(context, view, n);
  if (sheared) seen = read_shear(shear_spec, seen, n);
  ensemble chains = ensemble_new(seen, n, sheared ? shear_enter(seen, start.values) : start.values);

  for (size_t first = 0, sweeps = 0; first < rows; first += n) {
    memcpy(value + first, chains.now.value, n * sizeof(double));
    const double *x = sheared ? shear_leave(seen, chains.now.x, value + first) : chains.now.x;
    for (size_t k = 0; k < (size_t)dim; k++) {
      memcpy(kept + first + k * rows, x + k * n, n * sizeof(double));
    }
    for (int sweep = 0; sweep < gap; sweep++, sweeps++) {
      const bool fine = (sweeps + sweeps / 16) % 4 == 3;
      sweep_chains(&chains, &plan, fine, acceptance);
      if (sweep == 0) memcpy(leaving + first, acceptance, n * sizeof(double));
      if (tune && !fine) tune_sweep(&plan, n, acceptance, 3.0 / (3 + sweeps));
    }
  }
  const double *x = sheared ? shear_leave(seen, chains.now.x, chains.now.value) : chains.now.x;
  memcpy(r_new_matrix(out, OUT_X, n, dim), x, (size_t)n * dim * sizeof(double));
  *r_new_vector(out, OUT_ANGLE, 1) = plan.angle;
  *r_new_vector(out, OUT_LENGTH, 1) = plan.length;
  *r_new_vector(out, OUT_GRADIENTS, 1) = chains.gradients * n;
  UNPROTECT(1);
  return out;
}
