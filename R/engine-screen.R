# A value of V costs a small part of a descent, so many points are tried by value alone, and scouts
# start from the lowest of those that lie behind a barrier.

#' Screen lines along each axis through a mode, and a cloud about it
#' @param view (`list`) The target on the free scale.
#' @param home,at_start (`list`) Bases at the mode and at the user's start.
#' @return The scouts' `starts`, and the lower points `passed`, with their `value`.
#' @noRd
screen_by_value <- function(view, home, at_start) {
  lines <- scan_axes(view, home, seq_len(view$dim))
  tried <- join_draws(view$session, lines, screen_cloud(view, home, at_start))
  ranked <- order(tried$value)
  starts <- utils::head(ranked[tried$sheltered[ranked]], 16 * scout_parties(view$target$properties))
  list(starts = tried$x[starts, , drop = FALSE], passed = tried[c("x", "value")])
}

affordable_values <- function(target) {
  limits <- thresholds$screen
  cost <- if (target$properties$has_gradient) target$properties$cost else limits[["call"]]
  limits[["work"]] / (cost + 30 * target$dim)
}

# Steps grow in proportion to the distance. A line with several dips is scanned more and more
# finely until they stop multiplying, as for a frequency.
scan_axes <- function(view, home, axes) {
  affordable <- affordable_values(view$target)
  limits <- thresholds$screen
  dim <- view$dim
  near <- 2 * factor_sds(home$factor)
  far <- pmax(limits[["reach"]] * near, 20)
  count <- max(min(limits[["line"]], affordable %/% (2 * length(axes))), 4)
  lines <- scan_lines(view, home$centre, axes, near[axes], far[axes], count)
  dips <- tabulate(lines$axis[lines$sheltered], dim)
  for (axis in utils::head(order(-dips)[seq_len(sum(dips > 2))], limits[["rugged"]])) {
    line <- lapply(lines, `[`, lines$axis == axis)
    for (size in limits[["line"]] * 4^seq_len(limits[["refinements"]])) {
      reach <- 2 * max(abs(line$at[line$sheltered] - home$centre[axis]), near[axis])
      line <- scan_lines(view, home$centre, axis, near[axis], min(reach, far[axis]), size)
      if (sum(line$sheltered) < size / 12 || size > 4 * affordable) break
    }
    lowest <- utils::head(intersect(order(line$value), which(line$sheltered)), 64)
    lines$sheltered[lines$axis == axis] <- FALSE
    lines <- Map(c, lines, lapply(line, `[`, lowest))
  }
  kept <- utils::head(order(!lines$sheltered, lines$value), limits[["cloud"]] * 16 / max(dim, 16))
  x <- matrix(home$centre, length(kept), dim, byrow = TRUE)
  x[cbind(seq_along(kept), lines$axis[kept])] <- lines$at[kept]
  list(x = x, value = lines$value[kept], sheltered = lines$sheltered[kept])
}

# `count` points to each side of `centre` along each of `axes`: their `axis`, where they are `at`
# on it, their `value`, and whether they are `sheltered` in a dip.
scan_lines <- function(view, centre, axes, near, far, count) {
  offsets <- exp(seq(0, 1, length.out = count) %o% log(far / near)) * down_columns(near, count)
  axis <- rep(down_columns(axes, count), 2)
  at <- centre[axis] + c(offsets, -offsets)
  value <- matrix(moved_values(view, centre, axis, at), count)
  # Rounding alone makes dips on a plateau.
  raised <- value + 1e-3 + 1e-9 * abs(value)
  sheltered <- raised < rbind(-Inf, value[-count, , drop = FALSE]) & value <= rbind(value[-1, , drop = FALSE], Inf)
  list(axis = axis, at = at, value = c(value), sheltered = c(sheltered & !is.na(sheltered)))
}

# A point is sheltered if V rises from it towards the mode.
screen_cloud <- function(view, home, at_start) {
  limits <- thresholds$screen
  count <- max(min(limits[["cloud"]], affordable_values(view$target)) %/% 2, 8)
  around <- function(basis, from, to) {
    radii <- exp(seq(log(from), log(to), length.out = count))
    to_free(in_basis(view, basis), radii * fast_normals(view$session, count, view$dim))
  }
  x <- rbind(around(home, 3, limits[["reach"]]), around(at_start, 0.3, 30))
  value <- potential(view, x)
  kept <- utils::head(order(value), count)
  x <- x[kept, , drop = FALSE]
  nearer <- centre_columns(0.98 * x, -0.02 * home$centre)
  list(x = x, value = value[kept], sheltered = value[kept] + 1e-3 < potential(view, nearer))
}
