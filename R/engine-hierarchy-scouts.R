# Where else a hierarchy may have a mode. In a chart the effects follow the hyperparameters, so
# scouts need scatter only those.

#' Send scouts from pooled and unpooled values of the hyperparameters, and try each effect
#' @param mode (`list`) A charted mode: see engine-hierarchy.R.
#' @return The `rivals`, points on the user's scale that may be at other modes; and any
#'   `split_effects`.
#' @noRd
scout_hierarchy <- function(mode) {
  split <- find_split_effects(mode)
  rivals <- rbind(split$better, scout_hyperparameters(mode))
  list(rivals = if (NROW(rivals) > 0) to_user(mode$view, rivals), split_effects = split$effects)
}

# The scouts that end away from the mode, and not far above it, lowest first.
scout_hyperparameters <- function(mode) {
  limits <- thresholds$hierarchy
  view <- whitened_view(mode)
  hyper <- view$target$properties$hyperparameters
  if (length(hyper) == 0) {
    return(NULL)
  }
  starts <- free_to_working(mode$whitening, hyperparameter_starts(view, hyper))
  x <- to_free(view, descend(view, starts, search_limit(view$target, "scout"))$x)
  value <- potential(mode$view, x)
  # The first scout starts from the centre of the mass, and finds its peak.
  scores <- marginal_scores(x, list(centre = x[1, ], factor = mode$whitening$factor))
  moved <- row_max(scores[, hyper, drop = FALSE]) > limits[["apart"]]
  low <- value < value[1] + limits[["margin"]] + limits[["margin_each"]] * view$dim
  away <- intersect(order(value), which(moved & low))
  x[away[!slides_to(mode$view, x[away, , drop = FALSE], value[away], x[1, ])], , drop = FALSE]
}

# One panel of the kernels. Standard deviations move together, then singly, then at random, by
# amounts that suit their logarithms. A user's own density may have a frequency among its
# hyperparameters, and gets more starts from a scan.
hyperparameter_starts <- function(view, hyper) {
  count <- length(hyper)
  bounded <- is_bounded(view$target$free)[hyper]
  scales <- as.double(bounded | !any(bounded))
  singles <- diag(count)[utils::head(order(!bounded, runif(count)), 4), , drop = FALSE]
  moves <- rbind(c(0, 2, 4, 8, -2, -4) %o% scales, kronecker(c(2.5, 6, -3), singles))
  random <- 2.5 * normal_matrix(32 - nrow(moves), count)
  random[seq_len(nrow(random) / 2), scales == 0] <- 0
  x <- to_free(view, matrix(0, 32, view$dim))
  x[, hyper] <- x[, hyper] + rbind(moves, random)
  if (view$target$properties$smooth || !has_diagonal_rest(view$target)) {
    return(x)
  }
  lines <- scan_axes(change_view(view, tolerant = TRUE), view$whitening, hyper)
  rbind(x, utils::head(lines$x[lines$sheltered, , drop = FALSE], 32))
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
