# A model is the other half of a fit: a classed list of what the user gave, from which its target
# can be made again.

#' The target of a model or a fit. Regressions rebuild theirs, which keeps a saved fit small.
#' @param fit (`parvi`) A model or a fit.
#' @noRd
fit_target <- function(fit) UseMethod("fit_target")

#' @export
fit_target.parvi <- function(fit) refresh_tape(held_target(fit))

#' A regression's `target`, here or on a cluster, and the `model`, which workers may have completed
#' @param model (`parvi`) A model or a fit.
#' @param link (`environment` or `NULL`) From `open_link()`.
#' @noRd
place_model <- function(model, link) {
  if (is.null(link)) list(model = model, target = fit_target(model)) else spread_model(model, link)
}

place_target <- function(target, link) if (is.null(link)) target else spread_particles(link, target)

# A model may settle some arguments in its own way before it calls the engine.
fit_model <- function(model, target, n_particles, method, init, control) UseMethod("fit_model")

#' @export
fit_model.parvi <- function(model, target, n_particles, method, init, # nolint: object_name.
                            control) {
  fit_particles(model, target, n_particles, method, init, control)
}

#' The engine behind every fitting function
#' @param model (`parvi`) The model's own fields and classes.
#' @param target (`parvi_target`) Its target.
#' @inheritParams parvi
#' @noRd
fit_particles <- function(model, target, n_particles, method, init, control) {
  method <- check_choice(method, names(method_labels), "method")
  control <- check_control(control)
  n_particles <- optional(n_particles, check_count, "n_particles")
  init <- optional(init, check_init, target, n_particles)
  run_model(model, target, control, function(view) {
    plan_flow(view, n_particles %||% nrow(init), method, init, control)
  })
}

run_model <- function(model, target, control, begin) {
  hold_monitors <- monitor_holder(control[["monitor"]])
  assemble <- function(run) {
    hold_monitors(hold_model(new_fit(model, target$label, run), is_explicit(target)))
  }
  start_monitors <- function() {
    unfitted <- new_fit(model, target$label, list(control = control))
    lapply(control[["monitor"]], start_monitor, unfitted, target)
  }
  run_engine(target, control, begin, start_monitors, assemble)
}

run_of <- function(fit) unclass(fit)[intersect(run_fields, names(fit))]

# The one place where a fit is put together. `model` may be an earlier fit.
new_fit <- function(model, label, run) {
  own <- list(format_version = format_version, label = label)
  kept <- unclass(model)[setdiff(names(model), c(names(own), run_fields))]
  structure(c(kept, own, run), class = class(model))
}
