# Under a long tail a few draws decide a mean and a standard deviation, which may not even exist.
# Such a column is *rough*. It is judged by its median and its 5% and 95% quantiles alone.

# The columns whose standard deviation rests on too few of `count` independent draws.
long_tailed_columns <- function(pool, count = thresholds$particles[["usual"]]) {
  which(pool$unit_error[2, ] / sqrt(count) > thresholds$long_tail)
}

# Those of them whose standard deviation the pool has not pinned down, worst first.
unsteady_columns <- function(pool) {
  long <- long_tailed_columns(pool)
  long <- long[pool$error[2, long] > thresholds$precision[["sd"]]]
  long[order(pool$error[2, long], decreasing = TRUE)]
}

# Whether some tail is too heavy for a variance, so that no number of draws would steady it.
has_heavy_tail <- function(pool) {
  rows <- resampled_rows(pool)
  shapes <- vapply(utils::head(unsteady_columns(pool), 5), function(column) {
    draws <- pool$x[rows, column]
    fit_pareto_tail(abs(draws - median(draws)))$shape
  }, 0)
  any(shapes > thresholds$heavy_shape)
}

# Columns share their tails, as effects do their standard deviation's. So where one is surely
# rough, none that is unsteady gets the benefit of the doubt.
rough_columns <- function(pool, goals = thresholds$least_precision) {
  unsteady <- unsteady_columns(pool)
  imprecise <- pool_excess(pool, goals)[1:2, unsteady] > 1
  if (length(unsteady) && (any(imprecise) || has_heavy_tail(pool))) unsteady else integer()
}

#' A pool that judges some columns by their quantiles
#'
#' The median takes the mean's place, and the standard deviation counts for nothing. A quantile's
#' unit is the standard deviation of the normal with the same 90% interval. That would be too wide
#' where the draws crowd and too fine where they are sparse, so it is kept within reach of the
#' quantile's own slope against the normal score, which for a normal is the same.
#' @param pool (`list`) From `new_pool()`.
#' @param columns (`integer`) The columns, which become its `rough` ones.
#' @noRd
by_quantiles <- function(pool, columns) {
  if (length(columns) == 0) {
    return(pool)
  }
  middle <- describe_medians(pool, columns)
  tails <- function(errors) (errors * pool$spread)[3:4, columns, drop = FALSE]
  error <- rbind(middle$error, 0, tails(pool$error))
  unit_error <- rbind(middle$unit_error, 0, tails(pool$unit_error))
  levels <- c(0.5, 0.5, 0.05, 0.95)
  slope <- unit_error * dnorm(qnorm(levels)) / sqrt(levels * (1 - levels))
  width <- (pool$estimate[4, columns] - pool$estimate[3, columns]) / (2 * qnorm(0.95))
  spread <- pmin(pmax(slope * thresholds$finest_quantile, down_columns(width, 4)), slope)
  spread[2, ] <- Inf
  pool$estimate[1, columns] <- middle$estimate
  pool$spread[, columns] <- spread
  pool$error[, columns] <- in_sds(error, spread)
  pool$unit_error[, columns] <- in_sds(unit_error, spread)
  pool$rough <- columns
  pool
}

# The pool as it should be judged while more draws can still be had.
without_heavy_moments <- function(pool) {
  if (has_heavy_tail(pool)) by_quantiles(pool, unsteady_columns(pool)) else pool
}

# What src/margins.c gives for the other quantiles, on the columns' own scale.
describe_medians <- function(pool, columns) {
  x <- pool$x[, columns, drop = FALSE]
  around <- column_quantiles(x[resampled_rows(pool), , drop = FALSE], c(0.45, 0.5, 0.55))
  slope <- (around[, 3] - around[, 1]) / 0.1
  below <- (x < down_columns(around[, 2], nrow(x))) - 0.5
  shares <- rowsum(below * (pool$weight %||% (1 / nrow(x))), seq_len(nrow(x)) %% pool$groups)
  list(
    estimate = around[, 2], error = slope * sqrt(pool$groups) * apply(shares, 2, sd),
    unit_error = slope / 2
  )
}

# The pool's draws with the tails of rough columns drawn in, so that no outlier rules a thinning.
tamed_draws <- function(pool) {
  x <- pool$x
  for (column in pool$rough) {
    width <- pool$estimate[4, column] - pool$estimate[3, column]
    if (width > 0) x[, column] <- asinh(4 * (x[, column] - pool$estimate[1, column]) / width)
  }
  x
}

#' The parameters that give some columns their tails
#'
#' A scale, or its log or its inverse, is in one of its own tails whenever a column that it governs
#' is far out on either side. A column with only one long tail cannot show that, and there a
#' positive parameter that is large at the same time will do.
#' @param pool (`list`) From `new_pool()`.
#' @param columns (`integer`) The columns.
#' @return For each, the position of such a scale, or else its own.
#' @noRd
tail_causes <- function(pool, columns) {
  limits <- thresholds$tail_cause
  rows <- resampled_rows(pool)
  count <- ceiling(limits[["far"]] * length(rows))
  shares_in_tails <- function(far) {
    x <- t(pool$x[far, , drop = FALSE])
    cbind(low = rowMeans(x < pool$estimate[3, ]), high = rowMeans(x > pool$estimate[4, ]))
  }
  is_positive <- function(column) all(pool$x[, column] >= 0)
  vapply(columns, function(column) {
    ranked <- rows[order(pool$x[rows, column])]
    ends <- list(utils::head(ranked, count), utils::tail(ranked, count))
    shares <- lapply(ends, shares_in_tails)
    both <- pmin(shares[[1]], shares[[2]])
    if (isTRUE(max(both) > limits[["share"]])) {
      return(row(both)[which.max(both)])
    }
    reach <- vapply(ends, function(far) median(pool$x[far, column]), 0) -
      pool$x[ranked[ceiling(length(ranked) / 2)], column]
    share <- shares[[1 + isTRUE(sum(reach) > 0)]][, "high"]
    scales <- if (!is_positive(column)) Filter(is_positive, which(share > limits[["share"]]))
    if (length(scales)) scales[which.max(share[scales])] else column
  }, 0)
}

#' A parameter along which the density never falls away, or `NULL`
#'
#' Draws cannot tell a heavy tail from one that has no end, since they seldom go far enough. So each
#' leading axis is followed outwards, far beyond them. It has no end if V comes to a standstill, or
#' if at the last the density falls no faster than one over the distance.
#' @param view (`list`) The target in the particles' coordinates.
#' @param u (`matrix`) The particles.
#' @param depth (`numeric(1)`) How far V may have risen for a stretch to count.
#' @noRd
endless_axis <- function(view, u, depth) {
  limits <- thresholds$endless
  free <- to_free(view, u[seq_len(min(nrow(u), limits[["particles"]])), , drop = FALSE])
  view <- change_view(view, tolerant = TRUE)
  axes <- rep(seq_len(dense_count(view$target)), 2)
  centre <- colMeans(free)
  spread <- sqrt(colMeans(centre_columns(free, centre)^2))
  step <- spread[axes] * rep(c(-1, 1), each = length(axes) / 2)
  # The centre may lie in a gap between the particles.
  level <- min(suppressWarnings(potential(view, rbind(centre, utils::head(free, 4)))))
  rise_at <- function(rays, distances) {
    places <- centre[axes[rays]] + outer(step[rays], distances)
    values <- suppressWarnings(moved_values(view, centre, rep(axes[rays], ncol(places)), places))
    matrix(values - level, length(rays))
  }
  # The first steps are short, since rounding soon spoils V along the log of a scale.
  distances <- 2^c(seq(2, 9, by = 0.25), seq(12, 48, by = 4))
  rays <- which(rise_at(seq_along(axes), distances[1]) < depth & step != 0)
  if (length(rays) == 0) {
    return(NULL)
  }
  rise <- rise_at(rays, distances)
  last <- length(distances)
  gain <- rise[, -1, drop = FALSE] - rise[, -last, drop = FALSE]
  # One level step could straddle a turning point, but two could not.
  level_step <- abs(gain) < limits[["standstill"]] & rise[, -1] < depth
  standstill <- level_step[, -1, drop = FALSE] & level_step[, 1 - last, drop = FALSE]
  power <- gain[, last - 1] / log(distances[last] / distances[last - 1])
  too_slow <- power < limits[["power"]] & rise[, last] - log(distances[last]) < depth
  # A plateau under a very wide prior ends at last, further out than any exponential could reach.
  beyond <- outer(abs(step[rays]), distances[-1]) > limits[["overflow"]]
  ends <- rowSums(beyond & is.finite(gain) & gain > 1) > 0
  endless <- which((rowSums(standstill, na.rm = TRUE) > 0 & !ends) | too_slow)
  if (length(endless)) view$target$free$names[axes[rays[endless[1]]]]
}
