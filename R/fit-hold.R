# A fit is made with the user's own functions, so that their effects are seen. It then holds copies
# of them, with the values that they read, for everything that is done with it later.

#' A fit that holds what its target and its call read, and nothing else of the caller's
#' @param fit (`parvi`) From `new_fit()`.
#' @noRd
hold_model <- function(fit) {
  fit$held <- NULL
  if (!is_user_target(fit[["target"]])) {
    if (has_written_objects(fit$call)) fit$call <- stand_alone(fit$call)
    return(fit)
  }
  keep_unheld <- function(signal) package_state$last_fit <- fit
  withCallingHandlers(hold_target(fit), interrupt = keep_unheld)
}

is_user_target <- function(target) {
  is.function(target$spec$log_density) || identical(target$kind, "native")
}

stand_alone <- function(value) capture_copies(function(capture) copy_object(value, capture))$copies

hold_target <- function(fit) {
  target <- fit$target
  points <- witness_points(target, fit$particles)
  captured <- capture_target(target, points$x, fit$call)
  witness <- new_witness(target, points)
  try_gradient(target)
  key <- if (is_stopped(fit) || !reads_unchanged(captured$reads)) {
    remember_originals(target$spec[target_functions], captured$reads)
  }
  fit$held <- list(witness = witness, key = key)
  # Should a copy behave otherwise, the function itself must serve, under the witness's eye.
  if (agrees_with_witness(captured$copies$target, witness, captured$copies$values)) {
    fit[c("target", "call")] <- captured$copies[c("target", "call")]
  }
  fit
}

is_stopped <- function(fit) identical(fit$outcome, "interrupted")

target_functions <- c("log_density", "gradient")

copy_functions <- function(target, capture) {
  functions <- vapply(target$spec, is.function, NA)
  target$spec[functions] <- lapply(target$spec[functions], copy_object, capture)
  target
}

#' Copy a target, and try the copy
#' @param target (`parvi_target`) One without a tape.
#' @param x (`matrix`) Points at which to try it.
#' @param call (`call` or `NULL`) A call, into which `do.call()` may have written the target.
#' @inheritParams capture_copies
#' @return As `capture_copies()`. The `copies` are the `target`, the `call` and the `values` at `x`.
#' @noRd
capture_target <- function(target, x, call = NULL, globals = NULL) {
  values <- NULL
  copy <- function(capture) {
    held <- copy_functions(target, capture)
    list(target = held, call = map_objects(call, function(part) {
      copy_object(if (inherits(part, "parvi_target")) without_tape(part) else part, capture)
    }))
  }
  captured <- capture_copies(copy, globals = globals, function(copies) {
    values <<- witness_values(copies$target, x)
    try_gradient(copies$target)
  })
  captured$copies$values <- values
  captured
}

try_gradient <- function(target) {
  if (is.function(target$spec$gradient)) {
    target$spec$log_density <- target$spec$gradient
    witness_values(target, rbind(target$start))
  }
}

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

# The target with its variables' present values, if they have changed since an error stopped the fit.
mended_target <- function(fit) {
  entry <- if (is_stopped(fit)) remembered(fit[["held"]]$key)
  if (!is.null(entry) && !reads_unchanged(entry$reads)) with_functions(fit$target, entry$originals)
}

with_functions <- function(target, functions) {
  target$spec[target_functions] <- functions
  target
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
