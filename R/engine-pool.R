# A pool is the check's own sample of the target, to which the particles are compared and from which
# they may be drawn afresh: exact draws, weighted draws, or the draws of chains.

#' A pool, with each column's summaries and their standard errors
#' @param view (`list`) The target.
#' @param x (`matrix`) Draws on the user's scale.
#' @param value (`numeric` or `NULL`) V at each.
#' @param weight (`numeric` or `NULL`) Weights that sum to one.
#' @param groups (`integer(1)`) The rows fall by turns into this many independent groups.
#' @return A list of these, and of matrices with a row for each of `summary_names`: the `estimate`;
#'   the `spread` that is the unit of its errors; its standard `error`; and the `unit_error` of one
#'   draw. `by_quantiles()` adds the columns that are `rough`.
#' @noRd
new_pool <- function(view, x, value = NULL, weight = NULL, groups = thresholds$chains) {
  margins <- .Call(c_margins, view$session, x, weight, resample(weight, nrow(x), nrow(x)), groups)
  spread <- pmax.int(margins$estimate[2, ], least_spreads(view$target))
  spread <- matrix(spread, length(summary_names), ncol(x), byrow = TRUE)
  list(
    x = x, value = value, weight = weight, groups = groups, estimate = margins$estimate,
    spread = spread, error = in_sds(margins$error, spread),
    unit_error = in_sds(margins$unit_error, spread)
  )
}

# A correlation that is piled up at -1 or 1 has a heavy tail on a scale that matters to nobody.
least_spreads <- function(target) {
  correlations <- Filter(function(block) startsWith(block$transform, "correlation"), target$blocks)
  columns <- unlist(lapply(correlations, block_columns))
  replace(numeric(length(target$names)), columns, thresholds$least_correlation_sd)
}

summary_names <- c("mean", "standard deviation", "5% quantile", "95% quantile")

# One value for each summary, from one for each kind.
by_summary <- function(limits) unname(limits[c("mean", "sd", "quantile", "quantile")])

# A constant has no spread, and no error.
in_sds <- function(gaps, spread) {
  scaled <- gaps / spread
  scaled[which(gaps == 0)] <- 0
  replace(scaled, !is.finite(scaled), Inf)
}

# `size` row numbers, each about as often as its weight deserves.
resample <- function(weight, count, size, offset = 0.5) {
  places <- (seq_len(size) - offset) / size
  if (is.null(weight)) {
    return(as.integer(ceiling(places * count)))
  }
  total <- cumsum(weight)
  findInterval(places * total[count], total) + 1L
}

resampled_rows <- function(pool) resample(pool$weight, nrow(pool$x), nrow(pool$x))

# About the largest of `count` standard normal errors.
chance_extreme <- function(count) qnorm(1 - 0.1 / count)

# The draws that a pool starts with, and the most that it may hold.
pool_sizes <- function(view, n) {
  sizes <- thresholds$pool
  room <- sizes[["values"]] / max(view$dim, length(view$target$names))
  cheap <- view$target$properties$cost + 30 * view$dim < sizes[["cheap"]]
  c(
    first = max(min(sizes[["first"]] * (1 + cheap), room), 2 * n),
    most = max(min(sizes[["most"]], room), 2 * n)
  )
}

precision_goals <- function(dear) thresholds$precision * if (dear) thresholds$dear_slack else 1

#' How many times as many draws the pool needs, for its worst standard error to meet a goal
#' @param pool (`list`) From `new_pool()`.
#' @param goals (`numeric(3)`) For a mean, a standard deviation and a quantile.
#' @return That `factor`, and the `parameter` that needs it.
#' @noRd
pool_shortfall <- function(pool, goals) {
  excess <- pool_excess(pool, goals)
  list(factor = max(excess), parameter = colnames(pool$x)[(which.max(excess) + 3) %/% 4])
}

# That factor for each summary of each column.
pool_excess <- function(pool, goals) {
  # Standard errors are themselves estimates, and the worst of many is too high by chance. A pool
  # that memory keeps small cannot be as precise as a full one.
  allowance <- (1 + chance_extreme(length(pool$error)) / sqrt(2 * pool$groups))^2 *
    max(1, thresholds$pool[["first"]] * ncol(pool$x) / thresholds$pool[["values"]])
  if (ncol(pool$x) > thresholds$many_columns) {
    allowance <- allowance * thresholds$many_columns_slack^2
  }
  (pool$error / by_summary(goals))^2 / allowance
}

#' The particles' errors against a pool
#' @param session (`environment`) From `new_session()`.
#' @param particles (`matrix`) On the user's scale.
#' @param pool (`list`) From `new_pool()`.
#' @param even (`logical(1)`) Whether the particles are spread more evenly than draws can be. They
#'   are then steadier than the pool, so a difference must be a standard error clearer to count.
#' @return Whether the pool is clearly `better`; the columns whose moments are `missed`; and the
#'   worst error: its `excess` as a multiple of its limit, its `size`, its `parameter` and `what` it
#'   is in.
#' @noRd
compare_with_pool <- function(session, particles, pool, even = FALSE) {
  n <- nrow(particles)
  own <- .Call(c_margins, session, particles, NULL, seq_len(n), 1)$estimate
  if (length(pool$rough)) {
    own[1, pool$rough] <- column_quantiles(particles[, pool$rough, drop = FALSE], 0.5)
  }
  errors <- in_sds(abs(own - pool$estimate), pool$spread)
  limits <- by_summary(thresholds$errors)
  extreme <- chance_extreme(length(errors))
  seen <- errors > by_summary(thresholds$worth_refining) & errors > (extreme + even) * pool$error
  scores <- (errors / pool$error)[pool$error > 0]
  # Among very many parameters, even independent draws miss a fixed limit somewhere.
  if (ncol(particles) > thresholds$many_columns && n >= thresholds$particles[["least"]]) {
    limits <- pmax(pool$unit_error * (extreme + 1) / sqrt(n), limits)
  }
  excess <- errors / limits
  excess[is.na(excess)] <- Inf
  worst <- arrayInd(which.max(excess), dim(excess))
  list(
    better = any(seen) || max(excess) > thresholds$surely_refine ||
      (!even && isTRUE(mean(scores^2) > thresholds$worse_than_pool)),
    excess = max(excess), size = errors[worst], parameter = colnames(pool$x)[worst[2]],
    what = if (worst[1] == 1 && worst[2] %in% pool$rough) "median" else summary_names[worst[1]],
    missed = which(pmax.int(excess[1, ], excess[2, ]) > 1)
  )
}

# Particles can have the right margins and still lie along a ridge's crest. Their V then is too low.
hugs_ridges <- function(value, pool) {
  if (is.null(pool$value)) {
    return(FALSE)
  }
  truth <- pool$value[resampled_rows(pool)]
  isTRUE(abs(mean(value) - mean(truth)) > thresholds$ridge * sd(truth))
}

# `n` of the pool's draws, with nearly the accuracy of them all, in a random order.
thin_pool <- function(session, pool, n, offset = 0.5) {
  halvings <- max(1, round(log2(nrow(pool$x) / n)))
  rows <- resample(pool$weight, nrow(pool$x), n * 2^halvings, offset)
  rows <- .Call(c_thin, session, tamed_draws(pool), pool$weight, rows, halvings)
  pool$x[rows[sample.int(n)], , drop = FALSE]
}

# The `particles` from thin_pool(), and their `error`. Under a long tail one draw can decide a
# standard deviation, so a subset that is far out gets rivals.
closest_subset <- function(session, pool, n) {
  limits <- thresholds$subsets
  for (attempt in seq_len(if (ncol(pool$x) > thresholds$many_columns) 1 else limits[["tries"]])) {
    particles <- thin_pool(session, pool, n, if (attempt == 1) 0.5 else runif(1))
    error <- compare_with_pool(session, particles, pool)
    if (attempt == 1 || error$excess < best$error$excess) {
      best <- list(particles = particles, error = error)
    }
    if (error$excess < limits[["near"]]) break
  }
  best
}

# Rough moments are still worth improving, though no verdict rests on them.
is_better <- function(session, particles, pool, rough, even = FALSE) {
  beats <- function(pool) compare_with_pool(session, particles, pool, even)$better
  beats(pool) || (length(rough) > 0 && beats(by_quantiles(pool, rough)))
}

#' Particles, and their errors against a pool
#' @inheritParams compare_with_pool
#' @param rough (`integer`) The columns to judge by their quantiles.
#' @param count (`integer(1)` or `NULL`) If given, so many of the pool's draws replace them.
#' @param sound (`logical(1)`) Whether they are known to have the right distribution. If they still
#'   miss the moments of a long tail, that is for want of particles far out, and it counts as rough.
#' @return The `particles`, their `error` and the `pool` as it judged them.
#' @noRd
match_pool <- function(session, particles, pool, rough, count, sound) {
  matched <- if (is.null(count)) {
    list(particles = particles, error = compare_with_pool(session, particles, pool))
  } else {
    closest_subset(session, pool, count)
  }
  missed <- if (sound) intersect(matched$error$missed, long_tailed_columns(pool))
  if (length(missed)) rough <- union(rough, c(unsteady_columns(pool), missed))
  if (length(rough)) {
    pool <- by_quantiles(pool, rough)
    matched$error <- compare_with_pool(session, matched$particles, pool)
    # A subset that has chased the moments may have done so at the quantiles' cost.
    if (!is.null(count) && matched$error$excess > thresholds$subsets[["near"]]) {
      rival <- closest_subset(session, pool, count)
      if (rival$error$excess < matched$error$excess) matched <- rival
    }
  }
  c(matched, list(pool = pool))
}
