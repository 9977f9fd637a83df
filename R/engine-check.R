#' Can this fit be trusted?
#'
#' Says whether a fit's particles represent its posterior. Default fits run this check themselves,
#' correct their particles if it calls for that, and warn if they are still not right.
#'
#' @section What to do:
#' * **ok**: use the fit. Each mean is within about 0.12 posterior standard deviations of the truth,
#'   each standard deviation within 12%, and each 5% and 95% quantile within 0.3 standard
#'   deviations; most are far closer. This tests the computation, not the model.
#' * **unreliable**: do not report the fit. The report names the parameter and the trouble, and says
#'   what to try: as a rule firmer priors, another parameterisation, or more particles.
#' * **ok, with a caution** that a mean and standard deviation are rough: report medians and
#'   quantiles for the parameters that [summary()][summary.parvi] marks. See "Long tails".
#' * **ok, with a caution** that the search kept meeting new modes: fit from other values of `start`
#'   or `init`, and compare. Do the same if no search was made and your model may have several
#'   modes. See "Modes".
#'
#' @section How it decides:
#' It takes the cheapest evidence that is good enough.
#'
#' 1. **Gradients.** A flow that has settled on a posterior with one mode, close to Gaussian, passes
#'    at once. Particles that have collapsed fail at once.
#' 2. **Weights.** Some thousands of draws from a heavy-tailed fit to the particles get
#'    Pareto-smoothed importance weights. They are used if their Pareto k is small and their
#'    standard errors are well inside the limits.
#' 3. **Chains.** Otherwise 64 Hamiltonian chains run from the particles until their standard errors
#'    are. The fit is unreliable if they drift, mix too slowly or fail in a tail.
#'
#' A Gaussian regression with normal priors takes exact draws in place of weights or chains.
#'
#' With `refine = "auto"`, a balanced subset of the draws replaces the particles if these are out by
#' about a third of a limit and by more than the draws' own noise, or if they keep to the crest of a
#' ridge or collect on a wall. Beyond 100 parameters the limits widen to the worst error that as
#' many independent draws would make by chance. A correlation's standard deviation counts as at
#' least 0.01.
#' `vignette("trust")` has the methods, their limits and the measured accuracy.
#'
#' @section Modes:
#' Before the flow, parvi searches for further modes, and for far plateaus that hold much of a
#' variance. In a multilevel model it starts from pooled and from unpooled groups, however many
#' there are. The particles are shared among the modes by their mass. The fit is unreliable if over
#' 32 modes hold mass, if many were met only once, or if chains that start in different modes do not
#' come to agree. A far region that is too light for a particle makes a parameter rough, as a long
#' tail does.
#'
#' No search is proof. There is none with `precondition = FALSE`, nor beyond 500 parameters (150
#' without a gradient) unless the model is a multilevel formula or a compiled hierarchy. The report
#' then says so. A log-concave regression needs none.
#'
#' @section Long tails:
#' With few groups under a vague prior, their standard deviation has a tail so long that its own
#' mean and standard deviation rest on a few draws, or do not exist. The effects and the intercept
#' inherit it. Such parameters are *rough*, and are judged by their median (within 0.12) and their
#' 5% and 95% quantiles (within 0.3). The unit is a robust standard deviation: that of the normal
#' with the same 90% interval, made smaller where the draws crowd, and larger where a thousand
#' particles could not resolve it. The caution names the parameter that causes the tails.
#'
#' An improper posterior can look the same from its bulk. So the density is also followed far out
#' along each parameter, and the fit is unreliable if it does not fall away. That is no proof of
#' propriety: a level stretch far below the bulk goes unreported if no parameter is rough, or if it
#' lies along no single parameter.
#'
#' @param fit (`parvi`) A fit.
#' @return An object of class `"parvi_check"`, which prints as a short report. It is a list of the
#'   `verdict` (`"ok"` or `"unreliable"`), the `reason` and any `advice`; and, where they apply, the
#'   `caution`s, as one sentence each; the names of the parameters whose means and standard
#'   deviations are `rough`; and a sentence on the search that was `skipped`.
#' @seealso [log_evidence()], which uses the same weights.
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
    run <- run_of(check_run_sizes(fit))
    view <- new_view(fit_target(fit), new_session(fit$control$threads))
    with_position(view$session, check_run(run, charted_view(view, run$plan$chart), FALSE))$check
  }
}

#' Check a run, and refine it if that is allowed and called for
#' @param run (`list`) A run whose particles are the flow's own.
#' @param view (`list`) Its target, in the plan's chart.
#' @param refine (`"auto"` or `logical(1)`) As in `parvi_control()`.
#' @param at (`list` or `NULL`) The `value` and `gradient` at the particles, if known.
#' @return The `check`; and, if refined, the new `particles` and the `refinement`.
#' @noRd
check_run <- function(run, view, refine, at = NULL) {
  view$session$stage <- "while checking the fit"
  view <- change_view(view, run$plan$whitening, tolerant = TRUE)
  check <- check_extent(view$target, run$particles, run$state$energy - run$state$entropy)
  checked <- if (is.null(check)) {
    # A stream of the fit's own makes the verdict repeatable, and a continued fit exact.
    with_seed(run$plan$settings$seed, {
      check_particles(run, view, refine, at %||% evaluate(view, run$state$x))
    })
  } else {
    list(check = check)
  }
  checked$check <- note_search(checked$check, run$plan, checked$particles %||% run$particles)
  checked
}

check_particles <- function(run, view, refine, at) {
  # A small cloud has to be filled up, however right it is.
  if (!is.null(run$plan$reported) && !isFALSE(refine)) refine <- TRUE
  if (!isTRUE(refine) && is_nearly_gaussian(run, view, at)) {
    return(check_gaussian(run, view, refine))
  }
  # The adaptive entropy does not collapse, and at a wall Stein's identity would say that it had.
  may_collapse <- isFALSE(refine) && run$plan$entropy$kind != "adaptive"
  collapse <- if (may_collapse) check_stein(run$state$x, at$gradient)
  if (!is.null(collapse)) {
    return(list(check = collapse))
  }
  check_by_sampling(run, view, refine, at$value)
}

# A Gaussian on the free scale can still have a long tail on the user's, where a few particles
# decide a standard deviation. Weighted draws mend what they can. The rest is no fault of the
# particles, which have the right distribution, but the report warns of it.
check_gaussian <- function(run, view, refine) {
  check <- new_check("ok", "The flow settled, and the posterior is close to Gaussian.")
  n <- nrow(run$particles)
  own <- new_pool(view, run$particles)
  long <- long_tailed_columns(own, max(n, thresholds$particles[["usual"]]))
  pool <- if (length(long)) {
    weighted_pool(view, run$state$x, NULL, pool_sizes(view, n), TRUE, function(pool) TRUE)
  }
  if (is.null(pool)) {
    return(list(particles = run$particles, check = note_rough(check, by_quantiles(own, long))))
  }
  rough <- rough_columns(pool, thresholds$precision)
  refine <- !isFALSE(refine) && is_better(view$session, run$particles, pool, rough)
  matched <- match_pool(view$session, run$particles, pool, rough, if (refine) n, TRUE)
  precise <- pool_shortfall(matched$pool, thresholds$least_precision)$factor <= 1
  if (matched$error$excess > 1 && precise) check <- check_error(matched, refine)
  list(
    particles = matched$particles, refinement = if (refine) pool$work,
    check = note_rough(check, matched$pool)
  )
}

check_by_sampling <- function(run, view, refine, value) {
  count <- run$plan$reported %||% nrow(run$particles)
  pool <- reference_pool(view, run, pool_sizes(view, count))
  rough <- rough_columns(pool)
  if (identical(refine, "auto")) {
    adaptive <- run$plan$entropy$kind == "adaptive"
    # Nothing here would show the errors in a diagonal flow's correlations.
    refine <- is_better(view$session, run$particles, pool, rough, even = adaptive) ||
      hugs_ridges(value, pool) || isTRUE(run$plan$entropy$diagonal) ||
      (adaptive && presses_wall(view, run))
  }
  matched <- match_pool(view$session, run$particles, pool, rough, if (refine) count, refine)
  pool <- matched$pool
  check <- check_extent(view$target, matched$particles) %||%
    check_propriety(view, run$state$x, pool) %||%
    check_pool(pool, run$plan, view$target) %||%
    check_error(matched, refine)
  list(
    particles = matched$particles, refinement = if (refine) pool$work,
    check = note_rough(check, pool, run$plan$modes)
  )
}

# The cheapest pool that can be trusted.
reference_pool <- function(view, run, sizes) {
  exact <- exact_form(view)
  if (!is.null(exact)) {
    return(exact_pool(view, exact, sizes))
  }
  patient <- !view$target$properties$has_gradient
  split <- run$plan$split_effects
  weighable <- !is.null(view$whitening) && is.null(split) &&
    (patient || dense_count(view$target) <= thresholds$weights_dense)
  (if (weighable) weighted_pool(view, run$state$x, run$plan$modes, sizes, patient)) %||%
    run_chains(view, with_split_effects(view, run$state$x, split), run$plan$modes, sizes)
}

# The quantiles of a rough column need more draws than moments do.
exact_pool <- function(view, exact, sizes) {
  pool <- new_pool(view, exact$draw(min(2 * sizes[["first"]], sizes[["most"]])))
  if (length(rough_columns(pool))) pool <- new_pool(view, exact$draw(sizes[["most"]]))
  c(pool, list(work = list(method = "exact", draws = nrow(pool$x))))
}
