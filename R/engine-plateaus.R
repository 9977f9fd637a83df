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
  x <- level_points(view, utils::head(x, limits[["points"]]), main$centre)
  plateaus <- list()
  for (attempt in seq_len(search_limit(view$target, "fruitless"))) {
    if (nrow(x) == 0) break
    point <- x[1, ]
    found <- cover_plateau(view, point, c(known, plateaus))
    if (is.null(found)) {
      # The other points on that side would fare no better.
      outward <- (point - main$centre) / factor_sds(main$factor)^2
      x <- x[centre_columns(x, main$centre) %*% outward < 0, , drop = FALSE]
    } else {
      plateaus <- c(plateaus, list(found))
      x <- far_points(x[-1, , drop = FALSE], found)
    }
  }
  plateaus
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

# The best Gaussian that is reached from a point, or NULL if that is one of the `known`. It must be
# wider than the first of those along the way out, since rounding error digs narrow wells.
cover_plateau <- function(view, point, known) {
  anchors <- whole_design(half_design(view$session, max(32, 4 * view$dim), view$dim, view$dim))
  first <- list(centre = point, factor = axis_scales(view, point))
  # A wall may stand close beside a plateau, however flat that is.
  sizes <- c(1, 0.3, 0.1)
  values <- vapply(sizes, function(size) mean(potential(in_basis(view, first), size * anchors)), 0)
  first$factor <- first$factor * sizes[which.min(values - view$dim * log(sizes))]
  found <- fit_gaussian(view, first, anchors, view$dim)
  is_apart <- function(mode) nrow(far_points(mode_sides(found), mode)) > 0
  way <- which.max(marginal_scores(t(point), known[[1]]))
  wide <- factor_sds(found$factor)[way] > factor_sds(known[[1]]$factor)[way]
  if (is.finite(found$energy) && isTRUE(wide) && all(vapply(known, is_apart, NA))) {
    c(as_mode(found), plateau = TRUE)
  }
}
