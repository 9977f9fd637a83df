# A fit is made with the user's own functions, so that their effects are seen. It then holds copies
# of them, with the values that they read, for everything that is done with it later.

#' A fit that holds what its target and its call read, and nothing else of the caller's
#' @param fit (`parvi`) From `new_fit()`.
#' @param explicit (`logical(1)`) Its log density names all that it reads, and so needs no trial.
#' @noRd
hold_model <- function(fit, explicit) {
  fit$held <- NULL
  if (!is_user_target(fit[["target"]])) {
    if (has_written_objects(fit$call)) fit$call <- stand_alone(fit$call)
    return(fit)
  }
  keep_unheld <- function(signal) package_state$last_fit <- fit
  withCallingHandlers(hold_target(fit, explicit), interrupt = keep_unheld)
}

is_user_target <- function(target) {
  is.function(target$spec$log_density) || identical(target$kind, "native")
}

hold_target <- function(fit, explicit) {
  target <- fit$target
  points <- witness_points(target, fit$particles, few = explicit)
  tried <- !explicit || !is.null(target$spec$gradient)
  captured <- capture_target(target, if (tried) points$x, fit$call)
  witness <- new_witness(target, points)
  try_gradient(target)
  key <- if (is_stopped(fit) || !reads_unchanged(captured$reads)) {
    remember_originals(target$spec[target_functions], captured$reads)
  }
  fit$held <- list(witness = witness, key = key)
  # Should a copy behave otherwise, the function itself must serve, under the witness's eye.
  copies <- captured$copies
  values <- copies$values %||% witness_values(copies$target, points$x)
  if (agrees_with_witness(copies$target, witness, values)) {
    fit[c("target", "call")] <- copies[c("target", "call")]
  }
  fit
}

is_stopped <- function(fit) identical(fit$outcome, "interrupted")

#' A fit's target, with the values that it had in the fit, and without a tape
#' @param fit (`parvi`) A fit from `parvi()`.
#' @param if_changed (`function`) What to call if it no longer gives the same log density.
#' @noRd
held_target <- function(fit, if_changed = refuse_changed_density) {
  target <- fit$target
  if (!is_user_target(target) || is.null(fit$state)) {
    return(target)
  }
  held <- fit[["held"]]
  if (!is.null(held$globals)) {
    x <- witness_points(target, fit$particles)$x
    target <- capture_target(target, x, globals = held$globals)$copies$target
  }
  original <- optional(recall_originals(held$key), with_functions, target = target)
  if (!is.null(original) && agrees_with_witness(original, held$witness)) {
    return(original)
  }
  same <- if (is.null(held$witness)) {
    has_same_energy(target, fit)
  } else {
    agrees_with_witness(target, held$witness)
  }
  if (!same) if_changed()
  target
}

# The target with its variables' present values, if they have changed since the fit was stopped.
mended_target <- function(fit) {
  entry <- if (is_stopped(fit)) remembered(fit[["held"]]$key)
  if (!is.null(entry) && !reads_unchanged(entry$reads)) with_functions(fit$target, entry$originals)
}

refuse_changed_density <- function() {
  abort(
    paste(
      "The log density has changed since this fit was made. It uses something that the fit does",
      "not hold, such as a file, an option or compiled code. Restore that, or fit it afresh."
    ),
    class = "parvi_density_changed"
  )
}

#' Prepare to hold monitors, before they first run
#' @param monitors (`list` or `NULL`) From `check_monitors()`.
#' @return A function that takes a fit, and returns it with copies of them.
#' @noRd
monitor_holder <- function(monitors) {
  if (!any(vapply(monitors, is.function, NA))) {
    return(identity)
  }
  captured <- capture_copies(function(capture) copy_object(monitors, capture))
  function(fit) {
    # A monitor may draw or print, so it gets no trial to show what it reads without naming it.
    if (!captured$reflective) fit$control$monitor <- captured$copies
    if (!reads_unchanged(captured$reads)) {
      fit$held$monitor_key <- remember_originals(monitors, captured$reads)
    }
    fit
  }
}

held_monitors <- function(fit) {
  recall_originals(fit[["held"]]$monitor_key) %||% fit$control[["monitor"]]
}
