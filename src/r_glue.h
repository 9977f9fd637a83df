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

/* `session` is the environment made by new_session() in R. It brings the thread count and the
   vector path in, and carries out what R needs after an error: the position, and a flow's last
   state. */
typedef struct {
  runtime rt;
  SEXP session;
} r_context;

/* Declares or defines a routine that call_c() in R runs on the named list `args`. */
#define R_ROUTINE(name) SEXP routine_##name(r_context *context, SEXP args)

/* Every such routine. */
#define R_ROUTINES(X)                                                                              \
  X(anchored_design)                                                                               \
  X(cross_product)                                                                                 \
  X(design_moments)                                                                                \
  X(entropy)                                                                                       \
  X(evaluate)                                                                                      \
  X(flow)                                                                                          \
  X(inverse_root)                                                                                  \
  X(kernel_sum)                                                                                    \
  X(median_distance)                                                                               \
  X(move)                                                                                          \
  X(network_outputs)                                                                               \
  X(pack_design)                                                                                   \
  X(predict)                                                                                       \
  X(thin)                                                                                          \
  X(to_user)                                                                                       \
  X(vector_math)
#define R_DECLARE_ROUTINE(name) R_ROUTINE(name);
R_ROUTINES(R_DECLARE_ROUTINE)

/* The .Call entries. The first runs a routine, and frees the runtime's memory however it ends. */
SEXP parvi_run(SEXP routine, SEXP session, SEXP args);
SEXP parvi_hardware(void);

/* Fields of a named list. A missing field is NULL, which r_flag() reads as false. */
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

/* Allocate into a protected list and return the numbers. */
double *r_new_vector(SEXP list, int index, size_t length);
double *r_new_matrix(SEXP list, int index, int rows, int columns);

/* A view is a target and how to look at it; see new_view() in R. The result is in the view's
   working coordinates and has a gradient. */
target *r_view_target(r_context *context, SEXP view, int capacity);
glm_link r_link(SEXP list);
entropy *r_entropy(r_context *context, SEXP spec, int n, int dim);

/* Builders for the table in r_target.c. */
typedef target *r_target_builder(r_context *context, SEXP spec, SEXP view, int capacity);
r_target_builder r_target_closure, r_target_glm, r_target_native, r_target_network, r_target_remote;

#endif
