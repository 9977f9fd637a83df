# Panels that show where the particles are.

histogram_layer <- function(values, limits) {
  breaks <- seq(
    limits[1], limits[2], length.out = min(ceiling(2.5 * length(values)^(1 / 3)), 80) + 1
  )
  counts <- tabulate(findInterval(values, breaks, rightmost.closed = TRUE), length(breaks) - 1)
  new_layer("bars", breaks[-length(breaks)], 0, breaks[-1], counts / length(values) / diff(breaks),
    label = "Particles", colour = "sky", opacity = 0.8
  )
}

target_to_draw <- function(fit, dim) {
  if (ncol(fit$particles) == dim && is.null(fit$shares)) fit_target(fit)
}

density_panels <- function(fit, columns) {
  lapply(columns, function(k) histogram_panel(fit, fit$particles[, k], k))
}

histogram_panel <- function(fit, values, column, limits = NULL, ...) {
  target <- target_to_draw(fit, 1)
  limits <- limits %||% plot_range(values, if (length(unique(values)) > 20) 0.02 else 0.5)
  limits <- c(max(limits[1], target$lower), min(limits[2], target$upper))
  bars <- histogram_layer(values, limits)
  curve <- if (!is.null(target)) density_layer(target, fit$particles, limits)
  # A density may be infinite at a bound.
  top <- min(max(bars$data$y1, curve$data$y), 2 * max(bars$data$y1))
  new_panel(list(bars, curve), abbreviate_names(colnames(fit$particles)[column]), "Density",
    xlim = limits, ylim = c(0, top), ...
  )
}

# `clouds` are particle matrices, named by iteration if they are snapshots.
cloud_panels <- function(fit, clouds, columns) {
  clouds <- first_few(clouds, 16, "snapshots")
  columns <- utils::head(columns, 2)
  everything <- do.call(rbind, clouds)[, columns, drop = FALSE]
  titles <- if (!is.null(names(clouds))) paste("Iteration", names(clouds))
  if (length(columns) == 1) {
    return(lapply(seq_along(clouds), function(k) {
      histogram_panel(
        fit, clouds[[k]][, columns], columns, plot_range(everything), main = titles[k]
      )
    }))
  }
  target <- target_to_draw(fit, 2)
  toy <- !is.null(target) && has_exact_sampler(target)
  # The window takes in a toy target's mass even if the particles have not found it.
  beside <- if (toy) with_seed(1, sample_exact(target, 500)) else fit$particles
  limits <- lapply(columns, function(k) {
    range(
      vapply(
        c(clouds, list(beside)), function(x) plot_range(x[, k], if (toy) 0.04 else 0.15), c(0, 0)
      )
    )
  })
  contours <- if (!is.null(target)) target_contours(target, limits, columns)
  limits <- contours$limits %||% limits
  labels <- abbreviate_names(colnames(everything))
  lapply(seq_along(clouds), function(k) {
    points <- particle_layer(clouds[[k]][, columns[1]], clouds[[k]][, columns[2]])
    new_panel(list(contours$layer, points), labels[1], labels[2],
      xlim = limits[[1]], ylim = limits[[2]], main = titles[k], asp = if (toy) 1
    )
  })
}

interval_panels <- function(fit, columns, level, most_per_panel) {
  count <- ceiling(length(columns) / most_per_panel)
  groups <- split(columns, ceiling(seq_along(columns) / ceiling(length(columns) / count)))
  lapply(unname(groups), function(group) {
    draws <- fit$particles[, rev(group), drop = FALSE]
    at <- seq_along(group)
    outer <- column_intervals(draws, level)
    inner <- column_intervals(draws, 0.5)
    means <- colMeans(draws)
    # On a shared axis, a parameter of a much smaller scale would be only a dot.
    rescale <- count == 1 && min(outer[, 2] - outer[, 1]) < 0.02 * diff(range(outer))
    notes <- if (rescale) sprintf("[%.3g, %.3g]", outer[, 1], outer[, 2])
    unit <- if (rescale) pmax(abs(outer[, 1]), abs(outer[, 2]), 1e-300) else 1
    outer <- outer / unit
    inner <- inner / unit
    crowded <- length(group) > 20
    spans_zero <- min(outer) < 0 && max(outer) > 0
    new_panel(
      list(
        if (spans_zero) new_layer(
          "line", 0, c(0, length(at) + 1), colour = "grey", size = 1, dash = 3L
        ),
        new_layer(
          "segments", outer[, 1], at, outer[, 2], label = sprintf("%g%%", 100 * level),
          colour = "sky"
        ),
        new_layer(
          "segments", inner[, 1], at, inner[, 2], label = "50%", size = if (crowded) 3 else 5
        ),
        new_layer(
          "points", means / unit, at, label = "Mean", colour = "black",
          size = if (crowded) 0.6 else 0.9
        )
      ),
      if (rescale) "Each row on its own scale; limits at right" else "Posterior value", "",
      xlim = range(outer, means / unit), ylim = c(0.5, length(at) + 0.5),
      y_names = abbreviate_names(colnames(draws)), y_notes = notes
    )
  })
}

abbreviate_names <- function(names, most = 28) {
  most <- floor(min(most, 28))
  end <- round(0.4 * (most - 3))
  short <- paste0(substr(names, 1, most - 3 - end), "...", substring(names, nchar(names) - end + 1))
  ifelse(nchar(names) > most, short, names)
}

tail_panels <- function(fit, columns, reference, centre) {
  target <- fit[["target"]]
  toy <- !is.null(target) && has_exact_sampler(target)
  centre <- centre %||% if (toy) 0 else coef(fit)[columns]
  distance <- tail_distance(fit$particles, describe_tail(fit$particles, centre, columns, "both"))
  radius <- seq(0, 1.2 * max(distance, 1e-100), length.out = 200)
  tails <- with_seed(1, {
    tail_prob(fit, radius, centre, columns, reference = reference %||% if (toy) target)
  })
  curve <- function(y, ...) new_layer("line", radius[y > 0], y[y > 0], size = 2, ...)
  list(new_panel(
    list(
      curve(if (is.list(tails)) tails$estimate else tails, label = "Particles"),
      if (is.list(tails)) {
        curve(tails$reference, label = "Reference", colour = "vermilion", dash = 2L)
      }
    ),
    "Distance R from the centre", "Probability beyond R",
    log = "y", xlim = range(radius), ylim = c(0.3 / length(distance), 1)
  ))
}
