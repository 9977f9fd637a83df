#include "r_glue.h"
#include "target_native.h"

target *r_target_native(r_context *context, const r_target_request *request) {
  SEXP spec = request->spec;
  SEXP address = r_field(spec, "address"), list = r_field(spec, "data");
  const DL_FUNC function = TYPEOF(address) == EXTPTRSXP ? R_ExternalPtrAddrFn(address) : NULL;
  if (function == NULL || TYPEOF(list) != VECSXP) Rf_error("The compiled target is damaged.");
  parvi_data *data = runtime_alloc(&context->rt, Rf_xlength(list) + 1, sizeof *data);
  data[Rf_xlength(list)] = (parvi_data){NULL, 0};
  for (R_xlen_t k = 0; k < Rf_xlength(list); k++) {
    SEXP element = VECTOR_ELT(list, k);
    if (TYPEOF(element) != REALSXP) Rf_error("The compiled target's `data` is damaged.");
    data[k] = (parvi_data){r_stable_doubles(element), XLENGTH(element)};
  }
  const native_model model = {(parvi_log_density *)(void (*)(void))function, data, request->dim,
                              request->has_gradient};
  return target_native(&context->rt, &model);
}
