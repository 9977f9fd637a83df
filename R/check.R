#' Can this fit be trusted?
#'
#' A flow that has stopped need not be right. This check asks whether the particles represent the
#' target. Default fits run it themselves, and `print()` and `summary()` show the verdict.
#'
#' It has up to three stages.
#'
#' 1. Under the target, the gradient of the log density has mean zero and a known covariance with
#'    the parameters (Stein's identities). Particles that have collapsed break these at once.
#' 2. The anchored entropy meets those identities by construction. Its fit passes here if the flow
#'    has settled, there is one mode, and the target is close enough to Gaussian.
#' 3. Otherwise every particle makes Metropolis-adjusted trial moves, and the fit is compared with
#'    their pooled draws. It is unreliable if a mean is out by 0.12 standard deviations, a standard
#'    deviation by 12%, or a 5% or 95% quantile by 0.3 standard deviations; or if the moves
#'    themselves do not mix. With `refine = "auto"`, 40% of those errors is enough to replace the
#'    particles by a balanced subset of the draws. So is a mean log density that is out by 0.15 of
#'    its standard deviation, as when particles keep to the crest of a ridge.
#'
#' A Gaussian regression with normal priors needs no moves: parvi integrates its coefficients out,
#' and takes exact draws as the pool.
#'
#' No check can see a mode that the search never found, and that search is skipped beyond 150
#' parameters. See `vignette("trust")`.
#'
#' @param fit (`parvi`) A fit.
#' @return An object of class `"parvi_check"`, which prints as a short report. It is a list of the
#'   `verdict` (`"ok"` or `"unreliable"`), the `reason`, and `advice` on what to do.
#' @examples
#' parvi_check(parvi(function(p) -sum(p^2) / 2, start = c(a = 1, b = 1)))
#'
#' # In ten dimensions the published settings collapse towards the mode.
#' normal <- target_density(function(x) -rowSums(x^2) / 2, function(x) -x,
#'   start = numeric(10), vectorized = TRUE
#' )
#' control <- parvi_control_paper(bandwidth = 0.1, step_size = 0.1, max_iter = 100, tol = 0)
#' parvi_check(parvi(normal, n_particles = 100, control = control))
#' @export
parvi_check <- function(fit) {
  fit <- check_fit(fit)
  if (inherits(fit, "parvi_bnn")) {
    return(new_check("unreliable", network_caveat, "Use `parvi_score()` on rows it has not seen."))
  }
  fit$check %||% {
    session <- new_session(fit$control$threads)
    with_position(session, review_fit(fit, fit_target(fit), session, refine = FALSE))$check
  }
}

new_check <- function(verdict, reason, advice = NULL) {
  structure(list(verdict = verdict, reason = reason, advice = advice), class = "parvi_check")
}

#' @export
print.parvi_check <- function(x, ...) {
  cat(paste("parvi check:", x$verdict), strwrap(c(x$reason, x$advice), indent = 2, exdent = 2),
    sep = "\n"
  )
  invisible(x)
}

# Errors beyond these make a fit unreliable, in standard deviations or as a share of one.
error_limits <- c(mean = 0.12, sd = 0.12, quantile = 0.3)

refine_advice <- "Refit with the defaults of `parvi_control()`, which refine the particles."

#' Check a fit, and refine it if that is allowed and called for
#' @param fit (`parvi`) A fit whose particles are the flow's own.
#' @param target (`parvi_target`) Its target.
#' @param session (`environment`) From `new_session()`.
#' @param refine (`"auto"` or `logical(1)`) As in `parvi_control()`.
#' @param slopes (`list` or `NULL`) The `value` and `gradient` at the particles, if known.
#' @noRd
review_fit <- function(fit, target, session, refine, slopes = NULL) {
  session$stage <- "while checking the fit"
  fit$check <- check_extent(fit$particles)
  if (!is.null(fit$check)) {
    return(fit)
  }
  view <- new_view(target, session, fit$plan$whitening, tolerant = TRUE)
  slopes <- slopes %||% evaluate(view, fit$state$x)
  if (!isTRUE(refine) && is_nearly_gaussian(fit, view, slopes)) {
    fit$check <- new_check("ok", "The flow settled, and the posterior is close to Gaussian.")
    return(fit)
  }
  if (isFALSE(refine)) fit$check <- check_stein(fit$state$x, slopes$gradient)
  if (!is.null(fit$check)) {
    return(fit)
  }
  halvings <- if (length(fit$particles) > 1e6) 3L else 4L
  # A stream of the fit's own makes the verdict repeatable, and a continued fit exact.
  with_seed(fit$plan$settings$seed, {
    mixed <- reference_pool(view, fit, halvings)
    error <- largest_error(fit$particles, mixed$pool)
    if (identical(refine, "auto")) {
      refine <- error$excess > 0.4 || hugs_ridges(fit$particles, mixed$pool, target, session)
    }
    if (refine) {
      fit$particles <- thin_pool(session, mixed$pool, halvings)
      fit$refinement <- mixed[c("sweeps", "gradients")]
      error <- largest_error(fit$particles, mixed$pool)
    }
  })
  fit$check <- check_extent(fit$particles) %||% check_mixing(mixed, fit$plan$more_modes) %||%
    check_error(error, fit, mixed$sweeps == 0)
  fit
}

reference_pool <- function(view, fit, halvings) {
  exact <- solve_conjugate(view$target, view$session)
  if (is.null(exact)) {
    return(mix_particles(view, fit$state$x, fit$plan$modes, halvings))
  }
  pool <- conjugate_draws(view, exact, 2^halvings * nrow(fit$particles))
  list(pool = pool, sweeps = 0, gradients = 0)
}

check_extent <- function(particles) {
  if (nrow(particles) == 1) {
    new_check("unreliable", "One particle finds a mode, but has no spread.", "Use more particles.")
  } else if (!isTRUE(max(abs(range(particles))) < 1e60)) {
    reason <- "The particles have spread without limit; the posterior is probably improper."
    new_check(
      "unreliable", reason, "Give every parameter a proper prior, and return the density's log."
    )
  }
}

# The anchored entropy's error is of second order in the target's departure from a Gaussian, which
# shows as gradients that vary more than a Gaussian's would.
is_nearly_gaussian <- function(fit, view, slopes) {
  plan <- fit$plan
  eligible <- c(
    identical(plan$entropy$diagonal, FALSE), is.null(plan$modes), !is.null(plan$whitening),
    fit$outcome == "converged", plan$settings$stopping == "summaries", plan$settings$tol <= 0.02,
    plan$batch_size == 0, nrow(fit$particles) >= 200
  )
  if (!all(eligible)) {
    return(FALSE)
  }
  u <- centre_columns(fit$state$x)
  excess <- colMeans(slopes$gradient^2) * colMeans(u^2) - 1
  # On simulated logistic posteriors, errors first reached 0.06 near an excess of 0.8.
  if (isTRUE(view$target$regular)) {
    exact <- solve_conjugate(view$target, view$session)
    return(
      isTRUE(max(abs(excess)) < 0.3) && (is.null(exact) || matches_sigma(exact, fit$particles)) &&
        !(view$target$heavy_tailed && has_far_mass(view, fit$state$x, slopes$value))
    )
  }
  # A closure may also have jumps, which gradients miss, or mass far beyond the particles.
  roughness <- sd(slopes$value - rowSums(u * slopes$gradient) / 2)
  isTRUE(max(abs(excess)) < 0.04 && roughness < 0.1 * sqrt(ncol(u))) &&
    !has_far_mass(view, fit$state$x, slopes$value)
}

# Importance sampling, by scaled copies of some particles, of the variance beyond them all.
has_far_mass <- function(view, u, value) {
  rows <- seq_len(200)
  radius <- sqrt(rowSums(u^2))
  for (scale in c(3, 10, 50)) {
    far <- suppressWarnings(evaluate_wild(view, scale * u[rows, , drop = FALSE]))$value
    ratio <- exp(value[rows] - far + (ncol(u) + 2) * log(scale))
    if (sum(ratio[scale * radius[rows] > max(radius) + 1]) > 0.03 * length(rows)) {
      return(TRUE)
    }
  }
  FALSE
}

# Only gross failures are called here: NULL leaves the rest to the trial moves.
check_stein <- function(u, gradient) {
  # Under the target, these products have mean one for every coordinate.
  products <- centre_columns(u) * gradient
  level <- mean(products)
  if (isTRUE(level < 0.5 && level + 4 * sd(rowMeans(products)) / sqrt(nrow(u)) < 0.7)) {
    new_check("unreliable", sprintf(
      "The particles have collapsed: their spread is about %.0f%% of the posterior's.",
      100 * sqrt(max(level, 0))
    ), refine_advice)
  }
}

# The worst error of the particles against the pooled draws, as a multiple of its limit.
largest_error <- function(particles, pool) {
  describe <- function(x) {
    apply(x, 2, function(v) c(mean(v), sd(v), quantile(v, c(0.05, 0.95), names = FALSE)))
  }
  truth <- describe(pool)
  errors <- abs(describe(particles) - truth) / rep(truth[2, ], each = 4)
  errors[!is.finite(errors)] <- Inf
  excess <- errors / error_limits[c(1, 2, 3, 3)]
  worst <- arrayInd(which.max(excess), dim(excess))
  list(
    excess = max(excess), size = errors[worst], parameter = colnames(pool)[worst[2]],
    what = c("mean", "standard deviation", "5% quantile", "95% quantile")[worst[1]]
  )
}

# Particles can have the right margins and still lie along a ridge's crest. Their V then is too low.
hugs_ridges <- function(particles, pool, target, session) {
  view <- new_view(target, session, tolerant = TRUE)
  value <- function(x) suppressWarnings(potential(view, user_to_free(target, x)))
  truth <- value(utils::tail(pool, 2 * nrow(particles)))
  isTRUE(abs(mean(value(particles)) - mean(truth)) > 0.15 * sd(truth))
}

check_error <- function(error, fit, exact) {
  if (error$excess <= 1) {
    pool <- if (exact) "exact draws" else "Metropolis-adjusted moves, which mixed well"
    return(new_check("ok", sprintf("The particles agree with %s.", pool)))
  }
  new_check(
    "unreliable",
    sprintf(
      "The %s of `%s` is out by about %.2g posterior standard deviations.",
      error$what, error$parameter, error$size
    ),
    if (is.null(fit$refinement)) refine_advice else "Use more particles."
  )
}

check_mixing <- function(mixed, more_modes) {
  remodel <- "Reparameterise (non-centred, or on a log scale), use firmer priors, or turn to MCMC."
  if (more_modes) {
    reason <- "The posterior has more modes than can be tracked, so their weights may be wrong."
    return(new_check("unreliable", reason, "Constrain the parameters to remove symmetries."))
  }
  if (!is.null(mixed$trouble)) {
    format <- switch(mixed$trouble,
      narrow = "Moves fail in a tail of `%s`, as in a funnel or an improper posterior.",
      drifting = "`%s` keeps drifting under further moves; the posterior may be improper.",
      slow = "Moves mix too slowly in `%s`, as along a curved ridge or between separated modes."
    )
    return(new_check("unreliable", sprintf(format, mixed$parameter), remodel))
  }
  index <- apply(mixed$pool, 2, tail_index)
  if (min(index) < 2.2) {
    reason <- "The tails of `%s` are so heavy that its mean and standard deviation are unstable."
    new_check(
      "unreliable", sprintf(reason, names(index)[which.min(index)]),
      "Report its median and quantiles instead, or use a firmer prior."
    )
  }
}

# Hill's estimate from the furthest 0.5% of the draws. Below 2 there is no variance.
tail_index <- function(draws) {
  count <- length(draws) %/% 200
  furthest <- sort(abs(draws - median(draws)), decreasing = TRUE)[seq_len(count + 1)]
  if (count < 20 || furthest[count + 1] == 0) Inf else 1 / mean(log(furthest / furthest[count + 1]))
}
