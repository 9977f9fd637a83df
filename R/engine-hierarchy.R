# The search for a hierarchy's modes. However many effects it has, its modes differ in a few
# hyperparameters: groups are pooled or they are not, and a far group is real or its rows are
# outliers. A chart suits one mode, so each further mode gets its own, and is weighed in that.
#
# A charted mode is a list of a `chart`, the `view` in it, a `whitening` and its free `energy`.

#' The heaviest mode of a hierarchy, with any others that hold mass
#' @param view (`list`) The target, without a chart.
#' @param home (`list`) From `locate_in_chart()`.
#' @inheritParams locate
#' @return As `locate()`.
#' @noRd
search_hierarchy <- function(view, home, init) {
  if (!is.finite(home$energy)) {
    return(replace(home, "skipped", "the density is zero too near the first one"))
  }
  home <- c(home, scout_hierarchy(home))
  waiting <- rbind(matrix(0, 0, length(view$target$names)), home$rivals, optional(init, colMeans))
  charted <- unpooled_chart(view, home)
  if (is.null(charted) && nrow(waiting) == 0) {
    return(home)
  }
  known <- charted_modes(home)
  rivals <- follow_rivals(view, known, charted, waiting)
  if (any(may_count(rivals$found)[-seq_along(known)])) home <- join_modes(rivals$found, home)
  replace(home, "unfinished", isTRUE(home$unfinished) || rivals$unfinished)
}

#' Fit a chart from each rival in turn, and scout from every new mode that may count
#' @inheritParams search_hierarchy
#' @param found (`list`) The charted modes so far.
#' @param charted (`list` or `NULL`) From `chart_from()`: one to look at first.
#' @param waiting (`matrix`) The rivals, on the user's scale.
#' @return All that are then `found`, and whether the search was `unfinished`.
#' @noRd
follow_rivals <- function(view, found, charted, waiting) {
  limits <- thresholds$hierarchy
  most <- length(found) + limits[["modes"]]
  fruitless <- 0
  repeat {
    for (mode in found) waiting <- waiting[!is_within(mode, waiting), , drop = FALSE]
    if (is.null(charted)) {
      if (any(nrow(waiting) == 0, fruitless == limits[["fruitless"]], length(found) == most)) break
      charted <- chart_from(view, waiting[1, ])
      waiting <- waiting[-1, , drop = FALSE]
    }
    other <- optional(charted, mode_in)
    charted <- NULL
    is_new <- !is.null(other) && !any(vapply(found, is_within, NA, bulk_centre(other)))
    fruitless <- if (is_new) 0 else fruitless + 1
    if (!is_new) next
    if (may_count(c(list(other), found))[1]) other <- c(other, scout_hierarchy(other))
    found <- c(found, list(other))
    waiting <- rbind(other$rivals, waiting)
  }
  list(found = found, unfinished = length(found) == most && nrow(waiting) > 0)
}

whitened_view <- function(mode) change_view(mode$view, mode$whitening, tolerant = TRUE)

bulk_centre <- function(mode) to_user(whitened_view(mode), matrix(0, 1, mode$view$dim))

# A chart can bring another mode near, so points must be near on the user's scale too.
is_within <- function(mode, points) {
  if (nrow(points) == 0) {
    return(logical())
  }
  u <- free_to_working(mode$whitening, user_to_free(mode$view$target, points))
  x <- to_user(whitened_view(mode), whole_design(fast_normals(mode$view$session, 32, ncol(u))))
  middle <- column_quantiles(x, pnorm(-1:1))
  # A correlation matrix has constants among its elements.
  spread <- pmax((middle[, 3] - middle[, 1]) / 2, 1e-9 * abs(middle[, 2]))
  bulk <- list(centre = middle[, 2], factor = spread)
  distance <- pmax(row_max(abs(u)), row_max(marginal_scores(points, bulk)))
  (distance < thresholds$hierarchy[["apart"]]) %in% TRUE
}

# The chart that settles from a point on the user's scale, with the view in it; or NULL.
chart_from <- function(view, point) {
  view$target$start <- c(to_chart(view$target, matrix(point, 1)))
  chart <- if (all(is.finite(free_start(view$target)))) choose_chart(view$target, view)
  if (!is.null(chart)) {
    list(chart = chart, view = change_view(charted_view(view, chart), tolerant = TRUE))
  }
}

# The charted mode at which a chart has settled, or NULL.
mode_in <- function(mode) {
  if (!is.finite(potential(mode$view, t(free_start(mode$view$target))))) {
    return(NULL)
  }
  whitening <- whiten_from_particles(mode$view, first_basis(mode$view), NULL)
  mode[c("whitening", "energy")] <- list(whitening, whitening$energy)
  if (is.finite(mode$energy)) with_log_mass(mode)
}

# Those that a search in one chart has found.
charted_modes <- function(home) {
  main <- with_log_mass(home)
  c(list(main), lapply(home$modes[-1], function(mode) {
    log_mass <- main$log_mass + log(mode$weight / home$modes[[1]]$weight)
    list(chart = home$chart, view = home$view, whitening = mode, log_mass = log_mass)
  }))
}

# Adds the `log_mass`: an estimate, and the most that it may be. The free energy is a lower bound,
# which importance weights tighten. With many small groups a few weights cannot close the gap, which
# is then about half the variance of their logarithms.
with_log_mass <- function(mode) {
  view <- whitened_view(mode)
  z <- whole_design(half_design(view$session, thresholds$anchors[["least"]], view$dim, 0))
  log_ratio <- rowSums(z^2) / 2 - potential(view, z)
  log_ratio <- log_ratio[is.finite(log_ratio)]
  gaps <- c(0, view$dim)
  if (length(log_ratio) > 1) {
    top <- max(log_ratio)
    gaps <- c(top + log(mean(exp(log_ratio - top))) - mean(log_ratio), var(log_ratio) / 2)
  }
  bound <- view$target$properties$log_constant - mode$energy
  c(mode, list(log_mass = bound + cummax(pmin(gaps, view$dim))))
}

may_count <- function(found) {
  bounds <- do.call(rbind, mode_field(found, "log_mass"))
  bounds[, 2] >= max(bounds[, 1]) + log(thresholds$least_mode)
}

# `home`, moved to the chart of the heaviest mode, with all that may count as its `modes`.
join_modes <- function(found, home) {
  log_mass <- vapply(mode_field(found, "log_mass"), `[`, 0, 1)
  ranked <- intersect(order(-log_mass), which(may_count(found)))
  best <- found[[ranked[1]]]
  view <- best$view
  modes <- weigh_modes(lapply(ranked, function(k) {
    basis <- found[[k]]$whitening
    if (!identical(found[[k]]$chart, best$chart) || !is.null(basis$warp)) {
      first <- list(centre = c(user_to_free(view$target, bulk_centre(found[[k]]))))
      first$factor <- factor_sds(best$whitening$factor)
      basis <- whiten_from_particles(view, first, NULL)
    }
    c(basis[c("centre", "factor", "log_det")], value = basis$log_det - log_mass[k])
  }))
  several <- length(modes) > 1
  main <- if (several) modes[[1]][c("centre", "factor", "log_det")] else best$whitening
  replace(home, c("chart", "view", "whitening", "modes", "faint", "split_effects"), list(
    best$chart, view, main, if (several) modes, faint_mass(view, modes), best$split_effects
  ))
}
