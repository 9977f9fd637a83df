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

trace_panels <- function(fit, against, columns) {
  trace <- parvi_trace(fit)
  x <- if (against == "time") trace$elapsed else trace$iteration
  whole <- if (against == "iteration" && max(x) <= 5) x
  panel <- function(layers, ylab, ...) {
    new_panel(layers, history_label(against), ylab, x_at = whole, x_names = whole, ...)
  }
  # Each step of a short flow is marked.
  curve <- function(y, label = NULL, ...) {
    known <- is.finite(y)
    list(
      history_layer(x, y, label = label, size = 2, ...),
      if (sum(known) <= 25) new_layer("points", x[known], y[known], size = 1, ...)
    )
  }
  # An auxiliary variable that is reset at every step has no history of its own.
  drifts <- any(is.finite(trace$r)) && !isTRUE(fit$control$reset_r)
  modified <- trace$modified_energy - trace$energy_shift
  moved <- which(trace$exchanged > 0)
  exchanges <- if (length(moved)) {
    list(new_layer("points", x[moved], trace$energy[moved],
      label = "After an exchange", colour = "orange", size = 1.5
    ))
  }
  energy <- if (drifts) {
    panel(c(
      curve(trace$energy, "Free energy"), exchanges,
      curve(modified, "Modified energy, less its constant", colour = "vermilion", dash = 2L)
    ), "Energy")
  } else {
    label <- paste0("Free energy", if (fit$plan$batch_size > 0) " of a batch")
    panel(c(curve(trace$energy), exchanges), label)
  }
  # A change of under a tenth of a nat is slight, and should look it.
  energy$ylim <- range(energy$ylim, mean(energy$ylim) + c(-0.05, 0.05))
  drift <- if (drifts) {
    share <- trace$r / trace$q
    list(panel(c(list(reference_layer(range(x), 1)), curve(share, colour = "black")),
      "Auxiliary r / exact r",
      ylim = range(share, 0.99, 1, finite = TRUE)
    ))
  }
  monitors <- lapply(first_few(unique(fit$readings$name), 10, "parvi_trace()"), function(name) {
    panel(curve(trace[[name]], colour = "green"), history_label(name))
  })
  target <- if (starts_from_gaussian(fit)) unchanged_target(fit)
  stages <- if (!is.null(target)) list(stage_panel(fit, target, columns))
  structure(c(list(energy), drift, stages, monitors), title = trace_title(fit, trace))
}

starts_from_gaussian <- function(fit) {
  plan <- fit$plan
  !is.null(plan$whitening) && is.null(plan$modes) && is.null(fit$shares) &&
    nrow(fit$particles) >= 20 && ncol(fit$state$x) <= 500
}

# What the flow and any refinement did to each parameter of the Gaussian approximation.
stage_panel <- function(fit, target, columns) {
  view <- charted_view(new_view(target, new_session()), fit$plan$chart)
  view <- change_view(view, fit$plan$whitening)
  # Draws with exact moments, so that their own noise does not pass for a change.
  half <- qr.Q(qr(with_seed(1, normal_matrix(2000, view$dim))))
  gaussian <- to_user(view, rbind(half, -half) * sqrt(2000))
  spread <- function(x) sqrt(colMeans(centre_columns(x)^2))
  stage <- function(particles, label, colour) {
    shift <- (colMeans(particles) - colMeans(gaussian)) / spread(gaussian)
    ratio <- spread(particles) / spread(gaussian)
    replace(particle_layer(shift[columns], ratio[columns], label, colour), "opacity", 0.75)
  }
  layers <- list(
    stage(to_user(view, fit$state$x), "After the flow, against the Gaussian start", "green"),
    if (!is.null(fit$refinement)) stage(fit$particles, "After sampling", "orange")
  )
  panel <- new_panel(layers, "Shift of the mean, in SDs", "Ratio of the SDs")
  panel$xlim <- range(panel$xlim, -0.1, 0.1)
  panel$ylim <- range(panel$ylim, 0.9, 1.1)
  guides <- list(reference_layer(0, panel$ylim), reference_layer(panel$xlim, 1))
  replace(panel, "layers", list(c(guides, panel$layers)))
}

# A default fit starts so near its answer that the curve alone would say little.
trace_title <- function(fit, trace) {
  steps <- max(trace$iteration)
  if (steps > 25) {
    return(NULL)
  }
  ending <- if (identical(fit$outcome, "converged")) "settled" else "stopped"
  paste0(
    sprintf("The flow %s after %d step%s", ending, steps, plural(steps)),
    if (!is.null(fit$refinement)) ", and sampling followed"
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
