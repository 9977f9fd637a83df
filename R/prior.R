#' Priors for regression coefficients
#'
#' A prior given to [parvi_glm()] applies to the coefficients exactly as they are reported. Each
#' argument is one value for all coefficients, or one for each in the order of the model matrix, or
#' one for each under the coefficients' names.
#'
#' So `prior_intercept` is for the intercept where all predictors are zero. rstanarm's is for the
#' intercept where they are at their means, as parvi's default prior is.
#'
#' @param location (`numeric`) The centre.
#' @param scale (`numeric`) The standard deviation of the normal, or the scale of the Student t.
#' @param df (`numeric`) Degrees of freedom.
#' @return An object of class `"parvi_prior"`.
#' @examples
#' parvi_glm(am ~ wt, data = mtcars, prior = prior_student_t(3, 0, 2.5))
#' @export
prior_normal <- function(location = 0, scale = 2.5) new_prior(Inf, location, scale)

#' @rdname prior_normal
#' @export
prior_student_t <- function(df = 3, location = 0, scale = 2.5) {
  new_prior(check_positives(df, "df"), location, scale)
}

check_positives <- function(x, name) vapply(check_finite_vector(x, name), check_positive, 0, name)

new_prior <- function(df, location, scale) {
  location <- check_finite_vector(location, "location")
  structure(
    list(df = df, location = location, scale = check_positives(scale, "scale")),
    class = "parvi_prior"
  )
}

#' @export
print.parvi_prior <- function(x, ...) {
  values <- vapply(x, function(value) toString(signif(value, 3), width = 60), "")
  normal <- all(is.infinite(x$df))
  cat(if (normal) "Normal prior" else "Student t prior", "\n", sep = "")
  writeLines(sprintf("  %-8s %s", names(values), values)[c(!normal, TRUE, TRUE)])
  invisible(x)
}

expand_prior <- function(prior, name, coefficients) {
  check_class(prior, "parvi_prior", name, "made by `prior_normal()` or `prior_student_t()`")
  count <- length(coefficients)
  lapply(unclass(prior), function(values) {
    if (!length(values) %in% c(1, count)) {
      abort("`%s` has %d values for %d coefficient%s.", name, length(values), count, plural(count))
    }
    by_name <- count > 0 && setequal(names(values), coefficients)
    rep_len(unname(if (by_name) values[coefficients] else values), count)
  })
}

# Names that are not exactly the coefficients' would otherwise be passed over in silence.
check_prior_names <- function(prior, coefficients) {
  for (values in if (inherits(prior, "parvi_prior")) unclass(prior)) {
    given <- names(values)
    if (is.null(given) || setequal(given, coefficients)) next
    expected <- sprintf("The coefficients are %s.", toString(coefficients, width = 200))
    in_place <- length(given) > 1 & given == coefficients[seq_along(given)]
    misplaced <- intersect(given[!in_place %in% TRUE], coefficients)
    if (length(misplaced)) {
      abort("`prior` names `%s`, so it must name every coefficient. %s", misplaced[1], expected)
    }
    if (length(given) > 1) warn("`prior` has other names, so it is taken in order. %s", expected)
  }
}

#' One prior for each column of the design, in the form that `glm_outline()` takes
#' @param priors (`list`) The user's `slopes` and `intercept`, either of which may be `NULL`.
#' @param totals (`list`) From `pool_totals()`.
#' @param level (`list`) From `glm_level()`.
#' @noRd
resolve_prior <- function(priors, totals, level) {
  unit <- level$spread %||% 1
  # Without an intercept, the slopes and sigma must also account for the response's mean.
  if (!totals$intercept && !is.null(level$sigma)) unit <- sqrt(unit^2 + level$intercept^2)
  slopes <- seq_along(totals$names) > totals$intercept
  moments <- totals$columns
  spread <- ifelse(moments$sd > 0, moments$sd, ifelse(moments$mean == 0, 1, abs(moments$mean)))
  default <- list(df = Inf, location = 0, scale = 2.5 * unit / spread[slopes])
  prior <- expand_prior(
    priors$slopes %||% structure(default, class = "parvi_prior"), "prior", totals$names[slopes]
  )
  if (totals$intercept) {
    default <- prior_normal(if (is.null(level$sigma)) 0 else level$intercept, 2.5 * unit)
    first <- expand_prior(priors$intercept %||% default, "prior_intercept", "(Intercept)")
    prior <- Map(c, first, prior)
  }
  sigma_rate <- if (!is.null(level$sigma)) level$spread / (unit * level$sigma)
  c(prior, list(centred = is.null(priors$intercept), sigma_rate = sigma_rate))
}

# Nearly collinear columns, such as x and x^2, can need coefficients far beyond the default prior.
review_default_prior <- function(fit, target) {
  beta <- glm_coefficients(fit)
  slopes <- seq_len(ncol(beta)) > attr(fit$terms, "intercept")
  z <- (colMeans(beta) / target$prior_scale)[slopes]
  if (!identical(fit$check$verdict, "ok") || !any(abs(z) > 2.5)) {
    return()
  }
  covariance <- cov(beta[, slopes, drop = FALSE])
  pull <- abs(covariance %*% (z / target$prior_scale[slopes])) / sqrt(diag(covariance))
  if (max(pull) > 2) {
    inform(
      "The default prior holds `%s` well short of what the data alone suggest. %s",
      names(z)[which.max(abs(z) * (pull > 2))],
      "Centre the variables of powers and interactions, or give a wider `prior`."
    )
  }
}

#' The priors in force, as a table
#' @param fit (`parvi`) A regression.
#' @noRd
fit_priors <- function(fit) UseMethod("fit_priors")

#' @export
fit_priors.parvi_glm <- function(fit) { # nolint: object_name.
  totals <- fit$shares$totals %||% glm_totals(design_columns(fit), read_response(fit))
  target <- glm_outline(totals, fit$family$link, fit$priors)
  names <- target$names[seq_along(target$prior_df)]
  if (target$centred_prior) names[1] <- "(Intercept), with centred predictors"
  table <- data.frame(
    parameter = names, distribution = ifelse(is.finite(target$prior_df), "student_t", "normal"),
    df = target$prior_df, location = target$prior_location, scale = target$prior_scale
  )
  if (target$link == "identity") {
    table[nrow(table) + 1, ] <- list("sigma", "exponential", NA, 0, 1 / target$sigma_rate)
  }
  table
}
