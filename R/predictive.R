# What each particle says about each row. Every matrix here is particles by rows.

#' A model's linear predictors, or its expected responses, for a block of its model matrix
#' @param fit (`parvi`) A regression.
#' @param x (`matrix`) The block.
#' @param offset (`numeric` or `NULL`) Its offset.
#' @param response (`logical(1)`) Apply the inverse link.
#' @noRd
block_draws <- function(fit, x, offset, response) UseMethod("block_draws")

#' @export
block_draws.parvi_glm <- function(fit, x, offset, response) { # nolint: object_name.
  call_c("predict", new_session(fit$control$threads),
    x = x, beta = glm_coefficients(fit), offset = offset, draws = TRUE,
    link = if (response) fit$family$link else "identity"
  )$draws
}

# Each particle's residual standard deviation.
noise_draws <- function(fit) UseMethod("noise_draws")

#' @export
noise_draws.parvi_glm <- function(fit) fit$particles[, ncol(fit$particles)] # nolint: object_name.

row_draws <- function(fit, frame, response) {
  particles <- nrow(fit$particles)
  check_result_size(particles, nrow(frame))
  draws <- matrix(NA_real_, particles, nrow(frame), dimnames = list(NULL, row.names(frame)))
  for_design_blocks(fit, frame, width = particles, function(x, offset, rows) {
    block <- block_draws(fit, x, offset, response)
    if (anyNA(block)) block[is.na(block)] <- NA
    draws[, rows] <<- block
    NULL
  })
  draws
}

# Particles may come in an order that means something, so a subset is always drawn at random.
some_particles <- function(fit, count, name = "ndraws") {
  if (!is.null(count)) {
    count <- check_count(count, name)
    check_size(count, ncol(fit$particles), name)
    total <- nrow(fit$particles)
    chosen <- sample.int(total, count, count > total)
    if (!is.null(fit$validation)) {
      fit$validation[c("noise", "all_particles")] <- list(
        fit$validation$noise[chosen], fit$particles
      )
    }
    fit$particles <- fit$particles[chosen, , drop = FALSE]
  }
  fit
}

#' The log likelihood, constants included
#' @param fit (`parvi`) A regression.
#' @param eta (`matrix`) Linear predictors.
#' @param response (`list`) From `read_response()`, for the same rows.
#' @noRd
pointwise_log_lik <- function(fit, eta, response) {
  by_row <- function(values) rep(values, each = nrow(eta))
  # A zero weight removes a term even where the logarithm is infinite.
  weigh <- function(weights, logs) {
    logs[, which(weights == 0)] <- 0
    by_row(weights) * logs
  }
  y <- response$y
  weights <- response$weights
  if (fit$family$family == "gaussian") {
    eta[] <- dnorm(by_row(y), eta, noise_draws(fit) / by_row(sqrt(weights)), log = TRUE)
    return(weigh(sign(weights), eta))
  }
  if (fit$family$family == "poisson") {
    return(weigh(weights, by_row(y) * eta - exp(eta) - by_row(lgamma(y + 1))))
  }
  n <- response$trials
  ways <- (lgamma(n + 1) - lgamma(n * y + 1) - lgamma(n - n * y + 1)) * weights / pmax(n, 1e-300)
  log_chance <- function(success) {
    eta[] <- switch(fit$family$link,
      logit = plogis(eta, lower.tail = success, log.p = TRUE),
      probit = pnorm(eta, lower.tail = success, log.p = TRUE),
      cloglog = pexp(exp(eta), lower.tail = success, log.p = TRUE)
    )
    eta
  }
  by_row(ways) + weigh(weights * y, log_chance(TRUE)) + weigh(weights * (1 - y), log_chance(FALSE))
}

row_log_lik <- function(fit, newdata = NULL, offset = NULL) {
  frame <- new_model_frame(fit, newdata, response = TRUE, offset)
  pointwise_log_lik(fit, row_draws(fit, frame, FALSE), read_response(fit, frame))
}

#' Draws of new observations; for the binomial family, of the number of successes
#' @inheritParams new_model_frame
#' @noRd
predictive_draws <- function(fit, newdata = NULL, offset = NULL) {
  draws <- row_draws(fit, new_model_frame(fit, newdata, offset = offset), TRUE)
  known <- !is.na(draws)
  sizes <- rep(row_sizes(fit, newdata), each = nrow(draws), length.out = length(draws))
  known <- known & !is.na(sizes) & (fit$family$family != "gaussian" | sizes > 0)
  draws[!known] <- NA
  count <- sum(known)
  draws[known] <- switch(fit$family$family,
    binomial = rbinom(count, sizes[known], draws[known]),
    poisson = rpois(count, draws[known]),
    gaussian = rnorm(count, draws[known], (noise_draws(fit) / sqrt(sizes))[known])
  )
  draws
}

# What an observation's spread depends on besides its mean: binomial trials, or Gaussian weights.
row_sizes <- function(fit, newdata) {
  counted <- NCOL(fit$model[[1]]) == 2
  if (!counted && !has_proportions(fit) && fit$family$family != "gaussian") {
    return(1)
  }
  sizes <- if (counted) {
    rowSums(new_model_frame(fit, newdata, response = TRUE)[[1]])
  } else if (is.null(newdata)) {
    model.weights(fit$model) %||% 1
  } else {
    eval(new_weights(fit, newdata), as.list(as.data.frame(newdata)), environment(fit$terms)) %||% 1
  }
  name <- if (counted) names(fit$model)[1] else argument_label(fit, "weights")
  refuse_values(sizes, sizes < 0 & !is.na(sizes), name, "zero or more")
  if (fit$family$family == "binomial") {
    whole <- abs(sizes - round(sizes)) < 1e-6 | is.na(sizes)
    refuse_values(sizes, !whole, name, "whole numbers of trials")
    sizes <- round(sizes)
  }
  sizes
}
