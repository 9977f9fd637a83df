# A value of V costs a small part of a descent, so many points are tried by value alone, and scouts
# start from the lowest of those that are `sheltered` behind a barrier.

#' Screen lines along each axis through a mode, and a cloud about it
#' @param view (`list`) The target on the free scale.
#' @param home,at_start (`list`) Bases at the mode and at the user's start.
#' @return The scouts' `starts`; the lower points `passed`, with their `value`; and whether the scan
#'   was `exhaustive`.
#' @noRd
screen_by_value <- function(view, home, at_start) {
  lines <- scan_axes(view, home, seq_len(view$dim))
  tried <- join_draws(view$session, lines$points, screen_cloud(view, home, at_start))
  ranked <- order(tried$value)
  starts <- utils::head(ranked[tried$sheltered[ranked]], 16 * scout_parties(view$target$properties))
  list(
    starts = tried$x[starts, , drop = FALSE], passed = tried[c("x", "value")],
    exhaustive = lines$exhaustive
  )
}

affordable_values <- function(target, work = thresholds$screen[["work"]]) {
  promised <- target$properties
  cost <- if (promised$has_gradient) promised$cost else thresholds$screen[["call"]]
  work %/% (cost + 30 * target$dim)
}

# Rounding alone makes dips on a plateau.
is_below <- function(value, other) (value + 1e-3 + 1e-9 * abs(value) < other) %in% TRUE

#' V along some axes through a mode, in steps that grow with the distance
#' @inheritParams screen_by_value
#' @param axes (`integer`) Free coordinates.
#' @return The `points`, as `x` with their `value`: first the `sheltered` ones, lowest first, then
#'   the lowest. It is `exhaustive` if only one axis has many dips, and all of those were resolved.
#' @noRd
scan_axes <- function(view, home, axes) {
  limits <- thresholds$screen
  count <- max(min(limits[["line"]], affordable_values(view$target) %/% (2 * length(axes))), 4)
  near <- 2 * factor_sds(home$factor)[axes]
  # Far out along a logarithm there is nothing but rounding error.
  least <- ifelse(is_bounded(view$target$free)[axes], 4, limits[["reach"]])
  growth <- pmax(least, limits[["least_reach"]] / near)
  offsets <- exp(seq(0, 1, length.out = count) %o% log(growth)) * down_columns(near, count)
  offsets <- rbind(-offsets[count:1, , drop = FALSE], 0, offsets)
  lines <- list(axis = down_columns(axes, nrow(offsets)))
  lines$at <- home$centre[lines$axis] + c(offsets)
  lines$value <- moved_values(view, home$centre, lines$axis, lines$at)
  lines <- resolve_lines(view, home$centre, lines)
  distant <- abs(lines$at - home$centre[lines$axis]) >= 2 * factor_sds(home$factor)[lines$axis]
  sheltered <- is_dip(lines) & distant
  kept <- utils::head(order(!sheltered, lines$value), limits[["kept"]])
  x <- matrix(home$centre, length(kept), view$dim, byrow = TRUE)
  x[cbind(seq_along(kept), lines$axis[kept])] <- lines$at[kept]
  rugged <- sum(tabulate(lines$axis[sheltered]) > limits[["dips"]])
  list(
    points = list(x = x, value = lines$value[kept], sheltered = sheltered[kept]),
    exhaustive = rugged == 1 && lines$resolved
  )
}

# `lines` has each point's `axis`, where it is `at` on that, and its `value`, in order.
is_dip <- function(lines) {
  last <- length(lines$value)
  same <- lines$axis[-1] == lines$axis[-last]
  before <- c(Inf, ifelse(same, lines$value[-last], Inf))
  after <- c(ifelse(same, lines$value[-1], Inf), Inf)
  is_below(lines$value, pmax(before, after)) & lines$value <= pmin(before, after)
}

# Where dips are as close as the points allow, as along a frequency, more lie between. Those
# stretches are cut finer, the lowest first, until their dips stand apart or the budget is spent.
resolve_lines <- function(view, centre, lines) {
  limits <- thresholds$screen
  budget <- min(affordable_values(view$target, limits[["rugged_work"]]), limits[["rugged"]])
  repeat {
    dips <- which(is_dip(lines))
    close <- which(diff(dips) <= limits[["close"]] & diff(lines$axis[dips]) == 0)
    gaps <- unique(c(outer(-2:(limits[["close"]] + 1), dips[close], `+`)))
    gaps <- gaps[gaps > 0 & gaps < length(lines$at)]
    gaps <- gaps[lines$axis[gaps] == lines$axis[gaps + 1]]
    gaps <- utils::head(gaps[order(lines$value[gaps])], budget %/% 2)
    if (length(gaps) == 0) {
      return(c(lines, resolved = budget > 1))
    }
    # Uneven cuts cannot keep in step with a period.
    share <- rep(c(0.31, 0.68), each = length(gaps))
    more <- list(axis = rep(lines$axis[gaps], 2))
    more$at <- (1 - share) * lines$at[gaps] + share * lines$at[gaps + 1]
    more$value <- moved_values(view, centre, more$axis, more$at)
    lines <- Map(c, lines, more)
    lines <- lapply(lines, `[`, order(lines$axis, lines$at))
    budget <- budget - length(share)
  }
}

# Here a point is sheltered if V rises from it towards the mode.
screen_cloud <- function(view, home, at_start) {
  limits <- thresholds$screen
  count <- max(min(limits[["cloud"]], affordable_values(view$target)) %/% 2, 8)
  around <- function(basis, from, to) {
    radii <- exp(seq(log(from), log(to), length.out = count))
    to_free(in_basis(view, basis), radii * fast_normals(view$session, count, view$dim))
  }
  x <- rbind(around(home, 3, limits[["reach"]]), around(at_start, 0.3, limits[["least_reach"]]))
  value <- potential(view, x)
  kept <- utils::head(order(value), count)
  x <- x[kept, , drop = FALSE]
  nearer <- centre_columns(0.98 * x, -0.02 * home$centre)
  list(x = x, value = value[kept], sheltered = is_below(value[kept], potential(view, nearer)))
}
