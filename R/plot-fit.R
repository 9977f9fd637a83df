#' Plot a fit
#'
#' `plot()` picks what suits: a histogram against the density for one parameter, the particles over
#' the target's contours for two, and intervals for more. For a network it sets the predictions
#' against the data. `ggplot2::autoplot()` gives the same plots as ggplot objects.
#'
#' | `type` | shows |
#' |---|---|
#' | `"density"` | A histogram of each parameter, for up to 16. |
#' | `"particles"` | Two parameters, over the target's contours if it has no others. |
#' | `"intervals"` | Means, with 50% and `level` intervals, for up to 120 parameters. |
#' | `"trace"` | The free energy at each step of the flow, with any exchanges and [monitors]. |
#' | `"snapshots"` | The particles at the `snapshots` of [parvi_control()]. |
#' | `"tails"` | [tail_prob()] against the radius. |
#' | `"fitted"` | A regression's expected response along up to nine predictors, with a band. |
#' | `"predictions"` | A regression's observations against its fitted values. |
#' | `"groups"` | A [multilevel][parvi_multilevel] fit's effects in order, with intervals. |
#'
#' Contours enclose 50, 80, 95 and 99% of the target's mass. `pairs()` shows every pair of up to 8
#' parameters.
#'
#' Fitted curves hold the other predictors at their median or commonest level, and group effects at
#' zero; `by` shows an interaction, or the groups' own curves. An ordinal or multinomial fit has a
#' curve for each class. `"groups"` names up to 40 groups, and beyond that gives their number.
#'
#' `"predictions"` shows up to 2,000 rows, each with the interval in which the model expects its
#' observation. For a binary or categorical response it is a calibration plot: rows are binned by
#' their fitted probability, and each bin's observed share has a Wilson interval. Both use the rows
#' that were fitted, and so flatter the model.
#'
#' A default flow starts from a Gaussian approximation, near its answer, so its trace is short. A
#' second panel shows how far each parameter's mean and standard deviation then moved from that
#' Gaussian's; [parvi_check()] says whether the result is right. Without `reset_r`, the trace of
#' ImEQ or AEGD adds the modified energy, and the auxiliary variable r as a share of the square root
#' that it stands for. A share far from 1 calls for a shorter step.
#'
#' A plot of one panel takes its place in your own `par(mfrow = )`, and can be added to with
#' [points()] or [lines()].
#'
#' @param x,object (`parvi`) A fit.
#' @param type (`character(1)`) See Details.
#' @param parameters,pars (`character`, `integer` or `NULL`) The parameters to show; `"a"` stands
#'   for all of `a[1]`, `a[2]` and so on. By default all, except a multilevel fit's effects and
#'   what a correlation matrix repeats.
#' @param level (`numeric(1)`) The probability of intervals and bands.
#' @param variables (`character` or `NULL`) For `"fitted"`, the predictors to show. For `"groups"`,
#'   the grouping factors, the effects (such as `"(Intercept)"`), or both.
#' @param against (`character(1)`) For `"trace"`: `"iteration"` or `"time"`.
#' @param reference,centre For `"tails"`: as in [tail_prob()]. A toy target is its own reference,
#'   and its centre the origin. Other fits are centred on their mean.
#' @param scales (`character(1)`) For `"intervals"`. `"auto"` gives parameters of like scale a panel
#'   and an axis of their own. `"fixed"` puts all on one axis, as does giving `xlim`. `"free"` gives
#'   each of up to ten its own.
#' @param by (`character(1)` or `NULL`) For `"fitted"`. A predictor gets a curve for each of its
#'   levels, or for its 10th, 50th and 90th percentiles. A grouping factor adds a line for each of
#'   up to 100 groups.
#' @param ... `main`, `xlab`, `ylab`, `xlim`, `ylim`, `asp`, `log`, `legend = FALSE`, and `col` and
#'   `pch` for the particles or the data. An axis with values that are not positive stays linear
#'   whatever `log` says. `plot()` takes other arguments of [plot.default()] too, and `pairs()`
#'   those of [pairs()].
#' @return `x`, invisibly; or from `autoplot()`, a ggplot object.
#' @examples
#' fit <- parvi_glm(am ~ wt, data = mtcars)
#' plot(fit)
#' plot(fit, "fitted")
#' plot(parvi_glm(len ~ dose * supp, ToothGrowth, gaussian()), "fitted", by = "supp")
#' pairs(parvi_glm(mpg ~ wt + hp, data = mtcars, family = gaussian()))
#' @export
plot.parvi <- function(x, type = "auto", parameters = pars, level = 0.95, variables = NULL,
                       against = c("iteration", "time"), reference = NULL, centre = NULL,
                       scales = c("auto", "fixed", "free"), ..., by = NULL, pars = NULL) {
  panels <- fit_figure(
    check_fit(x, "x"), type, parameters, level, variables, against, reference, centre,
    if (missing(scales) && "xlim" %in% ...names()) "fixed" else scales, by, names(match.call())
  )
  draw_figure(panels, ...)
  invisible(x)
}

#' @rdname plot.parvi
#' @exportS3Method ggplot2::autoplot
autoplot.parvi <- function(object, type = "auto", parameters = pars, # nolint: object_name.
                           level = 0.95, variables = NULL, against = c("iteration", "time"),
                           reference = NULL, centre = NULL, scales = c("auto", "fixed", "free"),
                           ..., by = NULL, pars = NULL) {
  panels <- fit_figure(
    check_fit(object, "object"), type, parameters, level, variables, against, reference, centre,
    if (missing(scales) && "xlim" %in% ...names()) "fixed" else scales, by, names(match.call())
  )
  figure_to_ggplot(panels, ...)
}

# The types of plot, and the arguments that each reads.
plot_arguments <- list(
  density = "parameters", particles = "parameters", intervals = c("parameters", "level", "scales"),
  trace = c("parameters", "against"), snapshots = "parameters",
  tails = c("parameters", "reference", "centre"), fitted = c("variables", "level", "by"),
  predictions = "level", groups = c("variables", "level")
)

# `given` names the arguments that the user gave.
fit_figure <- function(fit, type, parameters, level, variables, against, reference, centre,
                       scales = "auto", by = NULL, given = NULL) {
  types <- names(plot_arguments)
  type <- check_choice(type, c("auto", types), "type")
  columns <- chosen_columns(fit, parameters, given)
  scales <- check_choice(scales, c("auto", "fixed", "free"), "scales")
  interval_probabilities(level)
  if (type == "auto") {
    network <- inherits(fit, "parvi_bnn") && is.null(parameters)
    type <- if (network) "predictions" else types[min(length(columns), 3)]
    if (length(fit$groups) && is.null(parameters)) type <- "intervals"
  }
  idle <- setdiff(unlist(plot_arguments), plot_arguments[[type]])
  idle <- Filter(Negate(is.null), mget(intersect(sub("^pars$", "parameters", given), idle)))
  if (length(idle)) warn("`%s` has no effect on a plot of type \"%s\".", names(idle)[1], type)
  switch(type,
    density = density_panels(fit, first_few(columns, 16)),
    particles = cloud_panels(fit, list(fit$particles), columns),
    snapshots = cloud_panels(fit, parvi_snapshots(fit), columns),
    intervals = parameter_intervals(fit, first_few(columns, 120), level, scales),
    trace = trace_panels(fit, check_choice(against, c("iteration", "time"), "against"), columns),
    tails = tail_panels(fit, columns, reference, centre),
    fitted = fitted_panels(check_regression(fit, "x"), variables, level, by),
    predictions = prediction_panels(check_regression(fit, "x"), level),
    groups = group_panels(fit, variables, level)
  )
}

chosen_columns <- function(fit, parameters, given) {
  if (is.null(parameters)) {
    return(default_columns(fit))
  }
  name <- if ("parameters" %in% given) "parameters" else "pars"
  columns <- check_parameters(parameters, fit$particles, name)
  by_block <- is.character(parameters) & !colnames(fit$particles)[columns] %in% parameters
  columns[!(by_block & columns %in% repeated_columns(fit))]
}

# Group effects have their own plot.
default_columns <- function(fit) {
  effects <- if (length(fit$groups)) columns_of(fit, "effects")
  setdiff(seq_len(ncol(fit$particles)), c(repeated_columns(fit), effects))
}

# A correlation matrix says everything in its upper triangle, and a pair of shares in the first.
repeated_columns <- function(fit) {
  unlist(lapply(fit[["target"]]$blocks, function(block) {
    redundant <- block$transform == "correlation" || block$transform == "simplex" && block$size == 2
    if (redundant) block_columns(block)[-free_elements(block)]
  }))
}

first_few <- function(all, most, argument = "parameters") {
  if (length(all) > most) {
    inform("Showing the first %d of %d. Choose others with `%s`.", most, length(all), argument)
  }
  utils::head(all, most)
}

#' @rdname plot.parvi
#' @export
pairs.parvi <- function(x, parameters = pars, ..., pars = NULL) {
  fit <- check_fit(x, "x")
  particles <- fit$particles
  columns <- first_few(chosen_columns(fit, parameters, names(match.call())), 8)
  if (length(columns) == 1) {
    return(plot(x, "density", columns, ...))
  }
  settings <- list(
    lower.panel = function(x, y, ...) {
      points <- particle_layer(x, y)
      points$size <- points$size * min(1, 3.5 / length(columns))
      draw_layer(points)
    },
    upper.panel = function(x, y, ...) {
      r <- suppressWarnings(cor(x, y))
      label <- if (is.na(r)) "" else sprintf("r = %.2f", round(r, 2) + 0)
      text(grconvertX(0.5, "npc"), grconvertY(0.5, "npc"), label, cex = 1.2)
    },
    diag.panel = function(x, ...) {
      bars <- histogram_layer(x, range(x) + c(-1, 1) * 1e-9 * max(abs(x), 1e-100))
      heights <- 0.65 * bars$data$y1 / max(bars$data$y1)
      bars$data[c("y", "y1")] <- list(grconvertY(0, "npc"), grconvertY(heights, "npc"))
      draw_layer(bars)
    },
    labels = abbreviate_names(colnames(particles)[columns], 90 / length(columns)), gap = 0.5,
    cex.labels = 1.1, las = 1, tcl = -0.3, mgp = c(2, 0.5, 0), font.main = 1
  )
  settings[...names()] <- list(...)
  old <- par(c("mfrow", "cex", "mex", "oma", "mar"))
  on.exit(par(old))
  do.call(pairs, c(list(particles[, columns]), settings), quote = TRUE)
  invisible(x)
}

#' @rdname parvi_compare
#' @export
plot.parvi_comparison <- function(x, y = NULL, against = c("time", "iteration"), log = "", ...) {
  draw_figure(comparison_panels(x, y, against, log), ...)
  invisible(x)
}

#' @rdname parvi_compare
#' @exportS3Method ggplot2::autoplot
autoplot.parvi_comparison <- function(object, y = NULL, # nolint: object_name.
                                      against = c("time", "iteration"), log = "", ...) {
  figure_to_ggplot(comparison_panels(object, y, against, log), ...)
}
