# Where a likelihood levels off under a wide prior, a plateau far from the mode can hold little of
# the mass and most of a variance. It has no peak for Newton's method to find, so a Gaussian is
# fitted to it, and it then serves as a mode.

#' Gaussians that cover the plateaus which a search has passed over
#' @param view (`list`) The target on the free scale.
#' @param main (`list`) The main mode, from `as_mode()`.
#' @param others (`list`) Any other modes.
#' @param passed (`list`) Points `x`, and the `value` of V at each.
#' @return A list of modes.
#' @noRd
find_plateaus <- function(view, main, others, passed) {
  limits <- thresholds$plateau
  low <- which(passed$value < main$value + limits[["depth"]] & is.finite(rowSums(passed$x)))
  x <- passed$x[low, , drop = FALSE]
  scores <- marginal_scores(x, main)
  # Its share of a variance, if a plateau is about as wide as it is far.
  log_share <- main$value - passed$value[low] + rowSums(log(pmax(scores / 2, 1))) +
    2 * log(row_max(scores))
  ranked <- intersect(order(-log_share), which(log_share > log(limits[["variance"]])))
  known <- c(list(main), others)
  x <- Reduce(far_points, known, x[ranked, , drop = FALSE])
  # Directions take turns, so that one plateau cannot use up the search.
  turn <- ave(seq_len(nrow(x)), direction_from(main, x), FUN = seq_along)
  x <- x[utils::head(order(turn), limits[["points"]]), , drop = FALSE]
  x <- level_points(view, x, main$centre)
  plateaus <- list()
  for (attempt in seq_len(2 * search_limit(view$target, "fruitless"))) {
    if (nrow(x) == 0) break
    found <- cover_plateau(view, x[1, ], known)
    if (is.null(found) || mode_at(t(found$centre), plateaus) > 0) {
      directions <- direction_from(main, x)
      x <- x[directions != directions[1], , drop = FALSE]
    } else {
      plateaus <- c(plateaus, list(found))
      outside <- row_max(abs(free_to_working(found, x))) > limits[["distance"]] / 2
      x <- x[setdiff(which(outside), 1), , drop = FALSE]
    }
  }
  plateaus
}

# The coordinate in which each point is furthest from a mode, with the sign of its side.
direction_from <- function(mode, x) {
  axis <- max.col(marginal_scores(x, mode), "first")
  axis * sign(x[cbind(seq_along(axis), axis)] - mode$centre[axis])
}

far_points <- function(x, mode) {
  x[which(row_max(marginal_scores(x, mode)) > thresholds$plateau[["distance"]]), , drop = FALSE]
}

# The points on the way to which the density somewhere falls more slowly than one over the distance.
# Otherwise it only has a long tail, which the check explores by itself.
level_points <- function(view, x, centre) {
  value <- values_on_the_way(view, centre, x, 2^(-3:0))
  rises <- value[, -1, drop = FALSE] - value[, -4, drop = FALSE]
  x[rowSums(rises < log(2), na.rm = TRUE) > 0, , drop = FALSE]
}

# The best Gaussian that is reached from a point, or NULL if that is one of the `known`. One that is
# narrower than the first of those covers a peak with a corner, where Newton's method fails too. It
# must have come to rest, which it cannot in the wells that rounding error or tied data dig.
cover_plateau <- function(view, point, known) {
  anchors <- whole_design(half_design(view$session, max(32, 4 * view$dim), view$dim, view$dim))
  found <- fit_gaussian(view, first_cover(view, point, anchors), anchors, view$dim)
  is_apart <- function(mode) nrow(far_points(mode_sides(found), mode)) > 0
  if (!is.finite(found$energy) || !all(vapply(known, is_apart, NA))) {
    return(NULL)
  }
  forces <- unlist(assess_gaussian(view, found, anchors, view$dim)[c("slope", "excess")])
  at_rest <- isTRUE(max(abs(forces)) < thresholds$plateau[["rest"]])
  if (at_rest || found$log_det > known[[1]]$log_det) c(as_mode(found), plateau = TRUE)
}

# The curvature at a point shows a plateau's ridges, but not a wall that may stand close by. So
# several shapes and sizes are tried, and the least free energy decides.
first_cover <- function(view, point, anchors) {
  shapes <- list(list(centre = point, factor = axis_scales(view, point)))
  value <- potential(view, t(point))
  for (k in 1:2) {
    local <- local_quadratic(view, c(shapes[[k]], value = value))
    if (is.null(local)) break
    factor <- shapes[[k]]$factor
    step <- absorb_curvature(view$session, factor, local$hessian, local$slope, c(1e-4, 1e4))
    shapes[[k + 1]] <- list(centre = point, factor = step$factor)
  }
  covers <- do.call(c, lapply(c(1, 0.5, 0.25, 0.1), function(size) {
    lapply(shapes, function(shape) list(centre = point, factor = size * shape$factor))
  }))
  energies <- vapply(covers, function(cover) {
    mean(potential(in_basis(view, cover), anchors)) - factor_log_det(view$session, cover$factor)
  }, 0)
  covers[[which.min(energies)]]
}
