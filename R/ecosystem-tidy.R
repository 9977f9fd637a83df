# nolint start: object_name.

#' @rdname parvi_ecosystem
#' @exportS3Method generics::tidy
tidy.parvi <- function(x, conf.int = FALSE, conf.level = 0.95, exponentiate = FALSE, ...) {
  draws <- reported_draws(x, exponentiate)
  table <- data.frame(
    term = colnames(draws), estimate = colMeans(draws), std.error = apply(draws, 2, sd)
  )
  if (check_flag(conf.int, "conf.int")) {
    table[c("conf.low", "conf.high")] <- column_intervals(draws, conf.level, "conf.level")
  }
  as_tidy_table(table)
}

#' @rdname parvi_ecosystem
#' @exportS3Method generics::glance
glance.parvi <- function(x, ...) {
  x <- check_fit(x, "x")
  table <- data.frame(
    method = x$method, n_particles = nrow(x$particles), n_parameters = ncol(x$particles),
    iterations = as.integer(x$state$iteration), refined = !is.null(x$refinement),
    verdict = x$check$verdict %||% NA_character_
  )
  table$nobs <- x$nobs
  if (identical(x$family$family, "gaussian")) table$sigma <- sigma(x)
  as_tidy_table(table)
}

#' @rdname parvi_ecosystem
#' @exportS3Method generics::augment
augment.parvi <- function(x, newdata = NULL, type.predict = "link", type.residuals = "deviance",
                          conf.int = FALSE, conf.level = 0.95, data = NULL, ...) {
  warn_unused(..., known = "se_fit")
  x <- check_regression(x, "x")
  rows <- if (!is.null(data)) fit_rows_in(x, data)
  x <- replace(x, "na.action", list(NULL))
  type <- check_choice(type.predict, c("link", "response"), "type.predict")
  interval_probabilities(conf.level, "conf.level")
  prediction <- predict(x, newdata,
    type = if (inherits(x, "parvi_bnn")) "response" else type, interval = "credible",
    level = conf.level, se.fit = TRUE
  )
  table <- as.data.frame(newdata %||% x$model)
  if (is.null(newdata) && !is.null(data)) {
    if (is.null(rows)) abort("`data` must be the data of the fit, in the same order.")
    table <- as.data.frame(data)[rows, , drop = FALSE]
  }
  attr(table, "terms") <- NULL
  table$.fitted <- unname(prediction$fit[, "fit"])
  table$.se.fit <- unname(prediction$se.fit)
  if (check_flag(conf.int, "conf.int")) {
    table[c(".lower", ".upper")] <- unname(prediction$fit[, -1, drop = FALSE])
  }
  if (is.null(newdata)) table$.resid <- unname(residuals(x, type.residuals))
  as_tidy_table(table)
}

# nolint end

as_tidy_table <- function(table) {
  row.names(table) <- NULL
  if (requireNamespace("tibble", quietly = TRUE)) tibble::as_tibble(table) else table
}
