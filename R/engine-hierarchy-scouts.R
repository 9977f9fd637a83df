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
  moved <- row_max(scores) > limits[["apart"]]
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
  lines <- scan_axes(change_view(view, tolerant = TRUE), view$whitening, hyper)$points
  rbind(x, utils::head(lines$x[lines$sheltered, , drop = FALSE], 32))
}

# Unless it is exact, a chart that was fitted where effects are pooled can hide a mode where they
# are not. So another is fitted from there. Returns that, as `chart_from()` does, if it settles
# elsewhere.
unpooled_chart <- function(view, home) {
  limits <- thresholds$hierarchy
  promised <- home$view$target$properties
  hyper <- promised$hyperparameters
  start <- free_start(home$view$target)
  way <- promised$unpooling
  if (!any(way != 0)) {
    return(NULL)
  }
  spread <- factor_sds(home$whitening$factor)[hyper]
  far <- replace(start, hyper, start[hyper] + way * (limits[["unpooling"]] + spread))
  # Out there the chart's guess overshoots under heavy-tailed errors, and the effects' peak does in
  # separated groups. Each effect takes the more modest of the two.
  held <- in_basis(home$view, list(centre = far, factor = as.double(!seq_along(far) %in% hyper)))
  x <- to_user(held, rbind(0, descend(held, t(0 * far), limits[["steps"]])$x))
  gaps <- abs(centre_columns(x, bulk_centre(home)))
  other <- chart_from(view, ifelse(gaps[1, ] < gaps[2, ], x[1, ], x[2, ]))
  if (is.null(other)) {
    return(NULL)
  }
  end <- to_user(other$view, t(free_start(other$view$target)))
  # With many groups, even one mode's charts settle some way from the centre of its mass.
  home$whitening <- list(centre = start, factor = factor_sds(home$whitening$factor))
  if (!is_within(home, end)) other
}
