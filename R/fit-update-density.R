#' `update()` for a fit from `parvi()`
#' @param fit (`parvi`) The fit.
#' @param call (`call`) Its call, with the changes made.
#' @param changed (`character`) The names of the changes.
#' @param caller (`environment`) Where `update()` was called.
#' @noRd
update_density_fit <- function(fit, call, changed, caller) {
  if (!identical(try_in(call[[1]], caller), parvi)) call[[1]] <- quote(parvi::parvi)
  values <- lost_settings(fit, call, changed, caller)
  target <- if (!"target" %in% changed) kept_target(fit, length(changed) == 0, caller)
  if (is.null(target)) {
    return(run_with_values(call, values, caller))
  }
  if (!all(changed %in% names(formals(parvi))) && is.function(target$spec$log_density)) {
    values$target <- target$spec$log_density
    if (!"gradient" %in% changed && !is.null(call$gradient)) values$gradient <- target$spec$gradient
    return(run_with_values(call, values, caller))
  }
  describing <- describes_target(call) & !names(call) %in% changed
  refit <- run_with_values(call[!describing], c(values, list(target = target)), caller)
  refit$call <- as.call(c(as.list(refit$call), as.list(call)[describing]))
  refit
}

# Which parts of a call to parvi() are arguments of target_density().
describes_target <- function(call) seq_along(call) > 1 & !names(call) %in% names(formals(parvi))

# The fit's own values for settings whose variables are gone, as after `lapply()`.
lost_settings <- function(fit, call, changed, caller) {
  settings <- setdiff(intersect(names(call), names(formals(parvi))), c("target", changed))
  lost <- Filter(function(name) {
    !all(vapply(free_variables(call[[name]]), exists, NA, caller))
  }, settings)
  lapply(setNames(nm = lost), kept_setting, fit = fit, namesake = NULL)
}

# The fit's own target; or NULL for a refit with no change, which can only be meant for the
# `present` values of the call's variables.
kept_target <- function(fit, present, caller) {
  making <- as.call(c(as_target, fit$call$target, as.list(fit$call)[describes_target(fit$call)]))
  now <- with_seed(1, suppressMessages(try_in(making, caller)))
  differs <- !is.null(now) && !is_fitted_density(now, fit)
  if (present && !is.null(now)) {
    if (differs) inform("The log density has changed since the fit. The refit is of the new one.")
    return(NULL)
  }
  target <- held_target(fit)
  if (differs) {
    inform(
      "The log density's variables have changed since the fit, and the refit keeps the old %s",
      "values. For the present ones, give `target` to `update()`."
    )
  }
  target
}

# TRUE if that cannot be told.
is_fitted_density <- function(target, fit) {
  witness <- fit[["held"]]$witness
  identical(target$names, fit$target$names) &&
    (is.null(witness) || !is_user_target(target) || agrees_with_witness(target, witness))
}
