method_labels <- c(imeq = "ImEQ", evi_im = "EVI-Im", aegd = "AEGD", blob = "Blob", svgd = "SVGD")

# In the order of append_trace() in src/r_flow.c. The last two only serve to resume a flow.
record_columns <- c(
  "iteration", "energy", "modified_energy", "elapsed", "target_evals", "interaction_evals",
  "entropy", "step_size", "r", "q", "energy_shift", "curvature", "adagrad_updates"
)

#' Every setting of a flow, with the automatic ones resolved
#' @param control (`parvi_control`) The user's settings.
#' @param method (`character(1)`) The scheme.
#' @param entropy (`list`) The entropy's description.
#' @param batched (`logical(1)`) Whether the target takes minibatches.
#' @noRd
flow_settings <- function(control, method, entropy, batched) {
  kernel <- entropy$kind == "kernel"
  adapt_step <- control$adapt_step && method != "svgd" && !batched
  step_size <- control$step_size %||% default_step(method, entropy, adapt_step)
  inner_solver <- control$inner_solver
  if (inner_solver == "auto") {
    inner_solver <- if (batched && !control$precondition) "adagrad" else "barzilai_borwein"
  }
  slow <- kernel || !method %in% c("imeq", "evi_im")
  list(
    step_size = step_size, adapt_step = adapt_step,
    max_step = control$step_size %||% (step_size * if (kernel) 20 else 1),
    max_iter = control$max_iter %||% if (slow) 200L else 60L,
    tol = control$tol %||% if (control$stopping == "energy") 1e-5 else 0.01,
    stopping = control$stopping, reset_r = control$reset_r,
    choose_shift = is.null(control$energy_shift), inner_solver = inner_solver,
    inner_iter = control$inner_iter %||% if (inner_solver == "adagrad") 20L else 4L,
    inner_tol = control$inner_tol %||% 0,
    inner_reduction = if (is.null(control$inner_tol)) 0.5 else 0,
    inner_rate = control$inner_rate, decay = control$decay %||% if (method == "svgd") 0.9 else 1,
    inner_batches = control$batch_refresh == "inner"
  )
}

# An explicit step is stable up to the entropy's stiffness: about 3 for the anchored one in whitened
# coordinates, and 1 / h^2 for the kernel.
default_step <- function(method, entropy, adapt_step) {
  stable <- if (entropy$kind == "kernel") min(entropy$bandwidth^2, 0.5) else 0.5
  switch(method,
    svgd = 0.02,
    blob = 0.1,
    aegd = stable * if (adapt_step) 0.7 else 0.2,
    stable * if (adapt_step) 1 else 0.3
  )
}

#' Take more time steps
#' @param fit (`parvi`) A fit with a `plan` and a `state`.
#' @param view (`list`) Its target in the plan's coordinates.
#' @param steps (`integer(1)`) The most steps to take.
#' @return A list of the `fit`, unchecked, and the `value` and `gradient` at its particles.
#' @noRd
advance_fit <- function(fit, view, steps) {
  session <- view$session
  last <- min(as.double(fit$state$iteration) + steps, .Machine$integer.max)
  watcher <- new_watcher(fit, view)
  session$rescue <- function() watcher$collect(absorb_record(fit, view, "interrupted"))
  result <- call_c("flow", session,
    view = view, entropy = fit$plan$entropy, method = fit$method, settings = fit$plan$settings,
    state = fit$state, last_iteration = last, watch = watcher$watch,
    progress = if (!is.null(session$progress)) {
      function(iteration) show_progress(session, method_labels[[fit$method]], iteration, last)
    }
  )
  watcher$finish()
  fit <- watcher$collect(absorb_record(fit, view, result$outcome))
  session$record <- NULL
  session$rescue <- function() fit
  list(fit = fit, value = result$value, gradient = result$gradient)
}

# The trace and the state that a flow has left in its session, or NULL if it never started.
read_record <- function(session) {
  record <- session$record
  if (is.null(record) || record$rows == 0) {
    return(NULL)
  }
  rows <- matrix(record$trace[seq_len(record$rows * length(record_columns))],
    nrow = record$rows, byrow = TRUE, dimnames = list(NULL, record_columns)
  )
  rows[is.nan(rows)] <- NA
  list(
    trace = rows[, seq_len(ncol(rows) - 2), drop = FALSE],
    state = c(record[c("x", "adagrad_sums")], as.list(rows[nrow(rows), ]))
  )
}

absorb_record <- function(fit, view, outcome) {
  record <- read_record(view$session)
  if (is.null(record)) {
    return(NULL)
  }
  # A resumed flow repeats the row that it starts from.
  fit$trace <- if (is.null(fit$trace)) record$trace else rbind(fit$trace, record$trace[-1, ])
  fit$state <- record$state
  fit$outcome <- outcome
  fit$particles <- reported_particles(fit, view, fit$state$x)
  fit[c("check", "refinement")] <- list(NULL)
  fit
}

reported_particles <- function(fit, view, u) {
  particles <- to_user(view, u)
  if (is.null(fit$plan$order)) particles else particles[fit$plan$order, , drop = FALSE]
}

#' The history of a fit
#'
#' @param fit (`parvi`) A fit.
#' @return A data frame with a row for the start (iteration 0) and one for each time step:
#'   * `energy`: the free energy F, the entropy term plus the mean negative log density.
#'   * `modified_energy`: r^2 plus the mean negative log density for ImEQ, and r^2 for AEGD. It
#'     stands for `energy + energy_shift`, and is what these schemes provably lower, unless
#'     `reset_r` restarts it at every step, as it does by default.
#'   * `elapsed`: seconds in the flow so far, without the mode search, monitors or the check.
#'   * `target_evals`, `interaction_evals`: how often the gradient and the entropy's force have been
#'     computed, each for all particles.
#'   * `entropy`: the entropy term G.
#'   * `step_size`: the length of the next step.
#'   * `r`, `q`, `energy_shift`: the auxiliary variable, the square root that it stands for, and the
#'     constant C under that root. They are `NA` for methods that have none.
#'
#'   With minibatches, the energies are those of the current batch. [Monitors][monitors] add their
#'   own columns, which are `NA` between readings.
#' @examples
#' control <- parvi_control_paper(bandwidth = 0.1, max_iter = 5, tol = 0)
#' parvi_trace(parvi(target_star(), n_particles = 50, control = control))
#' @export
parvi_trace <- function(fit) {
  trace <- as.data.frame(check_fit(fit)$trace)
  trace$iteration <- as.integer(trace$iteration)
  readings <- fit$readings
  for (name in unique(readings$name)) {
    own <- readings$name == name
    trace[[name]] <- readings$value[own][match(trace$iteration, readings$iteration[own])]
  }
  trace
}
