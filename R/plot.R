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
#' | `"trace"` | The energy, the modified energy, the gap between r and q, and any [monitors]. |
#' | `"snapshots"` | The particles at the `snapshots` of [parvi_control()]. |
#' | `"tails"` | [tail_prob()] against the radius. |
#' | `"fitted"` | A regression's expected response along each predictor, with a band. |
#' | `"predictions"` | A regression's fitted values against the observed ones. |
#'
#' Fitted curves hold the other predictors at their median or commonest level. `plot()` shows up to
#' nine, and `autoplot()` the first. Where the parameters' scales differ greatly, each interval gets
#' a scale of its own about a common zero. `pairs()` shows every pair of up to 8 parameters.
#'
#' @param x,object (`parvi`) A fit.
#' @param type (`character(1)`) See Details.
#' @param parameters (`character`, `integer` or `NULL`) The parameters to show.
#' @param level (`numeric(1)`) The probability of intervals and bands.
#' @param variables (`character` or `NULL`) For `"fitted"`: the predictors to show.
#' @param against (`character(1)`) For `"trace"`: `"iteration"` or `"time"`.
#' @param reference,centre For `"tails"`: as in [tail_prob()]. A toy target is its own reference,
#'   and its centre the origin. Other fits are centred on their mean.
#' @param ... Arguments of [plot.default()], such as `main`, `xlab` or `xlim`; or of [pairs()].
#'   `col` and `pch` apply to the particles or the data. An axis with values that are not positive
#'   stays linear whatever `log` says.
#' @return `x`, invisibly; or from `autoplot()`, a ggplot object.
#' @examples
#' fit <- parvi_glm(am ~ wt, data = mtcars)
#' plot(fit)
#' plot(fit, "fitted")
#' pairs(parvi_glm(mpg ~ wt + hp, data = mtcars, family = gaussian()))
#' @export
plot.parvi <- function(x, type = "auto", parameters = NULL, level = 0.95, variables = NULL,
                       against = c("iteration", "time"), reference = NULL, centre = NULL, ...) {
  panels <- fit_figure(
    check_fit(x, "x"), type, parameters, level, variables, against, reference, centre
  )
  draw_figure(panels, ...)
  invisible(x)
}

#' @rdname plot.parvi
#' @exportS3Method ggplot2::autoplot
autoplot.parvi <- function(object, type = "auto", parameters = NULL, # nolint: object_name.
                           level = 0.95, variables = NULL, against = c("iteration", "time"),
                           reference = NULL, centre = NULL, ...) {
  figure_to_ggplot(fit_figure(
    check_fit(object, "object"), type, parameters, level, variables, against, reference, centre,
    one_set_of_names = TRUE
  ))
}

# `one_set_of_names`: facets cannot each name their own axis.
fit_figure <- function(fit, type, parameters, level, variables, against, reference, centre,
                       one_set_of_names = FALSE) {
  types <- c(
    "density", "particles", "intervals", "trace", "snapshots", "tails", "fitted", "predictions"
  )
  type <- check_choice(type, c("auto", types), "type")
  columns <- check_parameters(parameters, fit$particles, "parameters")
  interval_probabilities(level)
  if (type == "auto") {
    network <- inherits(fit, "parvi_bnn") && is.null(parameters)
    type <- if (network) "predictions" else types[min(length(columns), 3)]
  }
  switch(type,
    density = density_panels(fit, first_few(columns, 16)),
    particles = cloud_panels(fit, list(fit$particles), columns),
    snapshots = cloud_panels(fit, parvi_snapshots(fit), columns),
    intervals = interval_panels(
      fit, first_few(columns, 120), level, if (one_set_of_names) 120 else 32
    ),
    trace = trace_panels(fit, check_choice(against, c("iteration", "time"), "against")),
    tails = tail_panels(fit, columns, reference, centre),
    fitted = fitted_panels(
      check_regression(fit, "x"), variables, level, if (one_set_of_names) 1 else 9
    ),
    predictions = prediction_panels(check_regression(fit, "x"), level)
  )
}

first_few <- function(all, most, argument = "parameters") {
  if (length(all) > most) {
    inform("Showing the first %d of %d. Choose others with `%s`.", most, length(all), argument)
  }
  utils::head(all, most)
}

#' @rdname plot.parvi
#' @export
pairs.parvi <- function(x, parameters = NULL, ...) {
  particles <- as.matrix(x)
  columns <- first_few(check_parameters(parameters, particles, "parameters"), 8)
  if (length(columns) == 1) {
    return(plot(x, "density", columns, ...))
  }
  settings <- list(
    lower.panel = function(x, y, ...) draw_layer(particle_layer(x, y)),
    upper.panel = function(x, y, ...) {
      label <- sprintf("r = %.2f", round(suppressWarnings(cor(x, y)), 2) + 0)
      text(grconvertX(0.5, "npc"), grconvertY(0.5, "npc"), label, cex = 1.2)
    },
    diag.panel = function(x, ...) {
      bars <- histogram_layer(x, range(x) + c(-1, 1) * 1e-9 * max(abs(x), 1e-100))
      heights <- 0.7 * bars$data$y1 / max(bars$data$y1)
      bars$data[c("y", "y1")] <- list(grconvertY(0, "npc"), grconvertY(heights, "npc"))
      draw_layer(bars)
    },
    labels = abbreviate_names(colnames(particles)[columns], 90 / length(columns)), gap = 0.5,
    cex.labels = 1.1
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
  figure_to_ggplot(comparison_panels(object, y, against, log))
}
