#' Take more steps, or recover an interrupted fit
#'
#' `parvi_continue()` resumes a flow where it ended, also after [readRDS()] in another R process.
#' With `tol = 0`, 50 steps and then 50 more give exactly the particles of 100 steps, for every
#' method and with minibatches, as long as the vector path is the same (see [parvi_hardware()]). A
#' fit that was refined resumes from the flow's own particles, and is checked and refined afresh.
#'
#' `parvi_last_fit()` returns the last good state of the latest fit that was interrupted or stopped
#' by an error. The error also carries it, as its element `fit`. A fit that fails before it has any
#' state leaves the earlier one in place.
#'
#' A log density keeps the values that its variables had in the fit. To go on with their present
#' values, give `target`. In two cases the flow follows a changed log density, with a warning: if
#' the change is in something that a fit cannot hold (see [parvi()]); and if you have mended a
#' variable or a helper function since an error stopped the fit, and the old values fail again.
#'
#' @param fit (`parvi`) A fit.
#' @param max_iter (`integer(1)` or `NULL`) The most further steps. By default, as many as the fit
#'   was first allowed.
#' @param ... Settings of [parvi_control()] to change from here on, such as `tol`, `step_size` or
#'   `refine`. Those that define the energy or its coordinates cannot change: `entropy`, `bandwidth`
#'   and `precondition`.
#' @param target (`parvi_target` or `NULL`) A mended target for the same parameters, to use in place
#'   of the one that failed. Only for fits made by [parvi()].
#' @inheritParams parvi
#' @return A fit of the same class. `parvi_last_fit()` returns `NULL` if there is none.
#' @examples
#' control <- parvi_control_paper(bandwidth = 0.1, max_iter = 50, tol = 0)
#' fit <- parvi(target_star(), n_particles = 100, control = control)
#' parvi_continue(fit, max_iter = 50)
#' @export
parvi_continue <- function(fit, max_iter = NULL, ..., target = NULL, cluster = NULL) {
  fit <- check_run_sizes(check_fit(fit))
  changes <- list(...)
  if (inherits(changes$control, "parvi_control")) {
    abort("Give the settings to change by name, as in `parvi_continue(fit, tol = 0)`.")
  }
  fixed <- intersect(names(changes), c("entropy", "bandwidth", "precondition"))
  if (length(fixed)) {
    abort("`%s` cannot change within a flow. Start anew with `init = as.matrix(fit)`.", fixed[1])
  }
  changes$max_iter <- max_iter
  fit$control["monitor"] <- list(held_monitors(fit))
  fit$control <- update_control(fit$control, changes)
  if (inherits(fit, "parvi_bnn")) fit$control <- network_control(fit$control, fit$method, fit$nobs)
  mended <- if (is.null(target)) mended_target(fit)
  target <- optional(target, check_replacement, fit) %||%
    if (!is.null(fit[["target"]])) held_target(fit, warn_of_changed_density)
  link <- open_link(cluster)
  on.exit(close_link(link))
  resume <- function(model, target) {
    run_model(model, target, fit$control, function(view) resume_flow(run_of(fit), view, changes))
  }
  if (is.null(target)) {
    placed <- place_model(fit, link)
    return(resume(placed$model, placed$target))
  }
  fit_once <- function(target) {
    placed <- place_target(target, link)
    resume(replace(fit, "target", list(without_tape(target))), placed)
  }
  go_on <- function(target) fit_with_checks(refresh_tape(target), fit_once)
  if (is.null(mended)) {
    return(go_on(target))
  }
  tryCatch(go_on(target), parvi_run_error = function(error) {
    warn_of_changed_density()
    go_on(mended)
  })
}

warn_of_changed_density <- function() {
  warn(
    "The log density has changed since this fit was made. The flow now follows the new one.",
    class = "parvi_density_changed"
  )
}

#' @rdname parvi_continue
#' @export
parvi_last_fit <- function() package_state$last_fit

check_replacement <- function(target, fit) {
  check_class(target, "parvi_target", "target", "a target, such as one from `target_density()`")
  target <- migrate_target(target)
  shape <- c("dim", "lower", "upper")
  if (is.null(fit[["target"]]) || !identical(target[shape], fit$target[shape])) {
    abort("`target` can only replace one given to `parvi()`, with the same parameters and bounds.")
  }
  target
}
