#' Fit particles to a target distribution
#'
#' Moves a set of particles along a gradient flow until they represent the target. For regression
#' by formula, see [parvi_glm()].
#'
#' With the default `control`, parvi finds the target's modes, whitens it, runs the flow, and checks
#' the result with [parvi_check()]. If the check calls for it, Metropolis-adjusted moves refine the
#' particles. A fit that still cannot be trusted gives one warning, of class `"parvi_unreliable"`.
#' With [parvi_control_paper()], it runs the published algorithm and nothing else.
#'
#' The methods:
#' * `"imeq"` is implicit in the potential and quadratises the entropy, so it evaluates the
#'   interaction between particles once per time step.
#' * `"evi_im"` is implicit in both, and evaluates the interaction at every inner iteration.
#' * `"aegd"` quadratises the whole energy and is explicit.
#' * `"blob"` is AdaGrad on the same energy.
#' * `"svgd"` is Stein variational gradient descent (Liu and Wang, 2016).
#'
#' A log density in R is called from tens of thousands of times, if it is close to Gaussian, to
#' millions. Giving its `gradient`, or making it `vectorized`, saves most of that time.
#'
#' Use [set.seed()] to reproduce a fit. After an interrupt or an error, see [parvi_last_fit()].
#'
#' @param target (`parvi_target` or `function`) A target, or a log density that goes with `...` to
#'   [target_density()].
#' @param ... If `target` is a function, other arguments of [target_density()]; `start` is required.
#' @param n_particles (`integer(1)` or `NULL`) The number of particles. By default 1,000, and up to
#'   4,000 with many parameters; 500 for the kernel entropy without preconditioning.
#' @param method (`character(1)`) The scheme: `"imeq"`, `"evi_im"`, `"aegd"`, `"blob"` or `"svgd"`.
#'   The Details of `?parvi` describe them.
#' @param init (`matrix` or `NULL`) Starting particles on the user's scale, one per row. It also
#'   sets their number. Identical rows are nudged apart. The anchored entropy takes only their mean
#'   and covariance. By default particles start around the mode, or without preconditioning as
#'   standard normal draws around the target's start.
#' @param control (`parvi_control`) From [parvi_control()] or [parvi_control_paper()].
#' @param cluster (`cluster` or `NULL`) Workers to share the work; see [parvi_clusters].
#' @return A fit of class `"parvi"`: plain R data that [saveRDS()] keeps whole, with copies of any
#'   global objects that the log density names. See [summary.parvi()] for its methods.
#' @references Bao, X., Kang, L., Liu, C. and Wang, Y. (2025). Accelerating particle-based energetic
#'   variational inference. \doi{10.48550/arXiv.2504.03158}
#'
#'   Liu, Q. and Wang, D. (2016). Stein variational gradient descent: a general purpose Bayesian
#'   inference algorithm. *Advances in Neural Information Processing Systems* 29.
#' @examples
#' fit <- parvi(function(p) dgamma(p[["rate"]], 3, log = TRUE), start = c(rate = 1), lower = 0)
#' summary(fit)
#'
#' # The algorithm as published
#' parvi(target_star(),
#'   n_particles = 200, method = "aegd",
#'   control = parvi_control_paper(bandwidth = 0.1, step_size = 0.01)
#' )
#' @export
parvi <- function(target, ..., n_particles = NULL,
                  method = c("imeq", "evi_im", "aegd", "blob", "svgd"), init = NULL,
                  control = parvi_control(), cluster = NULL) {
  if (inherits(target, "formula")) abort("`target` is a formula: use `parvi_glm()`.")
  model <- new_density_model(as_target(target, ...), match.call())
  with_target(model, cluster, function(model, target) {
    fit_particles(model, target, n_particles, method, init, control)
  })
}

as_target <- function(target, ...) {
  if (is.function(target)) {
    if (length(formals(args(target))) == 0) {
      abort("`target` takes no arguments. If it makes a target, call it, as in `target_star()`.")
    }
    named <- setdiff(...names(), "")
    unknown <- named[is.na(pmatch(named, names(formals(target_density))))]
    if (length(unknown)) {
      abort(
        "`%s` is not an argument. To pass data to a log density, use `function(p) f(p, %s)`.",
        unknown[1], unknown[1]
      )
    }
    return(target_density(target, ...))
  }
  check_class(target, "parvi_target", "target", "a log density function or a target")
  check_no_dots(...)
  target
}

new_density_model <- function(target, call) {
  structure(list(call = plain_call(call), target = keep_globals(target)), class = "parvi")
}

# A model may settle some arguments in its own way before it calls the engine.
fit_model <- function(model, target, n_particles, method, init, control) UseMethod("fit_model")

#' @export
fit_model.parvi <- function(model, target, n_particles, method, init, # nolint: object_name.
                            control) {
  fit_particles(model, target, n_particles, method, init, control)
}

#' The engine behind every fitting function
#' @param fit (`parvi`) The model's own fields and classes. `fit_target()` must work on it.
#' @param target (`parvi_target`) Its target.
#' @inheritParams parvi
#' @noRd
fit_particles <- function(fit, target, n_particles, method, init, control) {
  fit$format_version <- format_version
  fit$label <- target$label
  fit$method <- check_choice(method, names(method_labels), "method")
  fit$control <- check_control(control)
  n_particles <- optional(n_particles, check_count, "n_particles")
  init <- optional(init, check_init, target, n_particles)
  in_fit_session(control, function(session) {
    planned <- plan_flow(target, session, n_particles %||% nrow(init), fit$method, init, control)
    fit[names(planned)] <- planned
    run_fit(fit, target, session, fit$plan$settings$max_iter)
  })
}

# Runs `work(session)` with a progress bar, positioned errors and a rescue of the last good state,
# then gives the fit's warning, if any.
in_fit_session <- function(control, work) {
  session <- new_session(control$threads)
  session$progress <- new_progress(control$verbose)
  session$rescue <- function() NULL
  close_progress <- function() if (!is.null(session$progress)) session$progress$close()
  on.exit(close_progress())
  fit <- with_position(session, work(session), function() session$rescue())
  close_progress()
  warn_about(fit)
  fit
}

run_fit <- function(fit, target, session, steps) {
  view <- new_view(target, session, fit$plan$whitening, batch_size = fit$plan$batch_size)
  result <- advance_fit(fit, view, steps)
  fit <- result$fit
  if (!fit$control$check && !isTRUE(fit$control$refine)) {
    return(fit)
  }
  slopes <- if (fit$plan$batch_size == 0) result[c("value", "gradient")]
  review_fit(fit, target, session, fit$control$refine, slopes)
}

warn_about <- function(fit) {
  unreliable <- identical(fit$check$verdict, "unreliable")
  cut_short <- fit$outcome == "max_iter" && fit$plan$settings$tol > 0 &&
    (!is.null(fit$control$max_iter) || is.null(fit$check))
  lines <- c(
    if (cut_short) {
      sprintf(
        "The flow reached `max_iter` at iteration %d before it settled. See ?parvi_continue.",
        fit$state$iteration
      )
    },
    if (unreliable) paste("This fit is unreliable.", fit$check$reason, "See ?parvi_check.")
  )
  if (length(lines)) {
    class <- c(if (unreliable) "parvi_unreliable", if (cut_short) "parvi_max_iter")
    warn("%s", paste(lines, collapse = "\n"), class = class)
  }
}
