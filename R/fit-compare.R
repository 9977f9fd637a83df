#' Compare methods or step sizes
#'
#' Runs each method, at each step size, under each seed. Under one seed every run has the same start
#' and the same minibatches. All runs lower the same energy, so with SVGD among them, `entropy =
#' "auto"` means the kernel. Only the flows are compared: nothing is checked or refined. A run that
#' diverges counts up to its last good step, and is reported as failed.
#'
#' @param target (`parvi_target`, `function`, `formula` or `parvi`) What to fit: a target, a log
#'   density for [target_density()], a formula for [parvi_glm()], or any fit, whose model is reused.
#' @param ... Other arguments of `target_density()` or `parvi_glm()`, such as `start` or `data`.
#'   For `plot()`, as in [plot.parvi()].
#' @param methods (`character`) Methods, as in [parvi()]. By default, all that can use the entropy.
#' @param step_size (`numeric` or `NULL`) Step sizes to try with every method; or, if named after
#'   methods, the ones for each. By default that of `control`.
#' @param seeds (`integer`) One seed for each repeat. Your own random numbers are left as they were.
#' @param n_particles (`integer(1)` or `NULL`) As in [parvi()].
#' @param init (`matrix`, `function` or `NULL`) The start, or a function without arguments that
#'   draws one under each seed.
#' @param control (`parvi_control` or `list`) The settings, with any [monitors]; or a list of them,
#'   named after the methods.
#' @param x,object (`parvi_comparison`) A comparison.
#' @param y (`character` or `NULL`) Columns of the trace to plot. By default the energy and all
#'   monitors.
#' @param against (`character(1)`) The horizontal axis: mean `"time"`, or `"iteration"`.
#' @param log (`character(1)`) `"x"`, `"y"`, `"xy"` or `""`: the axes to make logarithmic. A panel
#'   with values that are not positive stays linear.
#' @param digits (`integer(1)`) Significant digits to print.
#' @param row.names,optional Not used.
#' @return An object of class `"parvi_comparison"`. `as.data.frame()` gives the last step of every
#'   run, `summary()` their means and standard errors (`_se`) over the seeds, and its element
#'   `traces` every step. `plot()` draws mean curves with bands of one standard error; a run that
#'   has stopped keeps its last value.
#' @examples
#' control <- parvi_control_paper(
#'   bandwidth = 0.1, max_iter = 100, tol = 0, monitor_every = 5,
#'   monitor = monitor_mmd2(sample_exact(target_star(), 1000))
#' )
#' race <- parvi_compare(target_star(),
#'   methods = c("imeq", "evi_im", "aegd"), seeds = 1:3, n_particles = 100, control = control
#' )
#' race
#' plot(race, log = "xy")
#' @export
parvi_compare <- function(target, ..., methods = c("imeq", "evi_im", "aegd", "blob", "svgd"),
                          step_size = NULL, seeds = 1:5, n_particles = NULL, init = NULL,
                          control = parvi_control()) {
  if (missing(methods)) {
    no_kernel <- inherits(control, "parvi_control") && !control$entropy %in% c("auto", "kernel")
    methods <- unique(names(step_size)) %||% setdiff(methods, if (no_kernel) "svgd")
  }
  runs <- plan_comparison(methods, step_size, control)
  needs_argument <- function(f) any(vapply(formals(f), identical, NA, formals(identity)$x))
  if (is.function(init) && needs_argument(init)) abort("`init` must take no arguments.")
  seeds <- unique(check_counts(seeds, "seeds", -.Machine$integer.max))
  model <- if (inherits(target, "formula")) {
    call <- match.call(expand.dots = FALSE)
    unfitted <- list(control = parvi_control(max_iter = 0, tol = 0, check = FALSE))
    with_seed(1, eval(as.call(c(parvi_glm, target, call$..., unfitted)), parent.frame()))
  } else if (inherits(target, "parvi")) {
    check_no_dots(...)
    check_fit(target, "target")
  } else {
    new_density_model(as_target(target, ...), match.call())
  }
  model[c("trace", "readings", "snapshots")] <- NULL
  # Every network takes all its steps, so that the curves can be compared.
  if (inherits(model, "parvi_bnn")) model$validate <- FALSE
  posterior <- fit_target(model)
  traces <- lapply(seeds, function(seed) {
    lapply(runs, function(run) {
      with_user_seed(seed, {
        start <- if (is.function(init)) init() else init
        cbind(seed = seed, trace_run(model, posterior, run, n_particles, start))
      })
    })
  })
  new_comparison(unlist(traces, recursive = FALSE))
}

run_columns <- c("seed", "run", "method", "outcome")

plan_comparison <- function(methods, step_size, control) {
  if (!is.character(methods) || length(methods) == 0) refuse("methods", "names of methods", methods)
  known <- function(names, argument) {
    vapply(names, check_choice, "", names(method_labels), argument, USE.NAMES = FALSE)
  }
  methods <- unique(known(methods, "methods"))
  step_size <- optional(step_size, check_positives, "step_size")
  owners <- optional(names(step_size), known, "names(step_size)")
  if (!all(owners %in% methods)) {
    abort("`step_size` names \"%s\", which is not in `methods`.", setdiff(owners, methods)[1])
  }
  runs <- lapply(methods, function(method) {
    one <- is.list(control) && !inherits(control, "parvi_control")
    own <- check_control(if (one) control[[method]] %||% control else control)
    if ("svgd" %in% methods && own$entropy == "auto") own$entropy <- "kernel"
    own[c("check", "refine")] <- FALSE
    sizes <- unique(if (is.null(owners)) step_size else step_size[owners == method])
    lapply(if (length(sizes)) sizes else list(own$step_size), function(size) {
      step <- if (length(sizes) > 1) paste(", step", format(size, scientific = 4))
      label <- paste0(method_labels[[method]], step)
      list(label = label, method = method, control = replace(own, "step_size", list(size)))
    })
  })
  runs <- unlist(runs, recursive = FALSE)
  monitors <- unlist(lapply(runs, function(run) names(run$control[["monitor"]])))
  taken <- intersect(monitors, run_columns)
  if (length(taken)) abort("`monitor` names `%s`, which is a column of the comparison.", taken[1])
  for (setting in c("entropy", "precondition", "bandwidth")) {
    if (length(unique(lapply(runs, function(run) run$control[[setting]]))) > 1) {
      abort("Every `control` must have the same `%s`, or the energies would differ.", setting)
    }
  }
  runs
}

trace_run <- function(model, target, run, n_particles, init) {
  fit <- withCallingHandlers(
    tryCatch(fit_model(model, target, n_particles, run$method, init, run$control),
      parvi_run_error = function(error) {
        if (is.null(error$fit) || inherits(error, "parvi_bad_monitor")) stop(error)
        warn("%s failed. %s", run$label, sub("\n.*", "", conditionMessage(error)))
        replace(error$fit, "outcome", "failed")
      }
    ),
    parvi_max_iter = function(warning) invokeRestart("muffleWarning")
  )
  cbind(run = run$label, method = run$method, outcome = fit$outcome, parvi_trace(fit))
}

new_comparison <- function(traces) {
  columns <- Reduce(union, lapply(traces, names))
  traces <- lapply(
    traces, function(trace) replace(trace, setdiff(columns, names(trace)), NA)[columns]
  )
  monitors <- setdiff(columns, c(run_columns, record_columns))
  kept <- c("run", "method", "seed", "outcome", "iteration", "elapsed", "energy", monitors)
  last <- lapply(traces, function(trace) {
    # A failed run ends between readings.
    for (name in monitors) trace[nrow(trace), name] <- rev(c(NA, na.omit(trace[[name]])))[1]
    cbind(
      trace[nrow(trace), kept[1:2]], step_size = trace$step_size[1],
      trace[nrow(trace), kept[-(1:2)]]
    )
  })
  stack <- function(tables) do.call(rbind, c(tables, make.row.names = FALSE))
  structure(list(runs = stack(last), traces = stack(traces), monitors = monitors),
    class = "parvi_comparison"
  )
}

standard_error <- function(values) sd(values) / sqrt(length(values))

#' @rdname parvi_compare
#' @export
as.data.frame.parvi_comparison <- function(x, row.names = NULL, optional = FALSE, ...) x$runs

#' @rdname parvi_compare
#' @export
summary.parvi_comparison <- function(object, ...) {
  warn_unused(...)
  runs <- object$runs
  group <- factor(runs$run, unique(runs$run))
  by_run <- function(values, summarise) as.vector(tapply(values, group, summarise))
  table <- data.frame(run = levels(group), failed = by_run(runs$outcome == "failed", sum))
  for (name in c("iteration", "elapsed", "energy", object$monitors)) {
    table[[name]] <- by_run(runs[[name]], mean)
    table[[paste0(name, "_se")]] <- by_run(runs[[name]], standard_error)
  }
  table
}

#' @rdname parvi_compare
#' @export
print.parvi_comparison <- function(x, digits = 3, ...) {
  table <- summary(x)
  seeds <- length(unique(x$runs$seed))
  digits <- min(check_count(digits, "digits"), 15)
  names <- c(steps = "iteration", seconds = "elapsed", energy = "energy", setNames(nm = x$monitors))
  cells <- lapply(names, function(name) {
    error <- table[[paste0(name, "_se")]]
    paste0(
      format(table[[name]], digits = digits),
      if (seeds > 1 && !isTRUE(all(error == 0))) sprintf(" (%.2g)", error)
    )
  })
  if (any(table$failed > 0)) cells$failed <- table$failed
  cat(
    sprintf(
      "parvi comparison: the last step, as mean (standard error) of %d seed%s\n\n", seeds,
      plural(seeds)
    )
  )
  print(data.frame(cells, row.names = table$run, check.names = FALSE))
  invisible(x)
}
