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
#' A log density in R is compiled, with its gradient; see [parvi_compile]. One that cannot be is
#' called tens of thousands of times or more. Giving its `gradient`, or making it `vectorized`,
#' saves most of that time.
#'
#' Use `seed` or [set.seed()] to reproduce a fit. After an interrupt or an error, see
#' [parvi_last_fit()].
#'
#' @section What a fit holds:
#' A fit holds the values that its log density, gradient and monitors read, as they were in the fit,
#' and no other variable. That covers helper functions, S3 methods, attached data and the fields of
#' environments. Changing a variable afterwards, as a loop does, has no effect on [log_evidence()],
#' [parvi_continue()] or anything else that is given the fit. A target that has not been fitted
#' follows the present values of its variables.
#'
#' No fit can hold a file, an option, compiled code or what is read from `globalenv()` itself. So it
#' keeps the log density at a few points. If those values change, whatever needs the log density
#' stops with an error of class `"parvi_density_changed"`. Plots and [parvi_continue()] only warn.
#'
#' A function may count its calls or keep a log, as with `<<-`. During the fit it writes to your
#' variables. So it does later, if the fit is one of the latest few in this R process and nothing
#' else that it reads has changed. Otherwise it writes to the fit's own copies.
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
#' @param seed (`integer(1)` or `NULL`) A seed for this fit alone. R's random numbers are left as
#'   they were.
#' @return A fit of class `"parvi"`: plain R data that [saveRDS()] keeps whole. See
#'   [summary.parvi()] for its methods.
#' @references Bao, X., Kang, L., Liu, C. and Wang, Y. (2025). Accelerating particle-based energetic
#'   variational inference. \doi{10.48550/arXiv.2504.03158}
#'
#'   Liu, Q. and Wang, D. (2016). Stein variational gradient descent: a general purpose Bayesian
#'   inference algorithm. *Advances in Neural Information Processing Systems* 29.
#' @examples
#' fit <- parvi(function(p) dgamma(p[["rate"]], 3, log = TRUE), start = c(rate = 1), lower = 0)
#' summary(fit)
#'
#' # The paper's algorithm and settings
#' parvi(target_star(),
#'   n_particles = 200, method = "aegd",
#'   control = parvi_control_paper(bandwidth = 0.1, step_size = 0.01)
#' )
#' @export
parvi <- function(target, ..., n_particles = NULL,
                  method = c("imeq", "evi_im", "aegd", "blob", "svgd"), init = NULL,
                  control = parvi_control(), cluster = NULL, seed = NULL) {
  if (inherits(target, "formula")) abort("`target` is a formula: use `parvi_glm()`.")
  call <- match.call()
  link <- NULL
  on.exit(close_link(link))
  fit_once <- function(target) {
    placed <- place_target(target, link)
    fit_particles(new_density_model(target, call), placed, n_particles, method, init, control)
  }
  with_user_seed(seed, {
    target <- as_target(target, ...)
    link <- open_link(cluster)
    fit_with_checks(target, fit_once)
  })
}

fit_with_checks <- function(target, fit_once) {
  if (is.function(target$spec$log_density)) fit_closure(target, fit_once) else fit_once(target)
}

# A fit of a log density in R, with the checks that need its particles.
fit_closure <- function(target, fit_once) {
  force(target)
  package_state$far_errors <- NULL
  began <- proc.time()[["elapsed"]]
  fit <- withCallingHandlers(fit_once(target), parvi_error = function(error) {
    warn_if_negated(target)
  })
  gap <- if (!is.null(target$spec$tape)) difference_at_fit(target, fit$particles)
  if (!is.null(gap)) {
    return(fit_closure(refuse_tape(target, gap), fit_once))
  }
  if (identical(fit$check$verdict, "unreliable") || is_at_bounds(target, fit$particles)) {
    warn_if_negated(target)
    name_unused_parameters(target)
  }
  warn_of_near_errors(fit)
  if (!is.null(target$spec$obstacle) && proc.time()[["elapsed"]] - began > slow_seconds) {
    inform(
      "`log_density` ran in R, which is slow, because %s. See ?parvi_compile.", target$spec$obstacle
    )
  }
  fit
}

slow_seconds <- 2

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
  check_target(target)
}

new_density_model <- function(target, call) {
  structure(list(call = plain_call(call), target = without_tape(target)), class = "parvi")
}
