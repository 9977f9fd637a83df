# Under heavy-tailed errors, a group whose rows disagree gives its effect two modes. Any number of
# effects may have them, in any combination, so they are not listed as modes of the whole. Chains
# start from both instead, and disagree unless they can cross.

#' The effects that have a second mode of their own
#' @param mode (`list`) A charted mode: see engine-hierarchy.R.
#' @return The `effects`, as an `axis` and where its other mode is `at`, if that holds a share of
#'   its variance; and a `better` point than the mode, if they give one.
#' @noRd
find_split_effects <- function(mode) {
  view <- mode$view
  centre <- c(to_free(whitened_view(mode), matrix(0, 1, view$dim)))
  spread <- factor_sds(mode$whitening$factor)
  axes <- after_first(seq_len(view$dim), view$target$properties$dense)
  # Neighbours mostly belong to one term, and so share no rows.
  runs <- split(axes, ceiling(seq_along(axes) * thresholds$split_effects[["runs"]] / length(axes)))
  dips_to <- function(run, side) outward_dips(view, centre, run, side * spread[run])
  dips <- do.call(rbind, c(lapply(runs, dips_to, 1), lapply(runs, dips_to, -1)))
  if (NROW(dips) == 0) {
    return(NULL)
  }
  axis <- dips[, 1]
  at <- centre[axis] + dips[, 2]
  rise <- moved_values(view, centre, axis, at) - potential(view, t(centre))
  kept <- which(exp(-rise) * (dips[, 2] / spread[axis])^2 > thresholds$faint[["variance"]])
  lower <- which(rise < -thresholds$split_effects[["gain"]])
  list(
    effects = if (length(kept)) list(axis = axis[kept], at = at[kept]),
    better = if (length(lower)) replace(centre, axis[lower], at[lower])
  )
}

#' Where V falls again on the way out along each of some axes, and how far
#'
#' With all else held the effects are nearly independent, so one gradient serves them all.
#' @param view (`list`) The charted target on the free scale.
#' @param centre (`numeric`) Where the way begins.
#' @param axes (`integer`) The effects.
#' @param unit (`numeric`) A standard deviation of each, with the way's sign.
#' @return `NULL`, or a matrix of the axes that have a dip and the step to its bottom.
#' @noRd
outward_dips <- function(view, centre, axes, unit) {
  falls <- function(reach) {
    x <- matrix(centre, nrow(reach), length(centre), byrow = TRUE)
    units <- down_columns(unit, nrow(reach))
    x[, axes] <- x[, axes] + reach * units
    slope <- evaluate(view, x)$gradient[, axes, drop = FALSE] * units
    !is.na(slope) & slope < 0
  }
  grid <- thresholds$hierarchy[["apart"]] * 1.3^(0:31)
  falling <- falls(matrix(grid, length(grid), length(axes)))
  dipping <- colSums(falling) > 0
  if (!any(dipping)) {
    return(NULL)
  }
  low <- dipping * grid[max.col(t(falling), "last")]
  for (halving in 1:10) {
    middle <- low * 1.3^(0.5^halving)
    low <- ifelse(falls(t(middle))[1, ], middle, low)
  }
  unname(cbind(axes, low * unit)[dipping, , drop = FALSE])
}

# Particles with each split effect at its other mode in a quarter of them.
with_split_effects <- function(view, u, split) {
  if (is.null(split)) {
    return(u)
  }
  x <- to_free(view, u)
  for (k in seq_along(split$axis)) x[runif(nrow(x)) < 0.25, split$axis[k]] <- split$at[k]
  free_to_working(view$whitening, x)
}
