#include "r_glue.h"

#include <R_ext/Rdynload.h>
#include <R_ext/Visibility.h>

/* The cast through void (*)(void) is the one that compilers accept for any function type. */
#define ROUTINE(name, arguments) {#name, (DL_FUNC)(void (*)(void))parvi_##name, arguments},

static const R_CallMethodDef ROUTINES[] = {ROUTINE(run, 3) ROUTINE(hardware, 0){NULL, NULL, 0}};

attribute_visible void R_init_parvi(DllInfo *dll) {
  R_registerRoutines(dll, NULL, ROUTINES, NULL, NULL);
  R_useDynamicSymbols(dll, FALSE);
  R_forceSymbols(dll, TRUE);
}
