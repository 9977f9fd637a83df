# A coordinate with a wall on one side and a long tail on the other, as a factor's level has when
# all its rows are failures, suits no Gaussian and no step size. A warp (src/warp.h) between the
# whitening and the free scale makes such a coordinate close to normal.

# The warp's argument is this many standard deviations of a normal, plus a shift towards the tail.
# With these, a softplus turns a normal into nearly a half normal.
warp_frame <- c(scale = 1.6, shift = 0.7)

#' A whitening with a warp, if that covers the mass clearly better
#' @param view (`list`) The target on the free scale.
#' @param whitening (`list`) From `whiten_from_particles()`.
#' @noRd
with_warp <- function(view, whitening) {
  limits <- thresholds$warp
  if (!view$target$properties$has_gradient || has_diagonal_rest(view$target) ||
    !isTRUE(whitening$departure > limits[["departure"]])) {
    return(whitening)
  }
  parts <- factor_parts(whitening$factor)
  spread <- factor_sds(whitening$factor)
  columns <- lopsided_axes(view, whitening$centre, spread)
  profiles <- axis_profiles(view, whitening$centre, columns, spread[columns])
  warp <- do.call(rbind, Map(fit_warp, profiles, columns))
  if (is.null(warp)) {
    return(whitening)
  }
  warp <- as.list(as.data.frame(warp))
  view$whitening <- list(warp = warp)
  widening <- replace(0 * spread + 1, warp$column, warp_frame[["scale"]] / spread[warp$column])
  count <- nrow(parts$dense)
  first <- list(
    centre = replace(whitening$centre, warp$column, warp_frame[["shift"]] * warp$side),
    factor = block_factor(
      parts$dense * down_columns(widening[seq_len(count)], count),
      parts$diagonal * after_first(widening, count)
    ),
    converged = TRUE
  )
  warped <- whiten_from_particles(view, first, NULL)
  if (isTRUE(warped$energy < whitening$energy - limits[["gain"]])) {
    c(warped, list(warp = warp))
  } else {
    whitening
  }
}

# Along an axis that is tied to others, V rises faster than the margin's spread suggests. A warp
# there would only bend the ridge.
lopsided_axes <- function(view, centre, spread) {
  limits <- thresholds$warp
  reach <- limits[["reach"]]
  rises <- axis_values(view, centre, seq_along(centre), reach * spread) - potential(view, t(centre))
  low <- pmin(rises[, 1], rises[, 2]) / (reach^2 / 2)
  high <- pmax(rises[, 1], rises[, 2]) / (reach^2 / 2)
  lopsided <- which(low < limits[["flat"]] & is.finite(high) & high > 1)
  if (any(low[lopsided] < limits[["flattest"]])) lopsided else integer()
}

# For each axis, points `x` along it and the `value` of V there, dense wherever V changes fast and
# the mass is not negligible.
axis_profiles <- function(view, centre, columns, spread) {
  steps <- c(0.5, 1:4, 6, 9, 14, 22, 35)
  wanted <- Map(function(k, size) centre[k] + size * c(-steps, 0, steps), columns, spread)
  profiles <- vector("list", length(columns))
  for (round in seq_len(thresholds$warp[["rounds"]])) {
    owner <- rep.int(seq_along(columns), lengths(wanted))
    if (length(owner) == 0) break
    values <- moved_values(view, centre, columns[owner], unlist(wanted))
    profiles <- lapply(seq_along(columns), function(k) {
      x <- c(profiles[[k]]$x, wanted[[k]])
      rising <- order(x)
      list(x = x[rising], value = c(profiles[[k]]$value, values[owner == k])[rising])
    })
    wanted <- lapply(profiles, coarse_midpoints)
  }
  profiles
}

coarse_midpoints <- function(profile) {
  value <- profile$value - min(profile$value)
  left <- seq_len(length(value) - 1)
  lower <- pmin.int(value[left], value[left + 1])
  coarse <- which(lower < 9 & abs(diff(value)) > 0.5 + lower / 2)
  (profile$x[coarse] + profile$x[coarse + 1]) / 2
}

# The warp that takes a normal's quantiles nearest to a profile's, or NULL if there is none.
fit_warp <- function(profile, column) {
  value <- pmin.int(profile$value - min(profile$value), 50)
  density <- exp(-value)
  rise <- diff(value)
  # V is taken to be straight between the points.
  height <- ifelse(abs(rise) < 1e-6, density[-1], -diff(density) / rise)
  total <- cumsum(c(0, diff(profile$x) * height))
  scores <- qnorm(total / total[length(total)])
  used <- which(abs(scores) < 3.5)
  if (length(used) < 6) {
    return(NULL)
  }
  x <- profile$x[used]
  # An error in x, as an error in the normal score.
  weight <- density[used] / sqrt(dnorm(scores[used]))
  side <- sign(mean(range(x)) - x[which.min(abs(scores[used]))])
  t <- warp_frame[["scale"]] * scores[used] + warp_frame[["shift"]] * side
  fitted <- .lm.fit(weight * cbind(1, t, side * softplus(side * t)), weight * x)$coefficients
  if (isTRUE(fitted[3] > 0)) {
    c(
      column = column, origin = fitted[1], slope = max(fitted[2], fitted[3] / 1000),
      extra = fitted[3], side = side
    )
  }
}

softplus <- function(x) pmax.int(x, 0) + log1p(exp(-abs(x)))

# From the free scale to the warp's argument. Newton's method descends a convex curve from above.
unwarp <- function(warp, x) {
  for (k in seq_along(warp$column)) {
    slope <- warp$slope[k]
    extra <- warp$extra[k]
    goal <- warp$side[k] * (x[, warp$column[k]] - warp$origin[k])
    t <- pmin.int(goal / slope, goal / (slope + extra))
    for (iteration in 1:50) {
      step <- (slope * t + extra * softplus(t) - goal) / (slope + extra * plogis(t))
      t <- t - step
      if (!any(abs(step) > 1e-10, na.rm = TRUE)) break
    }
    x[, warp$column[k]] <- warp$side[k] * t
  }
  x
}
