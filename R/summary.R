#' Summaries of a fit
#'
#' @param object,x (`parvi`) A fit; or, to print, its summary.
#' @param level (`numeric(1)`) The probability of the central credible interval.
#' @param digits (`integer(1)`) Significant digits to print.
#' @param ... Not used.
#' @return `summary()`: an object of class `"summary.parvi"`, whose `coefficients` is a matrix of
#'   posterior means, standard deviations and quantiles, and whose `check` is that of
#'   [parvi_check()] if one was run. `coef()`: the posterior means. `vcov()`: the posterior
#'   covariance. `as.matrix()`: the particles, one per row, on the user's scale.
#' @examples
#' fit <- parvi(function(p) -sum((p - 1:2)^2) / 2, start = c(a = 0, b = 0))
#' summary(fit, level = 0.9)
#' coef(fit)
#' head(as.matrix(fit))
#' @export
summary.parvi <- function(object, level = 0.95, ...) {
  structure(
    list(
      heading = fit_heading(object), coefficients = summarise_draws(as.matrix(object), level),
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
as.matrix.parvi <- function(x, ...) check_fit(x, "x")$particles

#' @rdname summary.parvi
#' @export
coef.parvi <- function(object, ...) colMeans(as.matrix(object))

#' @rdname summary.parvi
#' @export
vcov.parvi <- function(object, ...) cov(as.matrix(object))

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
    if (!is.null(fit$refinement)) {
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
