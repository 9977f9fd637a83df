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
  new_panel(list(bars, curve), colnames(fit$particles)[column], "Density",
    xlim = limits, ylim = c(0, top), ...
  )
}

# Up to a constant, and zero wherever the target refuses to say.
relative_density <- function(view, x) {
  view$tolerant <- TRUE
  value <- suppressWarnings(tryCatch(potential(view, x), error = function(error) {
    evaluate_wild(view, x)$value
  }))
  if (any(is.finite(value))) exp(min(value) - value)
}

# The normalising integral runs on the free scale, in steps that widen far beyond the particles.
density_layer <- function(target, particles, limits) {
  view <- new_view(target, new_session())
  free <- user_to_free(target, particles)
  spread <- max(IQR(free), 1e-3 * abs(median(free)) * (IQR(free) == 0), 1e-100)
  edges <- median(free) + spread * sinh(seq(-8, 8, length.out = 3201))
  centres <- (edges[-1] + edges[-length(edges)]) / 2
  mass <- relative_density(view, matrix(centres)) * diff(edges)
  x <- drop(to_user(view, matrix(centres)))
  y <- mass / sum(mass) / abs(diff(drop(to_user(view, matrix(edges)))))
  shown <- which(x >= limits[1] & x <= limits[2] & is.finite(y))
  if (length(shown) > 1) {
    new_layer("line", x[shown], y[shown], label = "Target density", colour = "vermilion", size = 2)
  }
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
  contours <- if (!is.null(target)) contour_layer(target, limits, columns)
  lapply(seq_along(clouds), function(k) {
    points <- particle_layer(clouds[[k]][, columns[1]], clouds[[k]][, columns[2]])
    new_panel(list(contours, points), colnames(everything)[1], colnames(everything)[2],
      xlim = limits[[1]], ylim = limits[[2]], main = titles[k], asp = if (toy) 1
    )
  })
}

contour_layer <- function(target, limits, columns) {
  size <- round(min(max(sqrt(1e9 / (target$cost %||% 1)), 30), 300))
  # A margin beyond the window lets the outer contours close.
  axes <- lapply(
    limits, function(range) mean(range) + diff(range) * seq(-0.7, 0.7, length.out = size)
  )
  grid <- cbind(rep(axes[[1]], size), rep(axes[[2]], each = size))[, order(columns)]
  inside <- colSums(t(grid) > target$lower & t(grid) < target$upper) == 2
  view <- new_view(target, new_session(), user_scale = TRUE)
  exact <- if (has_exact_sampler(target)) with_seed(1, sample_exact(target, 20000))
  density <- relative_density(view, rbind(grid[inside, , drop = FALSE], exact)) %||% numeric(size^2)
  height <- replace(numeric(size^2), inside, density[seq_len(sum(inside))])
  if (min(height) == max(height)) {
    return(NULL)
  }
  sorted <- sort(height, decreasing = TRUE)
  mass <- c(0.5, 0.8, 0.95, 0.99)
  # Exact draws also count the mass that a heavy tail has outside the grid.
  levels <- if (is.null(exact)) {
    sorted[findInterval(mass * sum(sorted), cumsum(sorted)) + 1]
  } else {
    quantile(utils::tail(density, nrow(exact)), 1 - mass, names = FALSE)
  }
  paths <- grDevices::contourLines(
    axes[[1]], axes[[2]], matrix(height, size), levels = unique(levels)
  )
  joined <- function(axis) as.double(unlist(lapply(paths, function(path) c(path[[axis]], NA))))
  new_layer("line", joined("x"), joined("y"),
    label = "Target: 50, 80, 95, 99%", colour = "vermilion", size = 1, opacity = 0.8
  )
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

abbreviate_names <- function(names) {
  long <- nchar(names) > 28
  replace(
    names, long, paste0(substr(names, 1, 15), "...", substring(names, nchar(names) - 9))[long]
  )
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
