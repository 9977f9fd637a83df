method_labels <- c(imeq = "ImEQ", evi_im = "EVI-Im", aegd = "AEGD", blob = "Blob", svgd = "SVGD")

# A flow's record, in the order of append_trace() in src/r_flow.c.
trace_columns <- c(
  "iteration", "energy", "modified_energy", "elapsed", "target_evals", "interaction_evals",
  "entropy", "step_size", "r", "q", "energy_shift"
)
exchange_columns <- c("exchanged", "last_exchange")
record_columns <- c(trace_columns, "curvature", "adagrad_updates", exchange_columns)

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
  slow <- entropy$kind != "anchored" || !method %in% c("imeq", "evi_im")
  settings <- list(
    step_size = step_size, adapt_step = adapt_step,
    max_step = control$step_size %||% (step_size * if (kernel) 20 else 1),
    max_iter = control$max_iter %||% thresholds$steps[[if (slow) "kernel" else "anchored"]],
    tol = control$tol %||% if (control$stopping == "energy") 1e-5 else 0.01,
    stopping = control$stopping, reset_r = control$reset_r,
    choose_shift = is.null(control$energy_shift), inner_solver = inner_solver,
    inner_iter = control$inner_iter %||% if (inner_solver == "adagrad") 20L else 4L,
    inner_tol = control$inner_tol %||% 0,
    inner_reduction = if (is.null(control$inner_tol)) 0.5 else 0,
    inner_rate = control$inner_rate, decay = control$decay %||% if (method == "svgd") 0.9 else 1,
    inner_batches = control$batch_refresh == "inner"
  )
  if (entropy$kind == "adaptive") {
    # A minibatch's V is too noisy to weigh particles by.
    settings$exchange_every <- if (control$exchange && !batched) thresholds$exchange_every else 0
  }
  settings
}

# An explicit step is stable up to the entropy's stiffness: about 3 for the anchored one in whitened
# coordinates, 1 / h^2 for the kernel, and 1 for the adaptive one under its mobility.
default_step <- function(method, entropy, adapt_step) {
  stable <- switch(entropy$kind, kernel = min(entropy$bandwidth^2, 0.5), adaptive = 0.8, 0.5)
  switch(method,
    svgd = 0.02,
    blob = if (entropy$kind == "adaptive") stable else 0.1,
    aegd = stable * if (adapt_step) 0.7 else 0.2,
    stable * if (adapt_step) 1 else 0.3
  )
}

#' A flow that can be advanced, and asked for its last good state however that ends
#' @param run (`list`) A run with a `plan` and a `state`.
#' @param view (`list`) Its target, in the plan's chart.
#' @param monitors (`list` of `function`) What to read from the particles.
#' @return A list of two functions. `advance(steps)` returns the `run`, unchecked, and as `at` the
#'   `value` and `gradient` at its particles. `last_good()` returns a run, or `NULL`.
#' @noRd
new_flow <- function(run, view, monitors = NULL) {
  view <- change_view(view, run$plan$whitening, batch_size = run$plan$batch_size)
  keeper <- new.env(parent = emptyenv())
  watcher <- new_watcher(run, view, keeper, monitors)
  so_far <- function(outcome) watcher$collect(absorb_record(run, view, keeper$record, outcome))
  advance <- function(steps) {
    last <- min(as.double(run$state$iteration) + steps, .Machine$integer.max)
    progress <- if (!is.null(view$progress)) {
      function(iteration) view$progress$show(method_labels[[run$method]], iteration, last)
    }
    result <- .Call(
      c_flow, view$session, view, with_ellipses(run$plan$entropy, run$state), run$method,
      run$plan$settings, run$state, last, keeper, watcher$watch, progress
    )
    watcher$finish()
    keeper$finished <- so_far(result$outcome)
    list(run = keeper$finished, at = if (view$batch_size == 0) result[c("value", "gradient")])
  }
  list(advance = advance, last_good = function() keeper$finished %||% so_far("interrupted"))
}

# The trace and the state that a flow has left, or NULL if it never started.
read_record <- function(record) {
  if (is.null(record) || record$rows == 0) {
    return(NULL)
  }
  rows <- matrix(record$trace[seq_len(record$rows * length(record_columns))],
    nrow = record$rows, byrow = TRUE, dimnames = list(NULL, record_columns)
  )
  rows[is.nan(rows)] <- NA
  # Only a flow with the adaptive entropy has a record of exchanges.
  exchanging <- !is.na(rows[1, "exchanged"])
  last <- rows[nrow(rows), setdiff(record_columns, if (!exchanging) exchange_columns)]
  state <- c(record[c("x", "adagrad_sums")], as.list(last))
  state$ellipses <- record$ellipses
  list(trace = rows[, c(trace_columns, if (exchanging) "exchanged"), drop = FALSE], state = state)
}

absorb_record <- function(run, view, record, outcome) {
  record <- read_record(record)
  if (is.null(record)) {
    return(NULL)
  }
  # A resumed flow repeats the row that it starts from.
  run$trace <- if (is.null(run$trace)) record$trace else rbind(run$trace, record$trace[-1, ])
  run$state <- record$state
  run$outcome <- outcome
  run$particles <- reported_particles(run, view, run$state$x)
  run[c("check", "refinement")] <- list(NULL)
  run
}

reported_particles <- function(run, view, u) {
  particles <- to_user(view, u)
  if (is.null(run$plan$order)) particles else particles[run$plan$order, , drop = FALSE]
}
