/* Programs as plain R data, which are validated whenever they are read. */
#include <string.h>

#include "r_tape.h"

R_ROUTINE(tape_fuse) {
  SEXP numbers = r_field(args, "roots");
  int *roots = r_tape_nodes(context, numbers);
  tape_fuse(r_tape_graph(context), roots, Rf_length(numbers));
  return r_tape_numbers(context, roots, XLENGTH(numbers));
}

R_ROUTINE(tape_simplify) {
  SEXP numbers = r_field(args, "roots");
  int *roots = r_tape_nodes(context, numbers);
  tape_simplify(&context->rt, r_tape_graph(context), roots, Rf_length(numbers));
  return r_tape_numbers(context, roots, XLENGTH(numbers));
}

static void set_integers(SEXP list, int index, const int *values, size_t count) {
  SEXP vector = SET_VECTOR_ELT(list, index, Rf_allocVector(INTSXP, (R_xlen_t)count));
  memcpy(INTEGER(vector), values, count * sizeof(int));
}

R_ROUTINE(tape_compile) {
  SEXP roots = r_field(args, "roots");
  tape_graph *graph = r_tape_graph(context);
  tape_program program = tape_compile(&context->rt, graph, r_tape_nodes(context, roots),
                                      Rf_length(roots), r_flag(args, "gradient"));
  program.special = r_tape_special;
  SEXP out = PROTECT(
      Rf_mkNamed(VECSXP, (const char *[]){"code", "outputs", "constants", "slots", "cycles", ""}));
  set_integers(out, 0, program.code, program.code_length);
  set_integers(out, 1, program.outputs, program.output_count);
  memcpy(r_new_vector(out, 2, program.constant_count), program.constants,
         program.constant_count * sizeof(double));
  set_integers(out, 3, &program.slots, 1);
  *r_new_vector(out, 4, 1) = tape_survey_program(&program, graph->dim).cycles;
  UNPROTECT(1);
  return out;
}

static tape_program read_program(SEXP list) {
  SEXP code = r_field(list, "code"), outputs = r_field(list, "outputs");
  if (TYPEOF(code) != INTSXP || TYPEOF(outputs) != INTSXP) {
    Rf_error("The fit or target is damaged: its tape is not valid.");
  }
  const size_t constant_count = Rf_xlength(r_field(list, "constants"));
  return (tape_program){.code = r_stable_integers(code),
                        .outputs = r_stable_integers(outputs),
                        .constants = r_doubles(list, "constants", constant_count),
                        .code_length = XLENGTH(code),
                        .constant_count = constant_count,
                        .slots = r_count(list, "slots"),
                        .output_count = Rf_length(outputs),
                        .special = r_tape_special};
}

/* A column for each output. */
R_ROUTINE(tape_run) {
  const tape_program program = read_program(r_field(args, "program"));
  const matrix_view x = r_matrix(args, "x", ANY_COLUMNS);
  tape_runner runner = tape_new_runner(&context->rt, &program, x.columns);
  SEXP out = PROTECT(Rf_allocMatrix(REALSXP, x.rows, program.output_count));
  double **outputs = runtime_alloc(&context->rt, program.output_count, sizeof *outputs);
  for (int k = 0; k < program.output_count; k++) outputs[k] = REAL(out) + (size_t)k * x.rows;
  tape_run(&runner, x.values, x.rows, outputs);
  UNPROTECT(1);
  return out;
}

target *r_target_tape(r_context *context, const r_target_request *request) {
  SEXP tape = r_field(request->spec, "tape");
  const tape_program value = read_program(r_field(tape, "value"));
  const tape_program gradient = read_program(r_field(tape, "gradient"));
  return target_tape(&context->rt, request->dim, &value, &gradient,
                     r_target_closure(context, request));
}
