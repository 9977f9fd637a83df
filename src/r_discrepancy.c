#include "discrepancy.h"
#include "r_glue.h"

R_ROUTINE(kernel_sum) {
  static const char *const kinds[] = {"polynomial", "gaussian", "imq", "stein", NULL};
  SEXP spec = r_field(args, "kernel");
  const matrix_view x = r_borrowed_matrix(args, "x", ANY_COLUMNS);
  const discrepancy_kernel kernel = {r_choice(spec, "kind", kinds), x.columns,
                                     r_number(spec, "scale"), r_number(spec, "offset"),
                                     r_number(spec, "power")};
  const bool stein = kernel.kind == KERNEL_STEIN;
  const matrix_view y = stein ? x : r_borrowed_matrix(args, "y", x.columns);
  const double *score = stein ? r_doubles(args, "score", (size_t)x.rows * x.columns) : NULL;
  return Rf_ScalarReal(discrepancy_sum(&context->rt, &kernel, x, y, score));
}
