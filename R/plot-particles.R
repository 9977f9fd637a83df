# Panels that show where the particles are.

histogram_layer <- function(values, limits, label = NULL) {
  breaks <- seq(
    limits[1], limits[2], length.out = min(ceiling(2.5 * length(values)^(1 / 3)), 80) + 1
  )
  counts <- tabulate(findInterval(values, breaks, rightmost.closed = TRUE), length(breaks) - 1)
  new_layer("bars", breaks[-length(breaks)], 0, breaks[-1], counts / length(values) / diff(breaks),
    label = label, colour = "sky", opacity = 0.8
  )
}

# The target, if these columns determine all of its parameters.
target_to_draw <- function(fit, columns) {
  dim <- length(columns)
  whole <- ncol(fit$state$x) == dim && (dim == 1 || ncol(fit$particles) == dim)
  if (whole && is.null(fit$shares) && !anyDuplicated(columns)) unchanged_target(fit)
}

# The particles can still be drawn without it.
unchanged_target <- function(fit) {
  tryCatch(fit_target(fit), parvi_density_changed = function(error) {
    warn("The target is not drawn. %s", conditionMessage(error), class = "parvi_density_changed")
    NULL
  })
}

density_panels <- function(fit, columns) {
  lapply(columns, function(k) histogram_panel(fit, fit$particles[, k], k))
}

histogram_panel <- function(fit, values, column, limits = NULL, ...) {
  target <- target_to_draw(fit, column)
  limits <- limits %||% plot_range(values, if (length(unique(values)) > 20) 0.02 else 0.5)
  limits <- c(max(limits[1], target$lower[column]), min(limits[2], target$upper[column]))
  curve <- if (!is.null(target)) density_layer(target, fit$particles, column, limits)
  bars <- histogram_layer(values, limits, if (!is.null(curve)) "Particles")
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
  target <- target_to_draw(fit, columns)
  toy <- !is.null(target) && has_exact_sampler(target)
  # The window takes in a toy target's mass even if the particles have not found it.
  beside <- if (toy) with_seed(1, sample_exact(target, 500)) else fit$particles
  window <- function(clouds) {
    lapply(columns, function(k) {
      range(vapply(clouds, function(x) plot_range(x[, k], if (toy) 0 else 0.08), c(0, 0)))
    })
  }
  limits <- window(c(clouds, list(beside)))
  contours <- if (!is.null(target)) target_contours(target, limits, columns)
  limits <- contours$limits %||% limits
  if (toy && !is.null(contours$layer)) {
    limits <- Map(range, window(clouds), contours$layer$data[1:2], na.rm = TRUE)
  }
  labels <- abbreviate_names(colnames(everything))
  # A round toy target stays round. Anything else fills its frame.
  round <- toy && abs(log(diff(limits[[1]]) / diff(limits[[2]]))) < 0.15
  if (length(clouds) > 2 && !is.null(contours$layer)) contours$layer$size <- 0.6
  lapply(seq_along(clouds), function(k) {
    cloud <- clouds[[k]][, columns, drop = FALSE]
    points <- particle_layer(cloud[, 1], cloud[, 2], if (!is.null(contours$layer)) "Particles")
    if (length(clouds) > 2) points$size <- 0.8 * points$size
    new_panel(list(contours$layer, points), labels[1], labels[2],
      xlim = limits[[1]], ylim = limits[[2]], main = titles[k], asp = if (round) 1
    )
  })
}

tail_panels <- function(fit, columns, reference, centre) {
  target <- fit[["target"]]
  toy <- !is.null(target) && has_exact_sampler(target)
  centre <- centre %||% if (toy) 0 else colMeans(fit$particles)[columns]
  distance <- tail_distance(fit$particles, describe_tail(fit$particles, centre, columns, "both"))
  radius <- seq(0, 1.2 * max(distance, 1e-100), length.out = 200)
  tails <- with_seed(1, {
    tail_prob(fit, radius, centre, columns, reference = reference %||% if (toy) target)
  })
  curve <- function(y, ...) new_layer("line", radius[y > 0], y[y > 0], size = 2, ...)
  list(new_panel(
    list(
      if (is.list(tails)) curve(tails$estimate, label = "Particles") else curve(tails),
      if (is.list(tails)) {
        curve(tails$reference, label = "Reference", colour = "vermilion", dash = 2L)
      }
    ),
    "Distance R from the centre", "Probability beyond R",
    log = "y", xlim = range(radius), ylim = c(0.3 / length(distance), 1)
  ))
}
