# Where else a hierarchy may have a mode. In a chart the effects follow the hyperparameters, so
# scouts need scatter only those.

#' Send scouts from pooled and unpooled values of the hyperparameters, and from scattered effects
#' @param mode (`list`) A charted mode: see engine-hierarchy.R.
#' @return The `rivals`, points on the user's scale that may be at other modes; and any
#'   `split_effects`.
#' @noRd
scout_hierarchy <- function(mode) {
  limits <- thresholds$hierarchy
  view <- whitened_view(mode)
  free <- mode$view
  hyper <- view$target$properties$hyperparameters
  ends <- descend(view, hierarchy_starts(view, hyper), search_limit(view$target, "scout"))
  x <- to_free(view, ends$x)
  value <- potential(free, x)
  # The first scout starts from the centre of the mass, and finds its peak.
  peak <- list(centre = x[1, ], factor = mode$whitening$factor, value = value[1])
  scores <- marginal_scores(x, peak)
  away <- intersect(order(value), which(row_max(scores) > limits[["apart"]] & value < Inf))
  away <- away[!slides_to(free, x[away, , drop = FALSE], value[away], peak$centre)]
  if (length(away) == 0) {
    return(NULL)
  }
  moved <- row_max(cbind(0, scores[away, hyper, drop = FALSE])) > limits[["apart"]]
  low <- value[away] < peak$value + limits[["margin"]] + limits[["margin_each"]] * view$dim
  scores[, hyper] <- 0
  split <- split_effects(free, peak, x[away, , drop = FALSE], scores[away, , drop = FALSE])
  rivals <- rbind(split$better, x[away[moved & low], , drop = FALSE])
  list(rivals = if (nrow(rivals) > 0) to_user(free, rivals), split_effects = split$effects)
}

# One panel of the kernels, in working coordinates. Standard deviations move together, then singly,
# then at random with the other hyperparameters, by amounts that suit their logarithms. A user's own
# density may have a frequency among them, and gets more starts from a scan.
hierarchy_starts <- function(view, hyper) {
  count <- length(hyper)
  bounded <- is_bounded(view$target$free)[hyper]
  scales <- as.double(bounded | !any(bounded))
  singles <- diag(count)[utils::head(order(!bounded, runif(count)), 3), , drop = FALSE]
  moves <- rbind(c(0, 2, 4, 8, -2, -4) %o% scales, kronecker(c(2.5, 6, -3), singles))
  random <- normal_matrix(26 - nrow(moves), count)
  random[c(TRUE, FALSE), scales == 0] <- 0
  x <- to_free(view, matrix(0, 26, view$dim))
  x[, hyper] <- x[, hyper] + rbind(moves, 2.5 * random)
  if (!view$target$properties$smooth && has_diagonal_rest(view$target)) {
    lines <- scan_axes(change_view(view, tolerant = TRUE), view$whitening, hyper)
    x <- rbind(x, utils::head(lines$x[lines$sheltered, , drop = FALSE], 32))
  }
  effects <- c(5, 15, 40) * fast_normals(view$session, 3, view$dim)
  effects[, seq_len(max(hyper, 0))] <- 0
  rbind(free_to_working(view$whitening, x), effects, -effects)
}

#' The effects that have a second mode of their own, as when a group's rows disagree
#' @param view (`list`) The charted target on the free scale.
#' @param peak (`list`) The mode.
#' @param x,scores (`matrix`) Where scouts ended, and how far each effect then was from the peak.
#' @return The `effects`, as an `axis` and where its other mode is `at`, if that holds a share of its
#'   variance; and a `better` point than the peak, if they give one.
#' @noRd
split_effects <- function(view, peak, x, scores) {
  limits <- thresholds$hierarchy
  far <- which(scores > limits[["apart"]], arr.ind = TRUE)
  far <- far[order(far[, 1]), , drop = FALSE]
  side <- x[far] > peak$centre[far[, 2]]
  far <- utils::head(far[!duplicated(2 * far[, 2] + side), , drop = FALSE], limits[["effects"]])
  if (nrow(far) == 0) {
    return(NULL)
  }
  axis <- unname(far[, 2])
  at <- x[far]
  rise <- moved_values(view, peak$centre, c(axis, axis), c(at, (at + peak$centre[axis]) / 2))
  rise <- matrix(rise - peak$value, ncol = 2)
  share <- exp(-rise[, 1]) * scores[far]^2
  kept <- which(rise[, 2] > rise[, 1] & share > thresholds$faint[["variance"]])
  lower <- kept[rise[kept, 1] < -limits[["gain"]]]
  list(
    effects = if (length(kept)) list(axis = axis[kept], at = at[kept]),
    better = if (length(lower)) replace(peak$centre, axis[lower], at[lower])
  )
}

# Particles with each split effect at its other mode in a quarter of them. Chains that start from
# these will disagree unless they can cross.
with_split_effects <- function(view, u, split) {
  if (is.null(split)) {
    return(u)
  }
  x <- to_free(view, u)
  for (k in seq_along(split$axis)) x[runif(nrow(x)) < 0.25, split$axis[k]] <- split$at[k]
  free_to_working(view$whitening, x)
}

# Unless the effects are exactly normal, a chart that was fitted where they are pooled can hide a
# mode where they are not. So another is fitted from there. Returns where it settles, if elsewhere.
unpooled_rival <- function(view, home) {
  limits <- thresholds$hierarchy
  promised <- home$view$target$properties
  hyper <- promised$hyperparameters
  start <- free_start(home$view$target)
  way <- if (!promised$normal_effects) unpooling_signs(home$view, start, hyper)
  if (!any(way != 0)) {
    return(NULL)
  }
  spread <- factor_sds(home$whitening$factor)[hyper]
  far <- replace(start, hyper, start[hyper] + way * (limits[["unpooling"]] + spread))
  other <- chart_from(view, to_user(home$view, t(far)))$view
  if (is.null(other)) {
    return(NULL)
  }
  end <- free_start(other$target)
  if (isTRUE(max(abs(end - start)[hyper] / spread) > limits[["apart"]])) to_user(other, t(end))
}

# For each hyperparameter, the way that gives some effects more room, or zero. A user's own density
# may have a precision where a formula has a standard deviation.
unpooling_signs <- function(view, start, hyper) {
  z <- 0.1 * fast_normals(view$session, 4, view$dim)
  z[, hyper] <- 0
  log_spread <- function(centre) {
    x <- to_user(view, centre_columns(rbind(z, -z), -centre))
    log(colSums((x[1:4, , drop = FALSE] - x[5:8, , drop = FALSE])^2)) / 2
  }
  before <- log_spread(start)
  vapply(hyper, function(axis) {
    slopes <- (log_spread(replace(start, axis, start[axis] + 0.1)) - before) / 0.1
    slopes <- c(0, slopes[is.finite(slopes)])
    steepest <- slopes[which.max(abs(slopes))]
    sign(steepest) * (abs(steepest) > thresholds$hierarchy[["pooling"]])
  }, 0)
}
