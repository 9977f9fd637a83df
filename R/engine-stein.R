# What the gradients at the particles can tell, at no further cost.

# The anchored entropy's error is of second order in the target's departure from a Gaussian, which
# shows as gradients that vary more than a Gaussian's would.
is_nearly_gaussian <- function(run, view, at) {
  plan <- run$plan
  limits <- thresholds$gaussian
  eligible <- c(
    identical(plan$entropy$diagonal, FALSE), is.null(c(plan$modes, plan$split_effects)),
    !is.null(plan$whitening),
    run$outcome == "converged", plan$settings$stopping == "summaries", plan$batch_size == 0,
    plan$settings$tol <= limits[["tol"]], nrow(run$particles) >= limits[["particles"]]
  )
  if (!all(eligible)) {
    return(FALSE)
  }
  u <- centre_columns(run$state$x)
  excess <- colMeans(at$gradient^2) * colMeans(u^2) - 1
  promised <- view$target$properties
  # Gradients miss jumps, and mass far beyond the particles.
  roughness <- if (promised$smooth) 0 else sd(at$value - rowSums(u * at$gradient) / 2)
  isTRUE(max(abs(excess)) < promised$gaussian_limit) &&
    isTRUE(roughness < limits[["roughness"]] * sqrt(ncol(u))) &&
    (is.null(exact_form(view)) || exact_form(view)$matches(run$particles)) &&
    (promised$light_tails || !has_far_mass(view, run$state$x, at$value))
}

# Importance sampling, by scaled copies of some particles, of the variance beyond them all.
has_far_mass <- function(view, u, value) {
  rows <- seq_len(thresholds$gaussian[["particles"]])
  radius <- sqrt(rowSums(u^2))
  for (scale in c(3, 10, 50)) {
    far <- suppressWarnings(potential(view, scale * u[rows, , drop = FALSE]))
    # A Gaussian's own share is tiny, but in few dimensions one particle can make it seem large.
    falls <- cbind(value[rows] - far, (1 - scale^2) * radius[rows]^2 / 2)
    ratio <- drop(exp(falls + (ncol(u) + 2) * log(scale)) %*% c(1, -1))
    beyond <- scale * radius[rows] > max(radius) + 1
    if (sum(ratio[beyond]) > thresholds$gaussian[["far"]] * length(rows)) {
      return(TRUE)
    }
  }
  FALSE
}

# Only gross failures are called here: NULL leaves the rest to sampling.
check_stein <- function(u, gradient) {
  # Under the target, these products have mean one for every coordinate.
  products <- centre_columns(u) * gradient
  level <- mean(products)
  highest <- level + 4 * sd(rowMeans(products)) / sqrt(nrow(u))
  if (isTRUE(all(c(level, highest) < thresholds$collapse))) {
    new_check("unreliable", sprintf(
      "The particles have collapsed: their spread is about %.0f%% of the posterior's.",
      100 * sqrt(max(level, 0))
    ), refine_advice)
  }
}
