#' Tuning, and the paper's settings
#'
#' `parvi_control()` holds defaults that are meant to give a right answer untuned.
#' `parvi_control_paper()` returns the same object preset to the algorithm as published. Where the
#' inner solver is AdaGrad, parvi keeps its sums from one time step to the next, so that no step
#' begins with a kick of the full rate. The paper is silent on this, and the authors' earlier code
#' for EVI-Im resets them.
#'
#' The published algorithm is a good optimiser of its own energy, but beyond two or three parameters
#' its particles understate the posterior's spread, often severely. Use it to study or replicate the
#' method, not to report intervals; `vignette("trust")` has the figures. The preset is:
#' `entropy = "kernel"`, `step_size = 0.01`, `adapt_step = FALSE`, `energy_shift = 5`,
#' `reset_r = FALSE`, `inner_iter = 20`, `inner_tol = 1e-9`, `stopping = "energy"`, `tol = 1e-5`,
#' `max_iter = 5000`, `precondition = FALSE`, `refine = FALSE` and `check = FALSE`. The other
#' entropies, exchange, preconditioning, step control, the reset of r, the check and refinement are
#' parvi's own.
#'
#' A `NULL` setting is chosen to suit the target and the method.
#'
#' @section The adaptive entropy:
#' `entropy = "adaptive"` gives each particle a kernel of its own, wide enough to hold a fixed
#' number of neighbours. In two and three dimensions the kernels are ellipses that lie along ridges.
#' It needs at least four particles, and a method other than SVGD.
#'
#' With one or two parameters its particles are, as a rule, two to five times as close to the target
#' as exact draws. Beyond three they gain little, and a step's time grows as the square of their
#' number. They stop short of the far end of a very heavy tail, misjudge the ends of a thin winding
#' ridge, and collect on a wall where the log density drops to `-Inf`, so declare bounds instead.
#' The check corrects all three.
#'
#' An *exchange* removes particles where there are too many, splits as many where there are too few,
#' and refits the ellipses. It gives each mode its share of the particles, provided that the mode
#' has some. The energy can jump there, and falls in between; see `exchanged` in [parvi_trace()].
#' Without exchanges the modes keep their first shares, and a long ridge or a poor `init` can take
#' thousands of steps.
#'
#' Unless you give `init` or turn `precondition` off, iteration 0 has a head start: a cloud of one
#' or two hundred has flowed by ImEQ, and been split in two until there are enough.
#' `vignette("paper-toys")` has pictures, and `vignette("trust")` the method.
#'
#' @section Size limit:
#' A fit needs about 200 bytes for each particle and parameter, or 700 with the adaptive entropy. A
#' request for more than 2e7 such values (4 GB) is refused at once. `options(parvi.max_values = )`
#' moves the limit, up to 1e9.
#'
#' @param entropy (`character(1)`) What keeps the particles apart. `"kernel"` is the paper's.
#'   `"anchored"` keeps the right spread in many dimensions but suits a single mode; it takes a
#'   diagonal form beyond 500 parameters, or with fewer than about 2.5 particles per parameter.
#'   `"adaptive"` suits several modes and curved ridges in few dimensions; see below. `"auto"` takes
#'   the first of these that applies, and [summary()][summary.parvi] says which:
#'   * the kernel, for SVGD, fewer than four particles, or a given `bandwidth`;
#'   * for several peaks in up to three dimensions, the adaptive entropy, or without a gradient the
#'     kernel;
#'   * the adaptive one in up to two dimensions and without `init`, if the gradient takes under
#'     about half a microsecond and varies over twice as much as that of the best Gaussian;
#'   * the anchored one.
#' @param bandwidth (`numeric(1)` or `NULL`) The kernel entropy's width h, in whitened units if
#'   `precondition` is `TRUE`. By default 0.3 times the median distance between the first particles
#'   times N^(-1/(d + 4)). It then stays fixed. The other entropies do not use it. SVGD moves by its
#'   own median rule, and uses h only to report the energy.
#' @param step_size (`numeric(1)` or `NULL`) The time step, or the learning rate of Blob and SVGD.
#'   With `adapt_step`, the first and the largest step. With the adaptive entropy, each particle's
#'   move is measured in its own bandwidth, and steps up to about 1 are stable.
#' @param energy_shift (`numeric(1)` or `NULL`) The constant C that keeps the square root in ImEQ
#'   and AEGD real. By default it is chosen, and raised when needed. A value that proves too small
#'   is an error that says how large it must be.
#' @param max_iter (`integer(1)` or `NULL`) The most time steps. Reaching it before `tol` is met
#'   gives a warning of class `"parvi_max_iter"`. With `NULL`, the flow has a budget of its own, and
#'   the check decides whether to warn.
#' @param tol (`numeric(1)` or `NULL`) The tolerance for `stopping`; 0 runs all `max_iter` steps.
#' @param stopping (`character(1)`) `"summaries"` stops when the means and spreads are within about
#'   `tol` standard deviations of rest; with the adaptive entropy, when the particles move by about
#'   `tol` bandwidths in a step. `"energy"` stops when a step changes the energy by less than `tol`,
#'   which can happen early by chance. Neither stops while an exchange is due.
#' @param adapt_step (`logical(1)`) Reject a step that raises the energy, and retry with a shorter
#'   one. It does not apply to SVGD or to minibatches.
#' @param reset_r (`logical(1)`) Reset the auxiliary variable r of ImEQ and AEGD to the square root
#'   that it stands for, before each step.
#' @param inner_solver (`character(1)`) For the implicit step of ImEQ and EVI-Im: safeguarded
#'   `"barzilai_borwein"` (or `"bb"`) or `"adagrad"`. `"auto"` takes AdaGrad for minibatches without
#'   preconditioning.
#' @param inner_iter (`integer(1)` or `NULL`) The most inner iterations in a time step.
#' @param inner_tol (`numeric(1)` or `NULL`) Barzilai-Borwein stops when the root mean square of the
#'   particles' residuals is below this. By default it stops once the residual has halved.
#' @param inner_rate (`numeric(1)`) The learning rate of the inner AdaGrad.
#' @param decay (`numeric(1)` or `NULL`) AdaGrad's memory: 1 sums all squared gradients, and less
#'   keeps a moving average. By default 0.9 for SVGD and 1 otherwise.
#' @param batch_size (`integer(1)` or `NULL`) Rows in a minibatch, for models with data. The
#'   likelihood is rescaled to the whole data. By default all rows are used.
#' @param batch_refresh (`character(1)`) Draw a new minibatch at each time `"step"`, as the paper
#'   does, or at each `"inner"` AdaGrad iteration.
#' @param precondition (`logical(1)`) Find the modes and run the flow in whitened coordinates.
#' @param check (`logical(1)`) Run [parvi_check()] as part of the fit, and warn if it fails.
#' @param refine (`"auto"` or `logical(1)`) Refine the particles as in [parvi_check()]: when the
#'   check calls for it, always, or never.
#' @param interaction (`character(1)`) How the kernel entropy is summed. `"exact"` visits all
#'   pairs. `"grid"` takes linear time in up to three dimensions and is within 1e-7 of the exact
#'   sum. `"auto"` takes the faster, and always `"exact"` below 640 particles.
#' @param threads (`integer(1)` or `NULL`) The most threads; see [parvi_hardware()].
#' @param verbose (`logical(1)` or `NULL`) Show a progress bar. By default it appears in an
#'   interactive session once a fit has taken two seconds.
#' @param monitor (`list`, `function` or `NULL`) What to record in [parvi_trace()]; see [monitors].
#' @param monitor_every (`integer(1)`) Time steps between readings. The last step is always read.
#' @param snapshots (`integer` or `NULL`) Iterations at which to keep the particles, for
#'   [parvi_snapshots()] and `plot(fit, "snapshots")`. The start is iteration 0.
#' @param exchange (`logical(1)`) With the adaptive entropy, move particles from where there are too
#'   many to where there are too few, as between modes. It does not apply to minibatches.
#' @param ... Arguments of `parvi_control()` that override the preset.
#' @return A list of class `"parvi_control"`.
#' @examples
#' control <- parvi_control_paper(bandwidth = 0.1, max_iter = 200, tol = 0)
#' control
#' parvi(target_double_banana(), n_particles = 100, control = control)
#'
#' # The flow's own particles, with no correction by sampling.
#' plot(parvi(target_student_t(), control = parvi_control(entropy = "adaptive", refine = FALSE)))
#' @export
parvi_control <- function(entropy = c("auto", "kernel", "anchored", "adaptive"), bandwidth = NULL,
                          step_size = NULL, energy_shift = NULL, max_iter = NULL, tol = NULL,
                          stopping = c("summaries", "energy"), adapt_step = TRUE, reset_r = TRUE,
                          inner_solver = c("auto", "barzilai_borwein", "adagrad"),
                          inner_iter = NULL, inner_tol = NULL, inner_rate = 0.1, decay = NULL,
                          batch_size = NULL, batch_refresh = c("step", "inner"),
                          precondition = TRUE, check = TRUE, refine = "auto",
                          interaction = c("auto", "exact", "grid"), threads = NULL,
                          verbose = NULL, monitor = NULL, monitor_every = 1, snapshots = NULL,
                          exchange = TRUE) {
  if (!isTRUE(refine) && !isFALSE(refine) && !identical(refine, "auto")) {
    refuse("refine", "\"auto\", TRUE or FALSE", refine)
  }
  if (identical(inner_solver, "bb")) inner_solver <- "barzilai_borwein"
  control <- list(
    entropy = check_choice(entropy, c("auto", "kernel", "anchored", "adaptive"), "entropy"),
    bandwidth = optional(bandwidth, check_positive, "bandwidth"),
    step_size = optional(step_size, check_positive, "step_size"),
    energy_shift = optional(energy_shift, check_number, "energy_shift"),
    max_iter = optional(max_iter, check_count, "max_iter", lower = 0),
    tol = optional(tol, check_number, "tol", lower = 0),
    stopping = check_choice(stopping, c("summaries", "energy"), "stopping"),
    adapt_step = check_flag(adapt_step, "adapt_step"),
    reset_r = check_flag(reset_r, "reset_r"),
    inner_solver = check_choice(
      inner_solver, c("auto", "barzilai_borwein", "adagrad"), "inner_solver"
    ),
    inner_iter = optional(inner_iter, check_count, "inner_iter"),
    inner_tol = optional(inner_tol, check_number, "inner_tol", lower = 0),
    inner_rate = check_positive(inner_rate, "inner_rate"),
    decay = optional(decay, check_number, "decay", lower = 0, upper = 1),
    batch_size = optional(batch_size, check_count, "batch_size"),
    batch_refresh = check_choice(batch_refresh, c("step", "inner"), "batch_refresh"),
    precondition = check_flag(precondition, "precondition"),
    check = check_flag(check, "check"),
    refine = refine,
    interaction = check_choice(interaction, c("auto", "exact", "grid"), "interaction"),
    threads = optional(threads, check_count, "threads"),
    verbose = optional(verbose, check_flag, "verbose"),
    monitor = optional(monitor, check_monitors),
    monitor_every = check_count(monitor_every, "monitor_every"),
    snapshots = optional(snapshots, check_counts, "snapshots", lower = 0),
    exchange = check_flag(exchange, "exchange")
  )
  # parvi_bnn() has other defaults for the settings that were not given.
  structure(control, class = "parvi_control", given = names(match.call())[-1])
}

#' @rdname parvi_control
#' @export
parvi_control_paper <- function(...) {
  preset <- list(
    entropy = "kernel", step_size = 0.01, adapt_step = FALSE, energy_shift = 5, reset_r = FALSE,
    inner_iter = 20, inner_tol = 1e-9, inner_rate = 0.1, batch_refresh = "step",
    stopping = "energy", tol = 1e-5, max_iter = 5000, precondition = FALSE, refine = FALSE,
    check = FALSE
  )
  update_control(preset, list(...))
}

#' A control with some settings replaced
#' @param control (`list`) Arguments of `parvi_control()`.
#' @param changes (`list`) More of them, by name. `NULL` restores the automatic choice.
#' @noRd
update_control <- function(control, changes) {
  given <- names(changes) %||% character(length(changes))
  if (!all(nzchar(given))) abort("Control settings must be named, as in `bandwidth = 0.1`.")
  unknown <- setdiff(given, names(formals(parvi_control)))
  if (length(unknown)) abort("`%s` is not a setting of `parvi_control()`.", unknown[1])
  control <- unclass(control)
  control[given] <- changes
  do.call(parvi_control, control)
}

check_control <- function(control) {
  check_class(control, "parvi_control", "control", "made by `parvi_control()`")
}

#' @export
print.parvi_control <- function(x, ...) {
  values <- vapply(x, function(value) {
    if (is.null(value)) "-" else toString(if (is.list(value)) names(value) else value, width = 50)
  }, "")
  writeLines(c("parvi control (- is automatic or unset)", sprintf("  %-14s %s", names(x), values)))
  invisible(x)
}
