#' Summaries of a fit
#'
#' `print()` shows the estimates and whether they were computed accurately. `summary()` adds
#' intervals and the details of the computation. For a Poisson fit, or a binomial one with several
#' trials in a row, it also points out clear overdispersion: Pearson's statistic at the posterior
#' mean is over 1.5 times its degrees of freedom, and over four standard deviations above them.
#'
#' Both print every caution of the check, and put `?` after a mean or standard deviation that a long
#' tail makes rough. `check$rough` names those parameters; see [parvi_check()].
#'
#' @param object,x (`parvi`) A fit; or, to print, its summary.
#' @param level (`numeric(1)`) The probability of the central credible interval.
#' @param exponentiate (`logical(1)`) For [parvi_glm()]: summarise the exponentials of the
#'   coefficients, which are odds ratios for the logit link, rate ratios for the log link and hazard
#'   ratios for the cloglog link. Every particle is transformed first. Other parameters stay as
#'   they are.
#' @param parm,pars (`character` or `integer`) Parameters, by name or position. By default all.
#' @param regex_pars (`character`) Patterns that pick parameters.
#' @param probs (`numeric` or `NULL`) Quantiles to give in place of the median and the interval.
#' @param row.names,optional Passed to [as.data.frame()].
#' @param digits (`integer(1)`) Significant digits to print; by default 3.
#' @param ... For `as.data.frame()` and `as.array()`, `pars` and `regex_pars`.
#' @return `summary()`: an object of class `"summary.parvi"`, whose `coefficients` is a matrix of
#'   posterior means, standard deviations and quantiles, and whose `check` is that of
#'   [parvi_check()] if one was run. `coef()`: the posterior means. `vcov()`: the posterior
#'   covariance. `confint()`: central credible intervals. `as.matrix()` and `as.data.frame()`: the
#'   particles, one per row, on the user's scale. `as.array()`: the same as draws by one chain by
#'   parameters, with a warning if the fit is unreliable. Only those last three include a multilevel
#'   fit's group effects unasked.
#' @seealso [plot.parvi()], [parvi_trace()], [regression_methods], [parvi_ecosystem]
#' @examples
#' fit <- parvi(function(p) -sum((p - 1:2)^2) / 2, start = c(a = 0, b = 0))
#' summary(fit, level = 0.9)
#' coef(fit)
#' head(as.matrix(fit))
#' @export
summary.parvi <- function(object, level = 0.95, exponentiate = FALSE, pars = NULL,
                          regex_pars = NULL, probs = NULL, ..., digits = NULL) {
  warn_unused(...)
  draws <- reported_draws(object, exponentiate)
  all <- is.null(pars) && is.null(regex_pars)
  draws <- if (all) main_draws(object, draws) else choose_columns(draws, pars, regex_pars)
  coefficients <- summarise_draws(draws, level, probs)
  structure(
    list(
      heading = c(fit_heading(object), if (exponentiate) describe_ratios(object)),
      coefficients = coefficients,
      check = object$check, notes = c(fit_notes(object), dispersion_note(object)),
      details = fit_details(object)
    ),
    class = "summary.parvi", digits = optional(digits, check_count, "digits")
  )
}

#' @rdname summary.parvi
#' @export
print.summary.parvi <- function(x, digits = attr(x, "digits"), ...) {
  cat(x$heading, "", sep = "\n")
  print_table(x$coefficients, digits %||% 3, x$check$rough)
  cat("", strwrap(c(x$notes, sprintf("Details: %s", x$details)), exdent = 2), sep = "\n")
  invisible(x)
}

#' @rdname summary.parvi
#' @export
print.parvi <- function(x, digits = 3, ...) {
  warn_unused(..., known = names(formals(print.default)))
  particles <- main_draws(x)
  shown <- seq_len(if (ncol(particles) > 25) 20 else ncol(particles))
  cat(fit_heading(x), "", sep = "\n")
  moments <- summarise_draws(particles[, shown, drop = FALSE])[, 1:2, drop = FALSE]
  print_table(moments, digits, x$check$rough)
  hidden <- ncol(particles) - length(shown)
  if (hidden > 0) cat(sprintf("... and %d more; see summary().\n", hidden))
  cat("", strwrap(fit_notes(x), exdent = 2), sep = "\n")
  invisible(x)
}

#' @rdname summary.parvi
#' @export
as.matrix.parvi <- function(x, pars = NULL, regex_pars = NULL, ...) {
  warn_unused(..., known = c("verbose", "rownames.force", "stringsAsFactors"))
  choose_columns(check_fit(x, "x")$particles, pars, regex_pars)
}

choose_columns <- function(particles, pars, regex_pars) {
  if (!is.null(regex_pars) && !is.character(regex_pars)) refuse("regex_pars", "text", regex_pars)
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
coef.parvi <- function(object, ...) {
  warn_unused(..., known = c("verbose", "complete"))
  colMeans(main_draws(object))
}

#' @rdname summary.parvi
#' @export
vcov.parvi <- function(object, ...) {
  warn_unused(..., known = c("verbose", "complete"))
  cov(main_draws(object))
}

#' @rdname summary.parvi
#' @export
confint.parvi <- function(object, parm = NULL, level = 0.95, exponentiate = FALSE, ...) {
  warn_unused(...)
  draws <- reported_draws(object, exponentiate)
  if (is.null(parm)) draws <- main_draws(object, draws)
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
  warn_if_unreliable(x)
  array(
    draws, c(nrow(draws), 1, ncol(draws)),
    list(iterations = NULL, chains = "chain:1", parameters = colnames(draws))
  )
}

# The columns to show unasked: all but the groups' effects.
main_draws <- function(fit, draws = as.matrix(fit)) {
  effects <- if (length(fit$groups)) columns_of(fit, "effects")
  if (length(effects)) draws[, -effects, drop = FALSE] else draws
}

describe_ratios <- function(fit) {
  others <- ncol(fit$particles) > length(fit_layout(fit)$coefficients)
  c(family_of(fit)$ratios, if (others) "Only the coefficients are exponentiated.")
}

reported_draws <- function(fit, exponentiate) {
  if (!check_flag(exponentiate, "exponentiate")) {
    return(as.matrix(fit))
  }
  draws <- as.matrix(fit)
  if (is.null(fit$family) || is.null(family_of(fit)$ratios)) {
    abort("`exponentiate` needs a regression with the logit, log or cloglog link.")
  }
  coefficients <- fit_layout(fit)$coefficients
  draws[, coefficients] <- exp(draws[, coefficients])
  draws
}

# quantile() for each column, as a row. A column with a missing value gives NA.
column_quantiles <- function(draws, probs) {
  storage.mode(draws) <- "double"
  quantiles <- .Call(c_quantiles, new_session(), draws, as.double(probs))
  `dimnames<-`(quantiles, list(colnames(draws), names(quantile(0, probs))))
}

column_intervals <- function(draws, level, name = "level") {
  column_quantiles(draws, interval_probabilities(level, name))
}

interval_probabilities <- function(level, name = "level") {
  if (!is_number(level) || level <= 0 || level >= 1) refuse(name, "a number between 0 and 1", level)
  c(1 - level, 1 + level) / 2
}

summarise_draws <- function(draws, level = 0.95, probs = NULL) {
  tails <- interval_probabilities(level)
  probs <- optional(probs, check_finite_vector, "probs") %||% c(tails[1], 0.5, tails[2])
  refuse_values(probs, probs < 0 | probs > 1, "probs", "between 0 and 1")
  cbind(mean = colMeans(draws), sd = apply(draws, 2, sd), column_quantiles(draws, probs))
}

# Each row is rounded to suit its own spread, since parameters can differ in scale by millions. The
# mean and standard deviation of the `rough` ones are marked.
print_table <- function(table, digits, rough = NULL) {
  digits <- min(check_count(digits, "digits"), 15)
  rows <- lapply(seq_len(nrow(table)), function(i) {
    row <- table[i, ]
    unit <- if (isTRUE(row[["sd"]] > 0)) row[["sd"]] else max(abs(row), 1e-300, na.rm = TRUE)
    # Heavy tails can make the standard deviation dwarf the quantiles.
    width <- if (length(row) > 2) diff(range(row[-(1:2)]))
    if (isTRUE(width > 0)) unit <- min(unit, width)
    decimals <- digits - 1 - floor(log10(unit))
    plain <- isTRUE(decimals <= 8 && max(abs(row), na.rm = TRUE) < 1e12)
    if (!plain) {
      return(sprintf("%.*e", digits, row))
    }
    sprintf("%.*f", max(decimals, 0), round(row, decimals) + 0)
  })
  cells <- matrix(unlist(rows), nrow(table), byrow = TRUE, dimnames = dimnames(table))
  marked <- rownames(table) %in% rough
  if (any(marked)) cells[, 1:2] <- paste0(cells[, 1:2], ifelse(marked, "?", " "))
  print(cells, quote = FALSE, right = TRUE)
  if (any(marked)) cat("? marks a mean or standard deviation that a long tail makes rough.\n")
}

#' The lines above a fit's table: what was fitted. Models add their own.
#' @param fit (`parvi`) A fit.
#' @noRd
fit_heading <- function(fit) UseMethod("fit_heading")

#' @export
fit_heading.parvi <- function(fit) paste("parvi fit:", fit$label)

# The lines below it: whether to trust it, and how it was fitted if that is out of the ordinary.
fit_notes <- function(fit) {
  count <- nrow(fit$particles)
  opening <- c(
    sprintf("%s particle%s.", format_count(count), plural(count)),
    if (!is_ordinary_flow(fit)) describe_flow(fit), describe_refinement(fit)
  )
  c(
    paste(opening, collapse = " "),
    if (isTRUE(fit$plan$entropy$diagonal) && is.null(fit$refinement)) {
      paste(
        "With so many parameters for the particles, means and single spreads are fitted, but",
        "correlations are approximate."
      )
    },
    describe_modes(fit), describe_check(fit)
  )
}

# What only summary() shows.
fit_details <- function(fit) {
  lines <- c(
    if (is_ordinary_flow(fit)) describe_flow(fit),
    if (identical(fit$check$verdict, "ok")) fit$check$reason,
    fit$check$skipped
  )
  if (length(lines)) paste(lines, collapse = " ")
}

is_ordinary_flow <- function(fit) {
  fit$method == "imeq" && fit$plan$entropy$kind != "kernel" &&
    (fit$outcome == "converged" || identical(fit$check$verdict, "ok"))
}

describe_flow <- function(fit) {
  entropy <- fit$plan$entropy
  steps <- fit$state$iteration
  with <- if (fit$method == "svgd") {
    ""
  } else if (entropy$kind == "kernel") {
    sprintf(" with the kernel entropy (bandwidth %.3g)", entropy$bandwidth)
  } else if (entropy$kind == "adaptive") {
    " with the adaptive entropy"
  } else {
    sprintf(" with the %sanchored entropy", if (entropy$diagonal) "diagonal " else "")
  }
  ending <- switch(fit$outcome,
    converged = "settled after",
    stalled = "could go no lower after",
    interrupted = "was interrupted after",
    "ran for"
  )
  sprintf(
    "%s%s %s %s step%s.", method_labels[[fit$method]], with, ending, format_count(steps),
    plural(steps)
  )
}

describe_refinement <- function(fit) {
  if (!is.null(fit$refinement)) sprintf("Refined by %s.", describe_pool(fit$refinement))
}

describe_modes <- function(fit) {
  plain <- function(mode) mode$weight > thresholds$light_mode && is.null(mode$plateau)
  if (length(Filter(plain, fit$plan$modes)) > 1) {
    "The posterior has several modes, so a mean may lie where there is little mass."
  }
}

describe_check <- function(fit) {
  check <- fit$check
  if (is.null(check)) {
    "Not checked: run parvi_check() before you trust the spread."
  } else if (check$verdict == "ok") {
    c("Check: ok. This tests the computation, not how well the model fits.", check$caution)
  } else {
    c(paste("Check: unreliable.", check$reason, check$advice), check$caution)
  }
}
