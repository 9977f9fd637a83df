#' Summaries of a fit
#'
#' @param object,x (`parvi`) A fit; or, to print, its summary.
#' @param level (`numeric(1)`) The probability of the central credible interval.
#' @param exponentiate (`logical(1)`) For [parvi_glm()]: summarise the exponentials of the
#'   coefficients, which are odds ratios for the logit link, rate ratios for the log link and hazard
#'   ratios for the cloglog link. Every particle is transformed first.
#' @param parm,pars (`character` or `integer`) Parameters, by name or position. By default all.
#' @param regex_pars (`character`) Patterns that pick parameters.
#' @param row.names,optional Passed to [as.data.frame()].
#' @param digits (`integer(1)`) Significant digits to print.
#' @param ... For `as.data.frame()` and `as.array()`, `pars` and `regex_pars`.
#' @return `summary()`: an object of class `"summary.parvi"`, whose `coefficients` is a matrix of
#'   posterior means, standard deviations and quantiles, and whose `check` is that of
#'   [parvi_check()] if one was run. `coef()`: the posterior means. `vcov()`: the posterior
#'   covariance. `confint()`: central credible intervals. `as.matrix()` and `as.data.frame()`: the
#'   particles, one per row, on the user's scale. `as.array()`: the same as draws by one chain by
#'   parameters.
#' @seealso [plot.parvi()], [parvi_trace()], [regression_methods], [parvi_ecosystem]
#' @examples
#' fit <- parvi(function(p) -sum((p - 1:2)^2) / 2, start = c(a = 0, b = 0))
#' summary(fit, level = 0.9)
#' coef(fit)
#' head(as.matrix(fit))
#' @export
summary.parvi <- function(object, level = 0.95, exponentiate = FALSE, ...) {
  warn_unused(..., known = "digits")
  coefficients <- summarise_draws(reported_draws(object, exponentiate), level)
  structure(
    list(
      heading = c(fit_heading(object), if (exponentiate) ratio_labels[[object$family$link]]),
      coefficients = coefficients,
      check = object$check, notes = fit_notes(object)
    ),
    class = "summary.parvi"
  )
}

#' @rdname summary.parvi
#' @export
print.summary.parvi <- function(x, digits = 3, ...) {
  cat(x$heading, "", sep = "\n")
  print_table(x$coefficients, digits)
  cat("", strwrap(x$notes, exdent = 2), sep = "\n")
  invisible(x)
}

#' @rdname summary.parvi
#' @export
print.parvi <- function(x, digits = 3, ...) {
  particles <- as.matrix(x)
  shown <- seq_len(if (ncol(particles) > 25) 20 else ncol(particles))
  cat(fit_heading(x), "", sep = "\n")
  print_table(summarise_draws(particles[, shown, drop = FALSE])[, 1:2, drop = FALSE], digits)
  hidden <- ncol(particles) - length(shown)
  if (hidden > 0) cat(sprintf("... and %d more; see summary().\n", hidden))
  cat("", strwrap(fit_notes(x), exdent = 2), sep = "\n")
  invisible(x)
}

#' @rdname summary.parvi
#' @export
as.matrix.parvi <- function(x, pars = NULL, regex_pars = NULL, ...) {
  particles <- check_fit(x, "x")$particles
  for (pattern in regex_pars) {
    matches <- grep(check_string(pattern, "regex_pars"), colnames(particles), value = TRUE)
    if (length(matches) == 0) abort("`regex_pars` \"%s\" matches no parameter.", pattern)
    pars <- union(pars, matches)
  }
  if (!is.null(pars)) {
    particles <- particles[, check_parameters(pars, particles, "pars"), drop = FALSE]
  }
  particles
}

#' @rdname summary.parvi
#' @export
coef.parvi <- function(object, ...) colMeans(as.matrix(object))

#' @rdname summary.parvi
#' @export
vcov.parvi <- function(object, ...) cov(as.matrix(object))

#' @rdname summary.parvi
#' @export
confint.parvi <- function(object, parm = NULL, level = 0.95, exponentiate = FALSE, ...) {
  warn_unused(...)
  draws <- reported_draws(object, exponentiate)
  limits <- column_intervals(draws[, check_parameters(parm, draws, "parm"), drop = FALSE], level)
  colnames(limits) <- sub("%", " %", colnames(limits))
  limits
}

#' @rdname summary.parvi
#' @export
as.data.frame.parvi <- function(x, row.names = NULL, optional = FALSE, ...) {
  as.data.frame(as.matrix(x, ...), row.names, optional)
}

#' @rdname summary.parvi
#' @export
as.array.parvi <- function(x, ...) {
  draws <- as.matrix(x, ...)
  array(
    draws, c(nrow(draws), 1, ncol(draws)),
    list(iterations = NULL, chains = "chain:1", parameters = colnames(draws))
  )
}

ratio_labels <- c(
  logit = "Odds ratios (the intercept is the baseline odds)",
  log = "Rate ratios (the intercept is the baseline rate)",
  cloglog = "Hazard ratios (the intercept is the baseline cumulative hazard)"
)

reported_draws <- function(fit, exponentiate) {
  if (!check_flag(exponentiate, "exponentiate")) {
    return(as.matrix(fit))
  }
  if (!isTRUE(fit$family$link %in% names(ratio_labels))) {
    abort("`exponentiate` needs a regression with the logit, log or cloglog link.")
  }
  exp(as.matrix(fit))
}

column_intervals <- function(draws, level, name = "level") {
  tails <- interval_probabilities(level, name)
  limits <- t(vapply(seq_len(ncol(draws)), function(k) {
    if (anyNA(draws[, k])) NA * tails else quantile(draws[, k], tails, names = FALSE)
  }, tails))
  dimnames(limits) <- list(colnames(draws), paste0(signif(100 * tails, 7), "%"))
  limits
}

interval_probabilities <- function(level, name = "level") {
  if (!is_number(level) || level <= 0 || level >= 1) refuse(name, "a number between 0 and 1", level)
  c(1 - level, 1 + level) / 2
}

summarise_draws <- function(draws, level = 0.95) {
  tails <- interval_probabilities(level)
  quantiles <- t(apply(draws, 2, quantile, c(tails[1], 0.5, tails[2])))
  cbind(mean = colMeans(draws), sd = apply(draws, 2, sd), quantiles)
}

# Each row is rounded to suit its own spread, since parameters can differ in scale by millions.
print_table <- function(table, digits) {
  digits <- min(check_count(digits, "digits"), 15)
  rows <- lapply(seq_len(nrow(table)), function(i) {
    row <- table[i, ]
    unit <- if (isTRUE(row[["sd"]] > 0)) row[["sd"]] else max(abs(row), 1e-300, na.rm = TRUE)
    decimals <- digits - 1 - floor(log10(unit))
    plain <- isTRUE(decimals <= 8 && max(abs(row), na.rm = TRUE) < 1e12)
    if (!plain) {
      return(sprintf("%.*e", digits, row))
    }
    sprintf("%.*f", max(decimals, 0), round(row, decimals) + 0)
  })
  cells <- matrix(unlist(rows), nrow(table), byrow = TRUE, dimnames = dimnames(table))
  print(cells, quote = FALSE, right = TRUE)
}

#' The lines above a fit's table: what was fitted. Models add their own.
#' @param fit (`parvi`) A fit.
#' @noRd
fit_heading <- function(fit) UseMethod("fit_heading")

#' @export
fit_heading.parvi <- function(fit) paste("parvi fit:", fit$label)

# The lines below it: how it was fitted, and whether to trust it.
fit_notes <- function(fit) c(describe_flow(fit), describe_review(fit))

describe_flow <- function(fit) {
  entropy <- fit$plan$entropy
  steps <- fit$state$iteration
  with <- if (fit$method == "svgd") {
    ""
  } else if (entropy$kind == "kernel") {
    sprintf(" with the kernel entropy (bandwidth %.3g)", entropy$bandwidth)
  } else {
    sprintf(" with the %sanchored entropy", if (entropy$diagonal) "diagonal " else "")
  }
  ending <- switch(fit$outcome,
    converged = "settled after",
    stalled = "could go no lower after",
    interrupted = "was interrupted after",
    "ran for"
  )
  c(
    sprintf(
      "%s particle%s. %s%s %s %s step%s.", format_count(nrow(fit$particles)),
      plural(nrow(fit$particles)), method_labels[[fit$method]], with, ending, format_count(steps),
      plural(steps)
    ),
    if (isTRUE(entropy$diagonal)) {
      paste(
        "With so many parameters for the particles, means and single spreads are fitted, but",
        "correlations are approximate."
      )
    }
  )
}

describe_review <- function(fit) {
  check <- fit$check
  c(
    if (isTRUE(fit$refinement$sweeps == 0)) {
      "Refined by exact draws from the posterior."
    } else if (!is.null(fit$refinement)) {
      sprintf("Refined by %d Metropolis-adjusted moves of every particle.", fit$refinement$sweeps)
    },
    if (is.null(check)) {
      "Not checked: run parvi_check() before you trust the spread."
    } else if (check$verdict == "ok") {
      "Check: ok."
    } else {
      paste("Check: unreliable.", check$reason, check$advice)
    }
  )
}
