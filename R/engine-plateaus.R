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
  # As if the plateau were about as wide as it is far.
  log_share <- function(x, value) {
    scores <- marginal_scores(x, main)
    main$value - value + rowSums(log(pmax(scores / 2, 1))) + 2 * log(row_max(scores))
  }
  is_far <- function(x, modes) {
    far <- lapply(modes, function(mode) row_max(marginal_scores(x, mode)) > limits[["distance"]])
    Reduce(`&`, far, TRUE)
  }
  low <- which(passed$value < main$value + limits[["depth"]] & is.finite(rowSums(passed$x)))
  x <- passed$x[low, , drop = FALSE]
  share <- log_share(x, passed$value[low])
  ranked <- intersect(order(-share), which(share > log(limits[["variance"]]) & is_far(x, list(main))))
  x <- x[ranked, , drop = FALSE]
  x <- x[is_far(x, others) & logical(nrow(x)) == FALSE, , drop = FALSE]
  plateaus <- list()
  for (attempt in seq_len(search_limit(view$target, "fruitless"))) {
    if (nrow(x) == 0) break
    first <- list(centre = x[1, ], factor = axis_scales(view, x[1, ]))
    found <- cover_plateau(view, first, c(list(main), others, plateaus))
    if (!is.null(found)) plateaus <- c(plateaus, list(found))
    same_way <- drop(centre_columns(x, main$centre) %*% ((x[1, ] - main$centre) / factor_sds(main$factor)^2)) > 0
    x <- x[if (is.null(found)) !same_way else is_far(x, list(found)) & seq_len(nrow(x)) > 1, , drop = FALSE]
  }
  plateaus
}

# The best Gaussian that is reached from the `first`, or NULL if that is one of the `known`.
cover_plateau <- function(view, first, known) {
  anchors <- whole_design(half_design(view$session, max(32, 4 * view$dim), view$dim, view$dim))
  # A wall may stand close beside a plateau, however flat that is.
  sizes <- c(1, 0.3, 0.1)
  energies <- vapply(sizes, function(size) mean(potential(in_basis(view, first), size * anchors)), 0)
  first$factor <- first$factor * sizes[which.min(energies - view$dim * log(sizes))]
  found <- fit_gaussian(view, first, anchors, view$dim)
  reach <- centre_columns(c(1, -1) %o% factor_sds(found$factor), -found$centre)
  apart <- vapply(known, function(mode) max(marginal_scores(reach, mode)), 0)
  if (is.finite(found$energy) && all(apart > thresholds$plateau[["distance"]])) as_mode(found)
}
