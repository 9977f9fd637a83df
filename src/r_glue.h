/* Shared by the r_*.c files, the only ones that touch a SEXP. Every reader checks type and length,
   so that a damaged fit gives an error and not a crash. */
#ifndef PARVI_R_GLUE_H
#define PARVI_R_GLUE_H

#define R_NO_REMAP
#define STRICT_R_HEADERS
#include <R.h>
#include <Rinternals.h>

#include "entropy.h"
#include "linalg.h"
#include "r_routines.h"

/* `session` is the environment made by new_session() in R. It brings the thread count and the
   vector path in, and carries out what R needs after an error: the position. */
typedef struct {
  runtime rt;
  SEXP session;
} r_context;

/* Declares or defines the body of an entry in r_routines.h. `args` is a named list. */
#define R_ROUTINE(name) SEXP routine_##name(r_context *context, SEXP args)
#define R_DECLARE_ROUTINE(name, ...) R_ROUTINE(name);
R_ROUTINES(R_DECLARE_ROUTINE)

/* Runs a body on `values`, whose `names` end with "", and frees its memory however it ends. */
typedef SEXP r_body(r_context *context, SEXP args);
SEXP r_run(r_body *body, SEXP session, const char **names, const SEXP *values);
/* The runtime of the innermost body that is running. */
runtime *r_current_runtime(void);
SEXP parvi_hardware(void);

/* A vector's values, at an address that holds while R code runs. R may move an ALTREP vector's
   data, so those are copied with runtime_alloc(). An ordinary vector's are never copied. */
const double *r_stable_doubles(SEXP vector);
const int *r_stable_integers(SEXP vector);

/* Fields of a named list. A missing field is NULL, which r_flag() reads as false. Arrays are
   stable, as above. */
SEXP r_field(SEXP list, const char *name);
double r_number(SEXP list, const char *name);
double r_number_or(SEXP list, const char *name, double fallback);
int r_count(SEXP list, const char *name);
bool r_flag(SEXP list, const char *name);
const char *r_string(SEXP list, const char *name);
/* The position of a string among NULL-terminated `choices`. */
int r_choice(SEXP list, const char *name, const char *const choices[]);
const double *r_doubles(SEXP list, const char *name, size_t length);
const double *r_doubles_or_null(SEXP list, const char *name, size_t length);
/* At least one row, and `columns` columns unless that is ANY_COLUMNS. */
enum { ANY_COLUMNS = -1 };
matrix_view r_matrix(SEXP list, const char *name, int columns);
/* The same with no copy ever, for bulk data that is done with before any R code is called. */
matrix_view r_borrowed_matrix(SEXP list, const char *name, int columns);

/* Allocate into a protected list and return the numbers. */
double *r_new_vector(SEXP list, int index, size_t length);
double *r_new_matrix(SEXP list, int index, int rows, int columns);

/* A view is a target and how to look at it; see new_view() in R. The result is in the view's
   working coordinates and has a gradient. */
target *r_view_target(r_context *context, SEXP view, int capacity);
/* Where that target keeps its `tolerant`, beneath any wrappers. */
bool *r_view_tolerance(r_context *context, SEXP view);
/* The model itself, on the user's scale and not yet prepared, for one that wraps another. */
target *r_model_target(r_context *context, SEXP model, int batch_size);
entropy *r_entropy(r_context *context, SEXP spec, int n, int dim);

/* Builders for the table in r_target.c. What they allocate, and `spec`, last as long as the view.
 */
typedef struct {
  SEXP spec; /* the model's own fields */
  int dim;   /* on the user's scale */
  bool has_gradient;
  int batch_size;
} r_target_request;
typedef target *r_target_builder(r_context *context, const r_target_request *request);
r_target_builder r_target_closure, r_target_glm, r_target_native, r_target_network, r_target_remote,
    r_target_tape;

#endif
