#' Bayesian regression from a formula
#'
#' Works like [glm()], and returns particles that represent the posterior. The fit is checked, and
#' refined if need be, as described in [parvi()]. Unlike in `glm()`, `data` comes before `family`,
#' and the default family is `binomial()`.
#'
#' By default each coefficient of the centred and scaled predictors, and the intercept that goes
#' with them, has a Normal(0, 2.5) prior. For the Gaussian family the response is centred and scaled
#' too, and `sigma`, the last parameter, has an exponential prior whose mean is the response's
#' standard deviation; a perfect fit stops near 1e-8 of that. A prior that you give applies to the
#' coefficients exactly as reported.
#'
#' Separation, constant or duplicate columns and more columns than rows are no error: the prior
#' keeps the posterior proper. But it also shrinks raw powers and interactions of uncentred
#' variables, so centre them or use [poly()]. A text predictor that looks like numbers, or has
#' nearly one level per row, gives a message; with over 1,000 levels it is refused unless you make
#' it a factor.
#'
#' @param formula (`formula`) The model. A binomial response may be 0/1, logical, a factor or text
#'   (the second level is success), proportions with `weights`, or `cbind(successes, failures)`.
#' @param data (`data.frame`) The variables. Others are taken from the formula's environment. With a
#'   `cluster`, it may be a function that loads each worker's rows.
#' @param family (`family`) `binomial()` with the logit, probit or cloglog link, `poisson()` or
#'   `gaussian()`.
#' @param weights,subset,offset (vectors) As in [glm()]. A weight multiplies a row's log likelihood,
#'   except for the Gaussian family, where it divides the row's variance. Weights count as trials
#'   only if the response has a value strictly between 0 and 1.
#' @param na.action (`function`) As in [glm()].
#' @param contrasts (`list` or `NULL`) As in [glm()].
#' @param prior,prior_intercept (`parvi_prior` or `NULL`) From [prior_normal()] or
#'   [prior_student_t()]: for the other coefficients, and for the intercept.
#' @param n_particles (`integer(1)` or `NULL`) The number of particles: by default 1,000, or up to
#'   4,000 with many coefficients.
#' @param init (`matrix` or `NULL`) Starting particles, one per row. Rarely needed; see [parvi()].
#' @param seed (`integer(1)` or `NULL`) Makes the fit repeatable, and leaves R's random numbers as
#'   they were.
#' @param ... rstanarm's settings for its chains (`chains`, `iter`, `refresh` and the like) are
#'   ignored, with a message. Anything else is an error.
#' @inheritParams parvi
#' @return A fit of class `c("parvi_glm", "parvi")`. See [summary.parvi()], [predict.parvi_glm()],
#'   [regression_methods] and [parvi_ecosystem]. It holds the model frame and, of the caller's other
#'   objects, only those that the formula names, so it is small and predicts in any R process. (Data
#'   passed by [do.call()], and the environment of a monitor's function, are kept whole.)
#' @seealso `vignette("parvi")`
#' @examples
#' fit <- parvi_glm(case ~ spontaneous + induced, data = infert)
#' summary(fit)
#' parvi_glm(breaks ~ wool + tension, data = warpbreaks, family = poisson())
#' @export
parvi_glm <- function(formula, data, family = binomial(), weights, subset, na.action, offset,
                      contrasts = NULL, prior = NULL, prior_intercept = NULL, n_particles = NULL,
                      method = c("imeq", "evi_im", "aegd", "blob", "svgd"), init = NULL,
                      control = parvi_control(), cluster = NULL, seed = NULL, ...) {
  pass_over_sampler_arguments(...)
  formula <- check_formula(formula, parent.frame())
  data <- if (!missing(data)) data
  na.action <- check_na_action(na.action)
  fit <- if (is.function(data) && !is.null(cluster)) {
    list(shares = list(source = share_source(match.call(), formula, data, na.action)))
  } else {
    formula_fields(match.call(), formula, data, na.action)
  }
  fit$family <- check_family(family)
  fit$priors <- list(slopes = prior, intercept = prior_intercept)
  fit$contrasts <- contrasts
  class(fit) <- c("parvi_glm", "parvi")
  if (is.null(fit$shares)) fit <- review_rows(fit)
  with_target(fit, cluster, function(fit, target) {
    check_prior_names(prior, setdiff(target$names[seq_along(target$prior_df)], "(Intercept)"))
    fit <- with_user_seed(seed, fit_particles(fit, target, n_particles, method, init, control))
    if (is.null(prior)) review_default_prior(fit, target)
    fit
  })
}

pass_over_sampler_arguments <- function(...) {
  settings <- c("chains", "iter", "warmup", "thin", "cores", "refresh", "adapt_delta", "QR")
  given <- intersect(...names(), settings)
  if (length(given) < ...length()) refuse_unused(setdiff(...names(), settings))
  if (length(given)) {
    inform("Ignoring %s: parvi runs no chains to set up.", toString(sprintf("`%s`", given)))
  }
}

# nolint start: object_name.

#' @export
fit_target.parvi_glm <- function(fit) {
  response <- read_response(fit)
  design <- design_columns(fit)
  totals <- pool_totals(list(glm_totals(design, response)))
  target_glm(glm_outline(totals, fit$family$link, fit$priors), design, response)
}

#' @export
fit_heading.parvi_glm <- function(fit) {
  c(
    sprintf("parvi fit: %s regression, %s link", fit$family$family, fit$family$link),
    describe_data(fit)
  )
}

# nolint end
