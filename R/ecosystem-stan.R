#' Working with other packages
#'
#' parvi registers these methods when their package is loaded. None of the packages is required.
#'
#' | package | functions |
#' |---|---|
#' | posterior | `as_draws()` and its relatives, `summarise_draws()` |
#' | bayesplot | `mcmc_areas()` and the other `mcmc_*()` plots, `pp_check()` |
#' | rstantools | `log_lik()`, `posterior_linpred()`, `posterior_epred()`, `posterior_predict()` |
#' | | `posterior_interval()`, `predictive_interval()`, `predictive_error()` |
#' | | `prior_summary()`, `bayes_R2()` |
#' | loo | `loo()` and `waic()`, whose results go to `loo_compare()` |
#' | generics, broom | `tidy()`, `glance()`, `augment()` |
#' | emmeans | `emmeans()`, `emtrends()`, `ref_grid()`, for [parvi_glm()] |
#' | marginaleffects | `predictions()`, `comparisons()`, `slopes()` and their averages |
#'
#' Particles are not a Markov chain. They are handed over as one chain, in the order of
#' `as.matrix()`, which is random unless you gave `init`. R-hat, effective sample sizes and trace
#' plots computed from them say nothing about the fit: use [parvi_check()]. A subset of the
#' particles (`ndraws`) is always drawn at random.
#'
#' @param object,x (`parvi`) A fit. Most of the methods need a regression.
#' @param newdata (`data.frame` or `NULL`) New rows; by default those of the fit. `log_lik()` needs
#'   the response in it. `posterior_predict()` needs the columns that give a binomial's trials.
#'   Rows whose weights are needed but not in it get weight 1, with a warning.
#' @param offset (`numeric` or `NULL`) Replaces the fit's offset, however that was given.
#' @param seed (`integer(1)` or `NULL`) Makes the draws repeatable.
#' @param ndraws,draws (`integer(1)` or `NULL`) How many particles to use, under brms's name or
#'   rstanarm's. By default all, or as many as suit the plot in `pp_check()`.
#' @param transform (`logical(1)`) Apply the inverse link.
#' @param prob,conf.level (`numeric(1)`) The probability of a central interval.
#' @param pars,regex_pars (`character` or `NULL`) Parameters, by name or pattern; by default all.
#' @param data (`data.frame` or `NULL`) For `augment()`: the fit's data, to keep its other columns.
#' @param plotfun (`character(1)` or `function`) One of bayesplot's `ppc_*()` functions.
#' @param conf.int (`logical(1)`) Add credible intervals.
#' @param exponentiate (`logical(1)`) As in [summary.parvi()].
#' @param type.predict,type.residuals (`character(1)`) As in [predict.parvi_glm()] and
#'   [regression_methods].
#' @param ... For `pp_check()`, `loo()` and `waic()`, passed on to those packages.
#' @return What the generic promises. Matrices of draws are particles by rows, and
#'   `posterior_predict()` counts a binomial's successes, which for a binary response is 0 or 1
#'   whatever the weights. Estimates in `tidy()` are posterior means.
#' @examplesIf requireNamespace("loo", quietly = TRUE)
#' small <- parvi_glm(case ~ induced, data = infert)
#' large <- update(small, . ~ . + spontaneous)
#' loo::loo_compare(list(small = loo::loo(small), large = loo::loo(large)))
#' @name parvi_ecosystem
NULL

# nolint start: object_name.

#' @exportS3Method posterior::as_draws
as_draws.parvi <- function(x, ...) posterior::as_draws_matrix(as.matrix(x))

#' @rdname parvi_ecosystem
#' @exportS3Method rstantools::log_lik
log_lik.parvi <- function(object, newdata = NULL, offset = NULL, ...) {
  warn_unused(...)
  row_log_lik(check_regression(object), newdata, offset)
}

#' @rdname parvi_ecosystem
#' @exportS3Method rstantools::posterior_linpred
posterior_linpred.parvi <- function(object, transform = FALSE, newdata = NULL, ndraws = draws,
                                    draws = NULL, offset = NULL, ...) {
  warn_unused(...)
  object <- some_particles(check_regression(object), ndraws)
  frame <- new_model_frame(object, newdata, offset = offset)
  row_draws(object, frame, check_flag(transform, "transform"))
}

#' @rdname parvi_ecosystem
#' @exportS3Method rstantools::posterior_epred
posterior_epred.parvi <- function(object, newdata = NULL, ndraws = draws, draws = NULL,
                                  offset = NULL, ...) {
  posterior_linpred.parvi(object, TRUE, newdata, ndraws, offset = offset, ...)
}

#' @rdname parvi_ecosystem
#' @exportS3Method rstantools::posterior_predict
posterior_predict.parvi <- function(object, newdata = NULL, ndraws = draws, draws = NULL,
                                    offset = NULL, seed = NULL, ...) {
  warn_unused(...)
  object <- check_regression(object)
  with_user_seed(seed, predictive_draws(some_particles(object, ndraws), newdata, offset))
}

#' @rdname parvi_ecosystem
#' @exportS3Method rstantools::posterior_interval
posterior_interval.parvi <- function(object, prob = 0.9, pars = NULL, regex_pars = NULL, ...) {
  warn_unused(...)
  column_intervals(as.matrix(object, pars = pars, regex_pars = regex_pars), prob, "prob")
}

#' @rdname parvi_ecosystem
#' @exportS3Method rstantools::predictive_interval
predictive_interval.parvi <- function(object, prob = 0.9, newdata = NULL, offset = NULL, ...) {
  # A network has too few particles for one draw from each to show the tails.
  count <- if (nrow(as.matrix(object)) < 1000) 1000
  draws <- posterior_predict.parvi(object, newdata, count, offset = offset, ...)
  column_intervals(draws, prob, "prob")
}

#' @rdname parvi_ecosystem
#' @exportS3Method rstantools::predictive_error
predictive_error.parvi <- function(object, newdata = NULL, ...) {
  draws <- posterior_predict.parvi(object, newdata, ...)
  -centre_columns(draws, observed_values(object, new_model_frame(object, newdata, TRUE)))
}

#' @rdname parvi_ecosystem
#' @exportS3Method rstantools::bayes_R2
bayes_R2.parvi <- function(object, ...) {
  response <- read_response(check_regression(object))
  used <- response$weights > 0
  by_row <- function(values) rep(rep_len(values, length(used))[used], each = nrow(object$particles))
  mean <- row_draws(object, object$model, TRUE)[, used, drop = FALSE]
  trials <- by_row(response$trials)
  counts <- row_counts(object, response)[used]
  average <- function(values) drop(values %*% counts) / sum(counts)
  noise <- average(switch(object$family$family,
    binomial = trials * mean * (1 - mean),
    poisson = mean,
    gaussian = outer(noise_draws(object)^2, 1 / response$weights[used])
  ))
  explained <- average((trials * mean - average(trials * mean))^2) * sum(counts) /
    degrees_of_freedom(sum(counts))
  explained / (explained + noise)
}

#' @rdname parvi_ecosystem
#' @exportS3Method rstantools::prior_summary
prior_summary.parvi <- function(object, ...) fit_priors(check_regression(object))

#' @rdname parvi_ecosystem
#' @exportS3Method loo::loo
loo.parvi <- function(x, ...) {
  log_lik <- informative_log_lik(x)
  # Particles have no autocorrelation for `r_eff` to correct.
  given <- list(...)
  given$r_eff <- given$r_eff %||% rep(1, ncol(log_lik))
  structure(do.call(loo::loo, c(list(quote(log_lik)), given)), yhash = response_hash(x))
}

#' @rdname parvi_ecosystem
#' @exportS3Method loo::waic
waic.parvi <- function(x, ...) {
  structure(loo::waic(informative_log_lik(x), ...), yhash = response_hash(x))
}

#' @rdname parvi_ecosystem
#' @exportS3Method bayesplot::pp_check
pp_check.parvi <- function(object, plotfun = NULL, ndraws = NULL, ...) {
  response <- read_response(check_regression(object))
  used <- response$weights > 0
  counts <- row_counts(object, response)[used]
  if (any(counts != counts[1])) inform("The plot counts each row once, whatever its weight.")
  y <- observed_values(object, object$model)[used]
  few_values <- object$family$family == "binomial" && max(y) <= 20
  plotfun <- plotfun %||% if (few_values) "bars" else "dens_overlay"
  name <- if (is.character(plotfun) && length(plotfun) == 1) sub(
    "^(ppc_)?", "ppc_", plotfun
  ) else ""
  if (name %in% getNamespaceExports("bayesplot")) plotfun <- getExportedValue("bayesplot", name)
  if (!is.function(plotfun)) refuse("plotfun", "one of bayesplot's `ppc_*()` functions", plotfun)
  given <- list(...)
  for (argument in intersect(c("group", "x"), names(given))) {
    if (!is.character(given[[argument]]) || length(given[[argument]]) > 1) next
    data <- raw_data(object)
    given[[argument]] <- data[[check_parameters(given[[argument]], data, argument)]][used]
  }
  if (startsWith(name, "ppc_loo")) {
    psis <- loo.parvi(object, save_psis = TRUE)$psis_object
    if (startsWith(name, "ppc_loo_pit")) given$lw <- weights(psis) else given$psis_object <- psis
  } else if (grepl("overlay", name)) {
    ndraws <- ndraws %||% 50
  } else if (grepl("^ppc_(error_)?(hist|dens|boxplot|freqpoly|scatter|binned)(_grouped)?$", name)) {
    ndraws <- ndraws %||% 8
  }
  draws <- posterior_predict.parvi(object, ndraws = ndraws)[, used, drop = FALSE]
  do.call(plotfun, c(list(y, draws), given))
}

# nolint end

# On the scale of posterior_predict().
observed_values <- function(fit, frame) {
  response <- read_response(fit, frame)
  if (fit$family$family == "binomial") round(response$y * response$trials) else response$y
}

# How often each row occurs. Gaussian weights are precisions, and say nothing of that.
row_counts <- function(fit, response) {
  weights <- response$weights
  if (fit$family$family == "gaussian") rep(1, length(weights)) else weights / response$trials
}

# loo_compare() warns when these differ. They are made as rstanarm makes its own.
response_hash <- function(fit) {
  y <- fit$model[[1]]
  y <- if (is.numeric(y)) as.vector(y) else read_response(fit)$y
  if (requireNamespace("digest", quietly = TRUE)) digest::sha1(y) else y
}

informative_log_lik <- function(fit) {
  fit <- check_regression(fit, "x")
  if (inherits(fit, "parvi_bnn")) {
    abort(
      "A network's few particles cannot support `loo()` or `waic()`. Score it on held-out rows."
    )
  }
  row_log_lik(fit)[, read_response(fit)$weights > 0, drop = FALSE]
}
