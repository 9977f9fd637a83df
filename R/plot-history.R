# Panels that show how flows went.

history_labels <- c(
  iteration = "Iteration", time = "Time (seconds)", energy = "Free energy",
  modified_energy = "Modified energy", mmd2 = "Squared MMD", ksd = "Kernel Stein discrepancy",
  accuracy = "Accuracy", log_lik = "Mean log likelihood", rmse = "RMSE"
)

history_label <- function(name) {
  if (name %in% names(history_labels)) history_labels[[name]] else name
}

# A line, or points if there are too few for one.
history_layer <- function(x, y, ...) {
  known <- is.finite(y)
  new_layer(if (sum(known) > 1) "line" else "points", x[known], y[known], ...)
}

trace_panels <- function(fit, against) {
  trace <- parvi_trace(fit)
  x <- if (against == "time") trace$elapsed else trace$iteration
  whole <- if (against == "iteration" && max(x) < 5) x
  panel <- function(layers, ylab) {
    list(new_panel(layers, history_label(against), ylab, x_at = whole, x_names = whole))
  }
  quadratised <- any(is.finite(trace$r))
  modified <- trace$modified_energy - trace$energy_shift
  c(
    panel(list(
      history_layer(x, trace$energy, label = "Free energy", size = 2),
      if (quadratised) {
        history_layer(
          x, modified, label = "Modified energy less C", colour = "vermilion", dash = 2L, size = 2
        )
      }
    ), "Energy"),
    if (quadratised) panel(
      list(history_layer(x, trace$r - trace$q, colour = "black")), "Gap r - q"
    ),
    lapply(first_few(unique(fit$readings$name), 10, "parvi_trace()"), function(name) {
      panel(list(history_layer(x, trace[[name]], colour = "green")), history_label(name))[[1]]
    })
  )
}

comparison_panels <- function(comparison, y, against, log) {
  against <- check_choice(against, c("time", "iteration"), "against")
  if (!identical(log, "")) log <- check_choice(log, c("x", "y", "xy"), "log")
  traces <- comparison$traces
  numbers <- traces[setdiff(names(traces), c("run", "method", "outcome", "seed"))]
  y <- names(numbers)[check_parameters(y %||% c("energy", comparison$monitors), numbers, "y")]
  runs <- split(traces, factor(traces$run, unique(traces$run)))
  lapply(first_few(y, 12, "y"), function(name) {
    curves <- lapply(runs, mean_curve, name, against, grepl("x", log))
    means <- unlist(lapply(curves, `[[`, "mean"))
    layers <- Map(
      curve_layers, curves, names(runs), seq_along(runs), grepl("y", log) && all(means > 0)
    )
    new_panel(c(lapply(layers, `[[`, "band"), lapply(layers, `[[`, "line")),
      history_label(against), history_label(name),
      log = log, ylim = if (name == "energy") energy_limits(traces, means)
    )
  })
}

# A run that has blown up should leave the others readable.
energy_limits <- function(traces, means) {
  start <- mean(traces$energy[traces$iteration == 0])
  lowest <- min(means, start)
  if (lowest < start && max(means) - start > start - lowest) c(lowest, 2 * start - lowest)
}

curve_layers <- function(curve, label, index, logarithmic) {
  colour <- (index - 1) %% length(palette_colours) + 1
  lower <- curve$mean - curve$error
  if (logarithmic) lower <- pmax(lower, curve$mean / 10)
  list(
    band = if (nrow(curve) > 1 && !anyNA(curve$error)) {
      new_layer(
        "band", curve$x, lower, y1 = curve$mean + curve$error, colour = colour, opacity = 0.2
      )
    },
    line = history_layer(curve$x, curve$mean,
      label = label, colour = colour, size = 2, dash = (index - 1L) %% 6L + 1L
    )
  )
}

# The mean and standard error over seeds, at each iteration that has a value.
mean_curve <- function(traces, name, against, skip_zero) {
  traces <- traces[is.finite(traces[[name]]), ]
  iterations <- sort(unique(traces$iteration))
  if (skip_zero) iterations <- iterations[iterations > 0]
  by_seed <- function(column) {
    matrix(as.double(unlist(lapply(split(traces, traces$seed), function(trace) {
      trace[[column]][pmax(findInterval(iterations, trace$iteration), 1)]
    }))), length(iterations))
  }
  values <- by_seed(name)
  data.frame(
    x = if (against == "time") rowMeans(by_seed("elapsed")) else iterations,
    mean = rowMeans(values), error = as.double(apply(values, 1, standard_error))
  )
}
