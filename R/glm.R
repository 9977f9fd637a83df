#' Bayesian regression from a formula
#'
#' Takes the arguments of [glm()] and returns particles that represent the posterior. The fit is
#' checked, and refined if need be, as described in [parvi()].
#'
#' By default each coefficient of the centred and scaled predictors, and the intercept that goes
#' with them, has a Normal(0, 2.5) prior. For the Gaussian family the response is centred and scaled
#' too, and `sigma`, the last parameter, has an exponential prior whose mean is the response's
#' standard deviation. A prior that you give applies to the coefficients exactly as reported.
#'
#' @param formula (`formula`) The model. A binomial response may be 0/1, logical, a factor or text
#'   (the second level is success), proportions with `weights`, or `cbind(successes, failures)`.
#' @param data (`data.frame`) The variables. Others are taken from the formula's environment.
#' @param family (`family`) `binomial()` with the logit, probit or cloglog link, `poisson()` or
#'   `gaussian()`.
#' @param weights,subset,offset (vectors) As in [glm()].
#' @param na.action (`function`) As in [glm()].
#' @param contrasts (`list` or `NULL`) As in [glm()].
#' @param prior,prior_intercept (`parvi_prior` or `NULL`) From [prior_normal()] or
#'   [prior_student_t()]: for the other coefficients, and for the intercept.
#' @inheritParams parvi
#' @return A fit of class `c("parvi_glm", "parvi")`. See [summary.parvi()] and
#'   [predict.parvi_glm()].
#' @examples
#' fit <- parvi_glm(case ~ spontaneous + induced, data = infert)
#' summary(fit)
#' parvi_glm(breaks ~ wool + tension, data = warpbreaks, family = poisson())
#' @export
parvi_glm <- function(formula, data, family = binomial(), weights, subset, na.action, offset,
                      contrasts = NULL, prior = NULL, prior_intercept = NULL, n_particles = NULL,
                      method = c("imeq", "evi_im", "aegd", "blob", "svgd"), init = NULL,
                      control = parvi_control()) {
  if (is.character(formula) && length(formula) == 1) formula <- as.formula(formula, parent.frame())
  if (!inherits(formula, "formula") || length(formula) != 3) {
    refuse("formula", "a formula with a response, such as `y ~ x`", formula)
  }
  call <- match.call()
  family <- check_family(family)
  data <- if (!missing(data)) data
  skip_missing <- match.fun(if (missing(na.action)) getOption("na.action", na.omit) else na.action)
  # na.omit() copies the whole frame even when nothing is missing.
  frame <- drop_unused_levels(eval(as.call(c(
    list(quote(model.frame), formula = quote(formula), data = quote(data)),
    as.list(call)[intersect(c("weights", "subset", "offset"), names(call))],
    na.action = function(frame) if (anyNA(frame, recursive = TRUE)) skip_missing(frame) else frame
  ))))
  if (nrow(frame) == 0) abort("No rows are left to fit, after `subset` and missing values.")

  terms <- attr(frame, "terms")
  needed <- c(all.names(attr(terms, "predvars")), all.names(call$offset))
  attr(frame, "terms") <- trim_environment(terms, setdiff(needed, names(data)))
  # do.call() would leave the formula's environment in the call.
  call$formula <- as.call(as.list(formula))
  fit <- structure(
    list(
      call = call, terms = attr(frame, "terms"), model = frame, family = family,
      na.action = attr(frame, "na.action"), xlevels = .getXlevels(terms, frame),
      columns = intersect(setdiff(needed, all.vars(formula[[2]])), names(data)),
      priors = list(slopes = prior, intercept = prior_intercept)
    ),
    class = c("parvi_glm", "parvi")
  )
  target <- glm_posterior(fit, contrasts)
  fit[c("contrasts", "levels")] <- target[c("contrasts", "levels")]
  fit_particles(fit, target, n_particles, method, init, control)
}

#' @export
fit_target.parvi_glm <- function(fit) glm_posterior(fit, fit$contrasts) # nolint: object_name.

glm_posterior <- function(fit, contrasts) {
  response <- glm_response(fit$model, fit$family$family)
  x <- model.matrix(fit$terms, fit$model, contrasts)
  if (ncol(x) == 0) abort("`formula` has no coefficients to fit.")
  packed <- pack_design(x, attr(fit$terms, "intercept") == 1, response$weights)
  for (k in which(!is.finite(packed$sd))) {
    refuse_values(x[, k], !(abs(x[, k]) < 1e140) | is.na(x[, k]), colnames(x)[k], "finite")
  }
  link <- fit$family$link
  level <- glm_level(response$y, link, response$weights, response$offset %||% 0)
  prior <- resolve_prior(fit$priors, packed, level)
  target <- target_glm(packed, response$y, link, prior, response$weights, response$offset)
  target[c("contrasts", "levels")] <- list(attr(x, "contrasts"), response$levels)
  target
}

#' @export
fit_heading.parvi_glm <- function(fit) { # nolint: object_name.
  dropped <- length(fit$na.action)
  c(
    sprintf("parvi fit: %s regression, %s link", fit$family$family, fit$family$link),
    strwrap(deparse1(fit$call$formula), exdent = 2),
    paste0(
      format_count(nobs(fit)), " rows",
      if (dropped > 0) sprintf(" (%d dropped for missing values)", dropped),
      if (!is.null(fit$levels)) sprintf("; success is \"%s\"", fit$levels[2])
    )
  )
}

#' @export
nobs.parvi_glm <- function(object, ...) {
  sum(glm_response(object$model, object$family$family)$weights > 0)
}

#' @export
formula.parvi_glm <- function(x, ...) formula(x$terms)
