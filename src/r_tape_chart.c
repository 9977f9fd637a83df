/* Hierarchies during a recording; see R/tape-chart.R. Inputs are numbered from 1, and 0 is none. */
#include <string.h>

#include "r_tape.h"
#include "tape_hierarchy.h"

static int *read_integers(r_context *context, SEXP list, const char *name, int count, int most) {
  const double *given = r_doubles(list, name, count);
  int *values = runtime_alloc(&context->rt, count, sizeof *values);
  for (int i = 0; i < count; i++) {
    if (!(given[i] >= 0 && given[i] <= most))
      Rf_error("The fit is damaged: its chart is not valid.");
    values[i] = (int)given[i];
  }
  return values;
}

static int *nodes_for_inputs(r_context *context, SEXP numbers) {
  if (Rf_length(numbers) != r_tape_graph(context)->dim) Rf_error("Internal error: wrong length.");
  return r_tape_nodes(context, numbers);
}

/* The roots, with the inputs replaced by `images`. */
R_ROUTINE(tape_substitute) {
  tape_graph *graph = r_tape_graph(context);
  const int count = Rf_length(r_field(args, "roots"));
  int *roots = r_tape_nodes(context, r_field(args, "roots"));
  const int *images = nodes_for_inputs(context, r_field(args, "images")), size = tape_size(graph);
  const int *uses = tape_count_uses(graph, roots, count, false);
  int *image = tape_notes(graph, 1, size, sizeof *image, 0);
  for (int i = 0; i < size; i++) {
    if (uses[i] > 0) image[i] = i < graph->dim ? images[i] : tape_rebuild(graph, i, image);
  }
  for (int k = 0; k < count; k++) roots[k] = image[roots[k]];
  tape_flatten_sums(graph, roots, count);
  return r_tape_numbers(context, roots, count);
}

/* NULL if there is no funnel. */
R_ROUTINE(tape_hierarchy) {
  runtime *rt = &context->rt;
  tape_graph *graph = r_tape_graph(context);
  const int dim = graph->dim,
            root = tape_fuse_fully(graph, r_tape_nodes(context, r_field(args, "root"))[0]);
  bool *latent = runtime_alloc(rt, dim, sizeof *latent);
  int *scales = runtime_alloc(rt, dim, sizeof *scales);
  const int *kinds = read_integers(context, args, "kinds", dim, INPUT_FREE);
  const bool non_centred = tape_find_latents(rt, graph, root, kinds, latent, scales);
  const tape_quadratic found =
      tape_split_quadratic(rt, graph, root, latent, r_flag(args, "in_full"));
  if (!found.funnel && !non_centred) return R_NilValue;
  SEXP out =
      PROTECT(Rf_mkNamed(VECSXP, (const char *[]){"latent", "priors", "row", "column", "entry",
                                                  "rest", "scale", "curved", "tie", ""}));
  double *is_latent = r_new_vector(out, 0, dim), *priors = r_new_vector(out, 1, dim);
  for (int i = 0; i < dim; i++) {
    is_latent[i] = latent[i], priors[i] = found.priors[i] + (scales[i] != TAPE_NONE);
    if (scales[i] == TAPE_NONE) scales[i] = tape_constant(graph, 1);
  }
  SET_VECTOR_ELT(out, 6, r_tape_numbers(context, scales, dim));
  double *row = r_new_vector(out, 2, found.count), *column = r_new_vector(out, 3, found.count);
  int *nodes = runtime_alloc(rt, found.count, sizeof *nodes);
  for (int k = 0; k < found.count; k++) {
    row[k] = found.entries[k].row + 1, column[k] = found.entries[k].column + 1;
    nodes[k] = found.entries[k].node;
  }
  SET_VECTOR_ELT(out, 4, r_tape_numbers(context, nodes, found.count));
  SET_VECTOR_ELT(out, 5, r_tape_numbers(context, &found.rest, 1));
  SET_VECTOR_ELT(out, 7, Rf_ScalarLogical(found.curved));
  if (found.tie) memcpy(r_new_vector(out, 8, dim), found.tie, dim * sizeof *found.tie);
  UNPROTECT(1);
  return out;
}

R_ROUTINE(tape_latent_map) {
  runtime *rt = &context->rt;
  tape_graph *graph = r_tape_graph(context);
  SEXP quadratic = r_field(args, "quadratic");
  const int dim = graph->dim, count = Rf_length(r_field(quadratic, "entry"));
  const int *row = read_integers(context, quadratic, "row", count, dim);
  const int *column = read_integers(context, quadratic, "column", count, dim);
  const int *flags = read_integers(context, quadratic, "latent", dim, 1);
  const int *nodes = r_tape_nodes(context, r_field(quadratic, "entry"));
  bool *latent = runtime_alloc(rt, dim, sizeof *latent);
  for (int i = 0; i < dim; i++) latent[i] = flags[i];
  tape_entry *entries = runtime_alloc(rt, count, sizeof *entries);
  for (int k = 0; k < count; k++) {
    if (row[k] == 0) Rf_error("The fit is damaged: its chart is not valid.");
    entries[k] = (tape_entry){row[k] - 1, column[k] - 1, nodes[k]};
  }
  const bool tied = !Rf_isNull(r_field(quadratic, "tie"));
  const tape_map_request request = {entries,
                                    count,
                                    nodes_for_inputs(context, r_field(args, "given")),
                                    latent,
                                    read_integers(context, quadratic, "priors", dim, 1 << 30),
                                    r_doubles(args, "reference", dim),
                                    tied ? r_doubles(quadratic, "tie", dim) : NULL,
                                    r_flag(args, "inverse")};
  const tape_map map = tape_latent_map(rt, graph, &request);
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, (const char *[]){"images", "positive", "complete", ""}));
  SET_VECTOR_ELT(out, 0, r_tape_numbers(context, map.images, dim + 1));
  SET_VECTOR_ELT(out, 1, Rf_ScalarLogical(map.positive));
  SET_VECTOR_ELT(out, 2, Rf_ScalarLogical(map.complete));
  UNPROTECT(1);
  return out;
}
