/* Runs a flow for R. After every time step its state is copied to `keeper$record`, where R finds
   it whether the run ends, fails or is interrupted. */
#include <math.h>
#include <string.h>

#include "r_glue.h"
#include "scheme.h"

enum { RECORD_X, RECORD_SUMS, RECORD_ELLIPSES, RECORD_ROWS, RECORD_TRACE };
/* The trace's columns, named in R/engine-flow.R. Its last row also restores a flow_state. */
enum { TRACE_COLUMNS = 15 };
static const double PROGRESS_SECONDS = 0.2;

typedef struct {
  SEXP record, watch, progress;
  double next_watch, next_progress;
} recorder;

static void append_trace(const flow *self, SEXP record) {
  const flow_state *state = &self->state;
  const double row[TRACE_COLUMNS] = {state->iteration,
                                     self->now.entropy + self->now.potential,
                                     flow_modified_energy(self),
                                     state->elapsed,
                                     state->target_evals,
                                     state->interaction_evals,
                                     self->now.entropy,
                                     state->step,
                                     state->r,
                                     flow_q(self),
                                     state->shift,
                                     state->curvature,
                                     state->adagrad_updates,
                                     flow_has_mobility(self) ? state->exchanged : NAN,
                                     state->last_exchange};
  double *rows = REAL(VECTOR_ELT(record, RECORD_ROWS));
  const size_t used = (size_t)*rows * TRACE_COLUMNS;
  SEXP trace = VECTOR_ELT(record, RECORD_TRACE);
  if ((size_t)XLENGTH(trace) == used) {
    trace = SET_VECTOR_ELT(record, RECORD_TRACE, Rf_xlengthgets(trace, 2 * XLENGTH(trace)));
  }
  memcpy(REAL(trace) + used, row, sizeof row);
  ++*rows;
}

static void commit(const flow *self, SEXP record) {
  const size_t bytes = self->size * sizeof(double);
  if (self->adagrad_sums && Rf_isNull(VECTOR_ELT(record, RECORD_SUMS))) {
    r_new_matrix(record, RECORD_SUMS, self->n, self->dim);
  }
  append_trace(self, record);
  const ellipses *shapes = self->entropy->ellipses;
  if (shapes)
    memcpy(REAL(VECTOR_ELT(record, RECORD_ELLIPSES)), shapes->precision, bytes * self->dim);
  memcpy(REAL(VECTOR_ELT(record, RECORD_X)), self->now.x, bytes);
  if (self->adagrad_sums) memcpy(REAL(VECTOR_ELT(record, RECORD_SUMS)), self->adagrad_sums, bytes);
}

static double call_back(SEXP function, int iteration) {
  SEXP call = PROTECT(Rf_lang2(function, PROTECT(Rf_ScalarInteger(iteration))));
  const double result = Rf_asReal(PROTECT(Rf_eval(call, R_GlobalEnv)));
  UNPROTECT(3);
  return result;
}

/* watch(iteration) reads the record, and returns the iteration at which it wants its next call. */
static void observe(const flow *self, void *context) {
  recorder *out = context;
  const int iteration = self->state.iteration;
  commit(self, out->record);
  if (Rf_isFunction(out->progress) && runtime_seconds() > out->next_progress) {
    call_back(out->progress, iteration);
    out->next_progress = runtime_seconds() + PROGRESS_SECONDS;
  }
  if (Rf_isFunction(out->watch) && iteration >= out->next_watch) {
    out->next_watch = call_back(out->watch, iteration);
  }
}

static flow_settings read_settings(SEXP list, int last_iteration) {
  static const char *const rules[] = {"energy", "summaries", NULL};
  static const char *const solvers[] = {"barzilai_borwein", "adagrad", NULL};
  const int inner_iter = r_count(list, "inner_iter");
  return (flow_settings){.last_iteration = last_iteration,
                         .tol = r_number(list, "tol"),
                         .stopping = r_choice(list, "stopping", rules),
                         .adapt_step = r_flag(list, "adapt_step"),
                         .max_step = r_number(list, "max_step"),
                         .reset_r = r_flag(list, "reset_r"),
                         .choose_shift = r_flag(list, "choose_shift"),
                         .inner_solver = r_choice(list, "inner_solver", solvers),
                         .inner_iter = inner_iter > 0 ? inner_iter : 1,
                         .inner_tol = r_number(list, "inner_tol"),
                         .inner_reduction = r_number(list, "inner_reduction"),
                         .inner_rate = r_number(list, "inner_rate"),
                         .decay = r_number(list, "decay"),
                         .inner_batches = r_flag(list, "inner_batches"),
                         .exchange_every = Rf_isNull(r_field(list, "exchange_every"))
                                               ? 0
                                               : r_count(list, "exchange_every"),
                         .seed = r_count(list, "seed")};
}

static flow_state read_state(SEXP list) {
  return (flow_state){.iteration = r_count(list, "iteration"),
                      .step = r_number(list, "step_size"),
                      .r = r_number_or(list, "r", NAN),
                      .shift = r_number_or(list, "energy_shift", NAN),
                      .curvature = r_number_or(list, "curvature", 0),
                      .adagrad_updates = r_number_or(list, "adagrad_updates", 0),
                      .target_evals = r_number_or(list, "target_evals", 0),
                      .interaction_evals = r_number_or(list, "interaction_evals", 0),
                      .elapsed = r_number_or(list, "elapsed", 0),
                      .last_exchange = r_number_or(list, "last_exchange", INFINITY)};
}

R_ROUTINE(flow) {
  static const char *const outcomes[] = {"converged", "max_iter", "stalled"};
  SEXP view = r_field(args, "view"), state = r_field(args, "state");
  const matrix_view x = r_matrix(state, "x", r_count(view, "dim"));
  const int n = x.rows, dim = x.columns;
  const scheme *scheme = scheme_named(r_string(args, "method"));
  if (scheme == NULL) Rf_error("Unknown method \"%s\".", r_string(args, "method"));
  const flow_state start = read_state(state);
  const double *sums =
      start.adagrad_updates != 0 ? r_doubles(state, "adagrad_sums", (size_t)n * dim) : NULL;
  flow self = flow_new(r_view_target(context, view, n),
                       r_entropy(context, r_field(args, "entropy"), n, dim), scheme,
                       read_settings(r_field(args, "settings"), r_count(args, "last_iteration")),
                       start, n, x.values, sums);
  if (self.settings.exchange_every > 0) self.tolerant = r_view_tolerance(context, view);

  SEXP record = PROTECT(
      Rf_mkNamed(VECSXP, (const char *[]){"x", "adagrad_sums", "ellipses", "rows", "trace", ""}));
  r_new_matrix(record, RECORD_X, n, dim);
  if (self.entropy->ellipses) r_new_matrix(record, RECORD_ELLIPSES, dim * dim, n);
  *r_new_vector(record, RECORD_ROWS, 1) = 0;
  r_new_vector(record, RECORD_TRACE, 32 * TRACE_COLUMNS);
  SEXP keeper = r_field(args, "keeper");
  if (!Rf_isEnvironment(keeper)) Rf_error("Internal error: `keeper` is not an environment.");
  Rf_defineVar(Rf_install("record"), record, keeper);
  recorder observer = {record, r_field(args, "watch"), r_field(args, "progress"), 0, 0};
  const flow_outcome outcome = flow_run(&self, observe, &observer);

  SEXP out = PROTECT(Rf_mkNamed(VECSXP, (const char *[]){"outcome", "value", "gradient", ""}));
  SET_VECTOR_ELT(out, 0, Rf_mkString(outcomes[outcome]));
  memcpy(r_new_vector(out, 1, n), self.now.value, n * sizeof(double));
  memcpy(r_new_matrix(out, 2, n, dim), self.now.gradient, self.size * sizeof(double));
  UNPROTECT(2);
  return out;
}
