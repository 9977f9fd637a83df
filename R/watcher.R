#' Takes the readings and snapshots that `fit$control` asks for
#' @param fit (`parvi`) The fit as it stands before these steps.
#' @param view (`list`) The flow's view.
#' @return A list. `watch(iteration)`, which may be `NULL`, is for the flow to call, and returns the
#'   iteration of its next call. `finish()` reads the last step. `collect(fit)` adds all to a fit.
#' @noRd
new_watcher <- function(fit, view) {
  control <- fit$control
  if (is.null(control[["monitor"]]) && is.null(control$snapshots)) {
    return(list(finish = function() NULL, collect = identity))
  }
  flow_session <- view$session
  # The flow is in the middle of a call on its own session.
  view$session <- new_session(control$threads)
  monitors <- lapply(control[["monitor"]], start_monitor, fit, view$target)
  every <- control$monitor_every
  readings <- list(fit$readings)
  snapshots <- fit$snapshots
  last_read <- max(fit$readings$iteration, -1)

  particles <- function() reported_particles(fit, view, flow_session$record$x)
  read <- function(iteration) {
    if (length(monitors) == 0 || iteration == last_read) {
      return()
    }
    values <- unlist(unname(Map(read_monitor, monitors, names(monitors), list(particles()))))
    last_read <<- iteration
    readings[[length(readings) + 1]] <<- list(
      iteration = rep(iteration, length(values)), name = names(values), value = unname(values)
    )
  }
  list(
    watch = function(iteration) {
      if (iteration %% every == 0) read(iteration)
      if (iteration %in% control$snapshots) snapshots[[as.character(iteration)]] <<- particles()
      due <- c(control$snapshots, if (length(monitors)) (iteration %/% every + 1) * every)
      min(due[due > iteration], Inf)
    },
    finish = function() read(as.integer(fit$state$iteration + flow_session$record$rows - 1)),
    collect = function(fit) {
      if (!is.null(fit)) {
        fields <- c(iteration = "iteration", name = "name", value = "value")
        joined <- lapply(fields, function(field) unlist(lapply(readings, `[[`, field)))
        fit$readings <- if (length(joined$value)) joined
        fit$snapshots <- snapshots
      }
      fit
    }
  )
}

read_monitor <- function(monitor, name, particles) {
  value <- withCallingHandlers(monitor(particles), error = function(error) {
    abort("monitor `%s` failed: %s", name, conditionMessage(error), class = "parvi_bad_monitor")
  })
  if (inherits(value, "parvi_monitor")) {
    abort("Call a monitor's maker, as in `monitor = monitor_ksd()`.")
  }
  if (!(is.numeric(value) || is.logical(value)) || length(value) == 0) {
    abort("monitor `%s` must return numbers, not %s.", name, describe_value(value))
  }
  labels <- if (length(value) > 1) paste(name, names(value) %||% seq_along(value), sep = "_")
  setNames(as.double(value), make.unique(labels %||% name, "_"))
}
