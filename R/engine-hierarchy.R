# The search for a hierarchy's modes. However many effects it has, its modes differ in a few
# hyperparameters: groups are pooled or they are not, and a far group is real or its rows are
# outliers. In a chart the effects follow the hyperparameters, so scouts need scatter only those.
# But a chart suits one mode, so each further mode gets its own, and is weighed in that.

#' The heaviest mode of a hierarchy, with any others that hold mass
#' @param view (`list`) The target, without a chart.
#' @param home (`list`) From `locate_in_chart()`.
#' @param init (`matrix` or `NULL`) The user's first particles.
#' @return As `locate()`.
#' @noRd
search_hierarchy <- function(view, home, init) {
  found <- list(scout_hierarchy(home))
  waiting <- found[[1]]$rivals
  fruitless <- 0
  while (NROW(waiting) > 0 && fruitless < thresholds$hierarchy[["fruitless"]] &&
    length(found) < thresholds$hierarchy[["modes"]]) {
    other <- locate_from(view, waiting[1, ], init)
    waiting <- waiting[-1, , drop = FALSE]
    is_new <- !is.null(other) && !any(vapply(found, is_within, NA, bulk_centre(other)))
    fruitless <- if (is_new) 0 else fruitless + 1
    if (!is_new) next
    found <- lapply(c(found, list(other)), with_log_mass)
    if (may_count(found)[length(found)]) {
      found[[length(found)]] <- scout_hierarchy(found[[length(found)]])
      waiting <- rbind(found[[length(found)]]$rivals, waiting)
    }
    for (known in found) {
      if (nrow(waiting) > 0) waiting <- waiting[!is_within(known, waiting), , drop = FALSE]
    }
  }
  best <- if (length(found) > 1) join_modes(found, init) else found[[1]]
  best$unfinished <- isTRUE(best$unfinished) || (NROW(waiting) > 0 && fruitless == 0)
  best
}

# The mode that is reached from a point on the user's scale, in a chart of its own; or NULL.
locate_from <- function(view, point, init) {
  view$target$start <- drop(to_chart(view$target, t(point)))
  chart <- choose_chart(view$target, view)
  found <- if (!is.null(chart)) locate_in_chart(view, chart, init)
  if (isTRUE(is.finite(found$energy))) found
}

whitened_view <- function(located) change_view(located$view, located$whitening, tolerant = TRUE)

bulk_centre <- function(located) to_user(whitened_view(located), matrix(0, 1, located$view$dim))

is_within <- function(located, points) {
  u <- free_to_working(located$whitening, user_to_free(located$view$target, points))
  (row_max(abs(u)) < thresholds$hierarchy[["apart"]]) %in% TRUE
}

#' Send scouts from pooled and unpooled values of the hyperparameters, and from scattered effects
#' @param located (`list`) From `locate_in_chart()`.
#' @return `located`, with the `rivals`, points on the user's scale that may be at other modes, and
#'   the `split_effects`.
#' @noRd
scout_hierarchy <- function(located) {
  limits <- thresholds$hierarchy
  view <- whitened_view(located)
  free <- change_view(view, tolerant = TRUE)
  hyper <- view$target$properties$hyperparameters
  starts <- hierarchy_starts(view, hyper)
  ends <- descend(view, starts, search_limit(view$target, "scout"))
  x <- to_free(view, ends$x)
  value <- potential(free, x)
  # The first scout started from the centre, which is not the peak.
  peak <- list(centre = x[1, ], factor = located$whitening$factor, value = value[1])
  scores <- marginal_scores(x, peak)
  away <- intersect(order(value), which(row_max(scores) > limits[["apart"]] & value < Inf))
  away <- away[!slides_to(free, x[away, , drop = FALSE], value[away], peak$centre)]
  moved <- row_max(scores[, hyper, drop = FALSE]) > limits[["apart"]]
  low <- value < peak$value + limits[["margin"]] + limits[["margin_each"]] * view$dim
  split <- split_effects(free, peak, x[away, , drop = FALSE], scores[away, , drop = FALSE], hyper)
  rivals <- rbind(split$better, x[away[moved[away] & low[away]], , drop = FALSE])
  c(located, list(
    rivals = if (nrow(rivals) > 0) to_user(free, rivals), split_effects = split$effects
  ))
}

# One panel of the kernels, in working coordinates. Hyperparameters are mostly logarithms.
hierarchy_starts <- function(view, hyper) {
  count <- length(hyper)
  bounded <- is_bounded(view$target$free)[hyper]
  scales <- if (any(bounded)) as.double(bounded) else rep(1, count)
  singles <- diag(count)[utils::head(order(!bounded, runif(count)), 3), , drop = FALSE]
  moves <- rbind(0, c(2, 4, 8, -2, -4) %o% scales, kronecker(c(2.5, 6, -3), singles))
  more <- 26 - nrow(moves)
  random <- rep_len(c(1.5, 3), more) * normal_matrix(more, count)
  random[c(TRUE, TRUE, FALSE, FALSE)[(seq_len(more) - 1) %% 4 + 1], scales == 0] <- 0
  x <- to_free(view, matrix(0, 26, view$dim))
  x[, hyper] <- x[, hyper] + rbind(moves, random)
  effects <- c(5, 5, 15, 15, 40, 40) * whole_design(fast_normals(view$session, 3, view$dim))[c(1, 4, 2, 5, 3, 6), , drop = FALSE]
  effects[, seq_len(max(hyper, 0))] <- 0
  rbind(free_to_working(view$whitening, x), effects)
}

#' The effects that have a second mode of their own, as when a group's rows disagree
#' @param view (`list`) The charted target on the free scale.
#' @param peak (`list`) The mode.
#' @param x,scores (`matrix`) Where scouts ended, and how far that is from the peak.
#' @param hyper (`integer`) The coordinates that are not effects.
#' @return The `effects`, as an `axis` and where it is `at`, which hold a share of its variance; and
#'   a `better` point than the peak, if they give one.
#' @noRd
split_effects <- function(view, peak, x, scores, hyper) {
  scores[, hyper] <- 0
  far <- which(scores > thresholds$hierarchy[["apart"]], arr.ind = TRUE)
  far <- far[!duplicated(2 * far[, 2] + (x[far] > peak$centre[far[, 2]])), , drop = FALSE]
  far <- utils::head(far, thresholds$hierarchy[["effects"]])
  if (nrow(far) == 0) {
    return(NULL)
  }
  axis <- far[, 2]
  at <- x[far]
  rise <- moved_values(view, peak$centre, c(axis, axis), c(at, (at + peak$centre[axis]) / 2))
  rise <- matrix(rise - peak$value, ncol = 2)
  kept <- which(rise[, 2] > rise[, 1] & exp(-rise[, 1]) * scores[far]^2 > thresholds$faint[["variance"]])
  lower <- intersect(kept, which(rise[, 1] < -thresholds$hierarchy[["gain"]]))
  list(
    effects = if (length(kept)) list(axis = unname(axis[kept]), at = at[kept]),
    better = if (length(lower)) replace(peak$centre, axis[lower], at[lower])
  )
}

# A Gaussian's free energy gives a lower bound on a mode's log mass. With many small groups the
# bound is far too low, by about half the variance of the log ratio of the densities.
with_log_mass <- function(located) {
  if (!is.null(located$log_mass)) {
    return(located)
  }
  view <- whitened_view(located)
  z <- whole_design(half_design(view$session, thresholds$anchors[["least"]], view$dim, 0))
  gap <- min(var(potential(view, z) - rowSums(z^2) / 2) / 2, view$dim, na.rm = TRUE)
  c(located, list(log_mass = view$target$properties$log_constant - located$energy + c(0, gap)))
}

may_count <- function(found) {
  bounds <- do.call(rbind, mode_field(found, "log_mass"))
  bounds[, 2] > max(bounds[, 1]) + log(thresholds$least_mode)
}

# The heaviest of some located modes, with the others that may count as `modes` in its chart.
join_modes <- function(found, init) {
  log_mass <- vapply(mode_field(found, "log_mass"), mean, 0)
  ranked <- intersect(order(-log_mass), which(may_count(found)))
  best <- found[[ranked[1]]]
  view <- best$view
  others <- lapply(ranked[-1], function(k) {
    own <- whitened_view(found[[k]])
    z <- whole_design(half_design(view$session, thresholds$anchors[["least"]], view$dim, 0))
    x <- user_to_free(view$target, to_user(own, z))
    # The spread of the points includes how they follow the hyperparameters, and is far too wide.
    spread <- pmin(apply(x, 2, sd), 3 * factor_sds(best$whitening$factor))
    first <- list(centre = drop(user_to_free(view$target, bulk_centre(found[[k]]))), factor = spread, converged = TRUE)
    mode <- as_mode(whiten_from_particles(view, first, NULL))
    replace(mode, "value", mode$log_det - log_mass[k])
  })
  if (length(others) == 0 || length(best$modes) > 1 && all(vapply(others, function(o) any(mode_near(o, best$modes)), NA))) {
    return(best)
  }
  main <- as_mode(c(whiten_from_particles(view, best$mode, NULL)))
  main$value <- main$log_det - log_mass[ranked[1]]
  modes <- weigh_modes(c(list(main), others))
  replace(best, c("whitening", "modes", "faint"), list(main[c("centre", "factor", "log_det")], modes, faint_mass(view, modes)))
}

mode_near <- function(mode, modes) {
  vapply(modes, function(known) max(marginal_scores(t(mode$centre), known)) < thresholds$hierarchy[["apart"]], NA)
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
