# What the adaptive entropy needs beyond the flow itself.

# Its pressure spreads by one neighbourhood in a step, so a large cloud is slow to settle. A small
# one is not, and is split until it is large.
start_adaptive <- function(view, n, free, modes, control) {
  entropy <- list(kind = "adaptive", neighbours = thresholds$neighbours)
  if (!is.null(free)) {
    return(list(x = spread_twins(view, free_to_working(view$whitening, free)), entropy = entropy))
  }
  sizes <- if (is.null(view$whitening)) n else cloud_sizes(n, length(modes))
  # Exchange can thin out a light mode, but cannot find one that has no particle.
  shares <- if (control$exchange && length(sizes) > 1) proposal_weights else mode_weights
  cloud <- list(x = draw_first(view, sizes[1], modes, shares(modes)))
  steps <- thresholds$splitting[["first_steps"]]
  for (size in sizes[-1]) {
    show_progress(view$progress, "Splitting", nrow(cloud$x), n)
    # As in the search for modes, a closure's warnings at points of our own choosing mean nothing.
    cloud <- suppressWarnings(
      split_cloud(view, entropy, settle_cloud(view, entropy, cloud, steps, control), size)
    )
    steps <- thresholds$splitting[["steps"]]
  }
  c(cloud, list(entropy = entropy))
}

# Twins would have kernels too narrow to part in any number of steps, so they move by about the
# particles' spacing. A particle that the user put outside the support is left for the flow to name.
spread_twins <- function(view, x) {
  far <- which(row_max(abs(x)) > thresholds$runaway[["particle"]])
  if (length(far)) abort("Row %d of `init` is too far out for a kernel to reach it.", far[1])
  if (!anyDuplicated(x[, 1]) || !all(is.finite(potential(view, x)))) {
    return(x)
  }
  size <- median(apply(unique(x), 2, mad))
  into_support(view, separate_twins(x, (if (size > 0) size else 1) * nrow(x)^(-1 / ncol(x))))
}

# Each is twice the one before, or one less.
cloud_sizes <- function(n, mode_count) {
  limits <- thresholds$splitting
  least <- max(limits[["least"]], limits[["each"]] * mode_count)
  ceiling(n / 2^(max(0, floor(log2(n / least))):0))
}

#' A cloud after some ImEQ steps at the default settings
#' @param view (`list`) The whitened target.
#' @param entropy (`list`) The adaptive entropy's description.
#' @param cloud (`list`) The particles `x`, and any `ellipses`.
#' @param steps (`integer(1)`) The number of steps.
#' @param control (`parvi_control`) Says whether to `exchange`.
#' @noRd
settle_cloud <- function(view, entropy, cloud, steps, control) {
  defaults <- parvi_control(exchange = control$exchange)
  settings <- flow_settings(defaults, "imeq", entropy, FALSE)
  settings$seed <- sample.int(.Machine$integer.max, 1)
  x <- into_support(view, cloud$x, tolerant = TRUE)
  state <- list(x = x, iteration = 0, step_size = settings$step_size)
  keeper <- new.env(parent = emptyenv())
  .Call(
    c_flow, view$session, view, with_ellipses(entropy, cloud), "imeq", settings, state, steps,
    keeper, NULL, NULL
  )
  keeper$record[c("x", "ellipses")]
}

with_ellipses <- function(entropy, cloud) c(entropy, list(ellipses = cloud$ellipses))

split_cloud <- function(view, entropy, cloud, size) {
  twins <- .Call(c_twins, view$session, view, with_ellipses(entropy, cloud), cloud$x)
  kept <- seq_len(size)
  x <- rbind(cloud$x + twins$offset, cloud$x - twins$offset)[kept, , drop = FALSE]
  list(
    x = into_support(view, x, tolerant = TRUE),
    ellipses = if (!is.null(twins$ellipses)) cbind(twins$ellipses, twins$ellipses)[, kept]
  )
}

# A wall in the support does not push back, so the outermost particles end up on it. The summaries
# can be right all the same.
presses_wall <- function(view, run) {
  if (view$target$properties$full_support) {
    return(FALSE)
  }
  x <- run$state$x
  at <- .Call(c_entropy, view$session, x, with_ellipses(run$plan$entropy, run$state))
  push <- -thresholds$wall[["gap"]] * at$bandwidths * at$force / sqrt(rowSums(at$force^2) + 1e-300)
  mean(!is.finite(suppressWarnings(potential(view, x + push)))) > thresholds$wall[["share"]]
}
