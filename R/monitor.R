#' Arguments that record a run
#' @param monitor (`list` or `NULL`) Named functions of the particle matrix. Their values are added
#'   to [parvi_trace()], and their cost is left out of its `elapsed`.
#' @param monitor_every (`integer(1)`) Time steps between calls of the monitors.
#' @param snapshots (`integer` or `NULL`) Iterations at which to keep the particles.
#' @name monitor_arguments
#' @keywords internal
NULL

check_monitors <- function(monitor, monitor_every, snapshots) {
  list(
    monitor = monitor, monitor_every = check_count(monitor_every, "monitor_every"),
    snapshots = snapshots
  )
}

#' Watches a flow for the monitors and snapshots in `fit$control`
#' @param fit (`parvi`) The fit as it stands before these steps.
#' @param view (`list`) The flow's view; `to_user(view, u)` gives the particles.
#' @return `NULL`, or a list. `watch(iteration, u)` is called first at the starting iteration and
#'   returns the iteration of its next call (`Inf`: none; `NA`: stop the flow). `collect(fit)` adds
#'   what was seen to the fit, whose trace is by then up to date.
#' @noRd
new_watcher <- function(fit, view) NULL
