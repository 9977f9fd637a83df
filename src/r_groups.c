/* From R's description of a multilevel model and of its chart to the C ones. Positions come from R
   counted from zero. */
#include <limits.h>
#include <string.h>

#include "groups_model.h"
#include "r_glm.h"

static void __attribute__((noreturn)) refuse(const char *name) {
  Rf_error("The fit or target is damaged: its `%s` does not suit its groups.", name);
}

static const int *read_positions(SEXP list, const char *name, size_t length, int limit) {
  SEXP value = r_field(list, name);
  if (TYPEOF(value) != INTSXP || (size_t)XLENGTH(value) != length) refuse(name);
  const int *positions = r_stable_integers(value);
  for (size_t k = 0; k < length; k++) {
    if (positions[k] < 0 || positions[k] >= limit) refuse(name);
  }
  return positions;
}

static groups_layout read_layout(runtime *rt, SEXP spec) {
  SEXP groups = r_field(spec, "groups");
  const glm_family family = r_glm_family(rt, r_field(spec, "family"));
  const int count = Rf_length(r_field(groups, "sizes")),
            columns = Rf_length(r_field(spec, "columns"));
  const int *size = read_positions(groups, "sizes", count, 1000);
  const int *levels = read_positions(groups, "levels", count, INT_MAX);
  const int own = r_glm_dim(&family, columns);
  double sds = 0, correlations = 0, effects = 0;
  for (int t = 0; t < count; t++) {
    sds += size[t];
    correlations += size[t] * (size[t] - 1) / 2;
    effects += (double)size[t] * levels[t];
  }
  if (family.predictors != 1 || own + sds + correlations + effects > INT_MAX / PANEL)
    refuse("family");
  group_term *terms = runtime_alloc(rt, count, sizeof *terms);
  group_term next = {0, 0, own, own + (int)sds, own + (int)(sds + correlations)};
  for (int t = 0; t < count; t++) {
    terms[t] =
        (group_term){size[t], levels[t], next.first_sd, next.first_correlation, next.first_effect};
    next.first_sd += size[t];
    next.first_correlation += size[t] * (size[t] - 1) / 2;
    next.first_effect += size[t] * levels[t];
  }
  return (groups_layout){columns,
                         family.auxiliaries,
                         r_sparse_map(rt, r_field(spec, "centring"), own),
                         terms,
                         count,
                         (int)sds,
                         (int)effects,
                         next.first_effect};
}

static const groups_model *read_model(runtime *rt, SEXP spec) {
  SEXP groups = r_field(spec, "groups");
  groups_model *model = runtime_alloc(rt, 1, sizeof *model);
  model->layout = read_layout(rt, spec);
  model->glm = r_glm_model(rt, spec);
  if (model->glm.rows.sparse.columns > 0) refuse("rows");
  const int width = model->layout.sd_count;
  const size_t cells = (size_t)width * model->glm.rows.count;
  model->groups = (group_rows){width, read_positions(groups, "line", cells, model->layout.dim),
                               r_doubles(groups, "multiplier", cells)};
  model->with_prior = r_flag(groups, "with_prior");
  model->sd_prior = r_prior_terms(rt, r_field(groups, "sd_prior"), width);
  model->lkj_shape = r_number(groups, "lkj_shape");
  return model;
}

target *r_target_groups(r_context *context, const r_target_request *request) {
  return target_groups(&context->rt, read_model(&context->rt, request->spec));
}

static factor_pattern read_pattern(SEXP chart, const groups_layout *layout) {
  const int count = layout->columns + layout->effect_count;
  const int *start = read_positions(chart, "column_start", (size_t)count + 1, INT_MAX);
  const int *row = read_positions(chart, "row", start[count], count);
  for (int j = 0; j < count; j++) {
    if (start[j + 1] <= start[j] || start[j + 1] > start[count] || row[start[j]] != j)
      refuse("row");
    for (int a = start[j] + 1; a < start[j + 1]; a++) {
      if (row[a] <= row[a - 1]) refuse("row");
    }
  }
  return (factor_pattern){count, start, row};
}

/* The kernels take a level's effects to be the first entries of each other's columns. */
static const int *read_term_starts(SEXP chart, const groups_layout *layout,
                                   const factor_pattern *pattern) {
  const int *first = read_positions(chart, "term_start", layout->term_count, pattern->count);
  for (int t = 0; t < layout->term_count; t++) {
    const int size = layout->terms[t].size, effects = size * layout->terms[t].levels;
    if (effects > pattern->count - first[t]) refuse("term_start");
    for (int k = 0; k < effects; k++) {
      const int *start = pattern->column_start + first[t] + k;
      if (start[1] - start[0] < size - k % size) refuse("term_start");
    }
  }
  return first;
}

static group_chart read_chart(runtime *rt, SEXP list, const groups_layout *layout) {
  const factor_pattern pattern = read_pattern(list, layout);
  const size_t count = pattern.count, entries = pattern.column_start[count];
  const int auxiliaries = layout->auxiliaries, rank = Rf_length(r_field(list, "stretch"));
  group_chart chart = {.count = pattern.count,
                       .columns = layout->columns,
                       .auxiliaries = auxiliaries,
                       .term_count = layout->term_count,
                       .rank = rank,
                       .terms = layout->terms,
                       .term_start = read_term_starts(list, layout, &pattern),
                       .line = read_positions(list, "line", count, layout->dim),
                       .column_start = pattern.column_start,
                       .row = pattern.row,
                       .data_precision = r_doubles(list, "data_precision", entries),
                       .prior_precision = r_doubles(list, "prior_precision", entries),
                       .mean = r_doubles(list, "mean", count),
                       .data_pull = r_doubles(list, "data_pull", count),
                       .prior_pull = r_doubles(list, "prior_pull", count),
                       .tilt = r_doubles(list, "tilt", count * auxiliaries),
                       .auxiliary_centre = r_doubles(list, "auxiliary_centre", auxiliaries),
                       .power = r_doubles(list, "power", auxiliaries),
                       .logged = read_positions(list, "logged", auxiliaries, 2),
                       .directions = r_doubles(list, "directions", count * rank),
                       .stretch = r_doubles(list, "stretch", rank)};
  chart.updates = pattern_updates(rt, &pattern, &chart.update_count);
  if (!chart.updates) refuse("row");
  return chart;
}

static charted_groups read_charted(runtime *rt, SEXP spec) {
  const groups_layout layout = read_layout(rt, r_field(r_field(spec, "model"), "spec"));
  return (charted_groups){layout, read_chart(rt, r_field(spec, "chart"), &layout), NULL, NULL};
}

target *r_target_groups_chart(r_context *context, const r_target_request *request) {
  charted_groups charted = read_charted(&context->rt, request->spec);
  SEXP model = r_field(request->spec, "model");
  if (strcmp(r_string(model, "kind"), "groups") == 0) {
    charted.local = read_model(&context->rt, r_field(model, "spec"));
  } else {
    charted.remote = r_model_target(context, model, 0);
    if (charted.remote->dim != charted.layout.dim || !charted.remote->has_gradient) refuse("model");
  }
  return target_groups_chart(&context->rt, &charted);
}

R_ROUTINE(group_chart_map) {
  const charted_groups charted = read_charted(&context->rt, r_field(args, "spec"));
  const matrix_view x = r_borrowed_matrix(args, "x", charted.layout.dim);
  SEXP out = PROTECT(Rf_allocMatrix(REALSXP, x.rows, x.columns));
  Rf_setAttrib(out, R_DimNamesSymbol, Rf_getAttrib(r_field(args, "x"), R_DimNamesSymbol));
  groups_chart_map(&context->rt, &charted, x.values, x.rows, r_flag(args, "inverse"), REAL(out));
  UNPROTECT(1);
  return out;
}

static void copy_positions(SEXP list, int index, const int *from, int count) {
  memcpy(INTEGER(SET_VECTOR_ELT(list, index, Rf_allocVector(INTSXP, count))), from,
         count * sizeof(int));
}

R_ROUTINE(group_pattern) {
  const int count = r_count(args, "count"), entries = Rf_length(r_field(args, "row"));
  const factor_pattern pattern =
      pattern_of_factor(&context->rt, count, entries, read_positions(args, "row", entries, count),
                        read_positions(args, "column", entries, count), r_count(args, "budget"));
  if (!pattern.row) return R_NilValue;
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, (const char *[]){"column_start", "row", ""}));
  copy_positions(out, 0, pattern.column_start, count + 1);
  copy_positions(out, 1, pattern.row, pattern.column_start[count]);
  UNPROTECT(1);
  return out;
}

R_ROUTINE(group_sites) {
  const groups_model *model = read_model(&context->rt, r_field(args, "spec"));
  SEXP chart = r_field(args, "chart");
  const factor_pattern pattern = read_pattern(chart, &model->layout);
  const int auxiliaries = model->layout.auxiliaries, variants = auxiliaries + 1;
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, (const char *[]){"precision", "pull", "weight", ""}));
  const group_sites sites = {pattern,
                             read_positions(chart, "line", pattern.count, model->layout.dim),
                             variants,
                             r_doubles(args, "auxiliary", (size_t)auxiliaries * variants),
                             r_new_vector(out, 0, pattern.column_start[pattern.count]),
                             r_new_matrix(out, 1, pattern.count, variants),
                             r_new_vector(out, 2, variants)};
  sum_group_sites(&context->rt, model, r_doubles(args, "cloud", (size_t)model->layout.dim * PANEL),
                  &sites);
  UNPROTECT(1);
  return out;
}
