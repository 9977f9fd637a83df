max_modes <- 24

#' Look for further modes by sending scouts downhill from scattered points
#'
#' No search can prove that it has found them all.
#' @param view (`list`) The target on the free scale.
#' @param mode (`list`) The mode found from the start.
#' @param hints (`matrix` or `NULL`) More points to start from.
#' @return A list: the `modes` that hold any mass, heaviest first, and whether there were `more`
#'   than `max_modes`.
#' @noRd
find_other_modes <- function(view, mode, hints) {
  if (view$target$dim > 150 || (view$target$cost %||% 0) > 1e6) {
    return(NULL)
  }
  modes <- if (mode$converged) list(mode)
  at_start <- list(centre = free_start(view$target), factor = rep(1, view$target$dim))
  home <- if (mode$converged) mode else at_start
  for (round in 1:4) {
    known <- length(modes)
    ends <- send_scouts(view, home, scout_starts(view, home, at_start, modes, hints), modes)
    modes <- settle_scouts(view, ends, modes)
    if (length(modes) == known || length(modes) > max_modes) break
    home <- weigh_modes(modes)[[1]]
  }
  more <- length(modes) > max_modes && min(mode_weights(modes)) > 1e-6
  list(modes = weigh_modes(modes), more = more)
}

# Scouts ring a known mode at several multiples of its spread, and the user's start at several
# absolute distances. The mirror image and reorderings of the mode catch sign and label symmetries.
scout_starts <- function(view, home, at_start, modes, hints) {
  dim <- view$target$dim
  around <- function(frame, radii) {
    to_free(in_frame(view, frame), radii * normal_matrix(length(radii), dim))
  }
  other <- if (length(modes) > 1) modes[[sample.int(length(modes), 1)]] else home
  rbind(
    around(home, rep(c(2, 5, 15, 50), 6)), around(other, rep(c(2, 5, 15, 200), 4)),
    around(at_start, rep(c(1, 2, 5, 20), 8)),
    -home$centre,
    matrix(home$centre * sample(c(-1, 1), 4 * dim, replace = TRUE), 4, byrow = TRUE),
    matrix(home$centre[replicate(4, sample.int(dim))], 4, byrow = TRUE),
    if (!is.null(hints)) hints[sample.int(nrow(hints), min(nrow(hints), 16)), , drop = FALSE]
  )
}

# A closure may fail at a wild point that the fit itself would never visit.
evaluate_wild <- function(view, x) {
  slopes <- tryCatch(evaluate(view, x), error = function(error) NULL)
  view$session$point <- NULL
  if (!is.null(slopes)) {
    slopes$value[!is.finite(rowSums(slopes$gradient))] <- Inf
    return(slopes)
  }
  if (nrow(x) == 1) {
    return(list(value = Inf, gradient = 0 * x))
  }
  halves <- lapply(split(seq_len(nrow(x)), seq_len(nrow(x)) > nrow(x) / 2), function(rows) {
    evaluate_wild(view, x[rows, , drop = FALSE])
  })
  list(
    value = c(halves[[1]]$value, halves[[2]]$value),
    gradient = rbind(halves[[1]]$gradient, halves[[2]]$gradient)
  )
}

# Gradient descent with a Barzilai-Borwein step for each scout. Returns those that did not reach a
# known mode, lowest first.
send_scouts <- function(view, home, starts, modes) {
  framed <- in_frame(view, home)
  u <- free_to_working(home, starts)
  at <- evaluate_wild(framed, u)
  lost <- !is.finite(at$value)
  step <- pmin(1, 1 / sqrt(rowSums(at$gradient^2)))
  moving <- which(!lost)
  for (iteration in 1:60) {
    if (length(moving) == 0) break
    slope <- at$gradient[moving, , drop = FALSE]
    trial <- u[moving, , drop = FALSE] - step[moving] * slope
    new <- evaluate_wild(framed, trial)
    fall <- at$value[moving] - new$value
    fall[is.na(fall)] <- -Inf
    better <- fall > 0
    shrinkage <- 1 - rowSums(new$gradient * slope) / rowSums(slope^2)
    step[moving] <- step[moving] * ifelse(better, 1 / pmax(shrinkage, 0.1), 0.25)
    taken <- moving[better]
    u[taken, ] <- trial[better, ]
    at$value[taken] <- new$value[better]
    at$gradient[taken, ] <- new$gradient[better, ]
    if (length(modes) > 0) lost[moving] <- rowSums(u[moving, , drop = FALSE]^2) < 0.25
    moving <- moving[!lost[moving] & abs(fall) > 1e-5]
  }
  kept <- intersect(order(at$value), which(!lost))
  if (length(kept)) list(points = to_free(framed, u[kept, , drop = FALSE]), value = at$value[kept])
}

near_any <- function(points, modes, radius) {
  near <- lapply(modes, function(mode) rowSums(free_to_working(mode, points)^2) < radius^2)
  Reduce(`|`, near, logical(nrow(points)))
}

# Newton's method finishes the lowest scouts, until several in a row bring nothing new.
settle_scouts <- function(view, ends, modes) {
  if (is.null(ends)) {
    return(modes)
  }
  points <- ends$points
  waiting <- !near_any(points, modes, 0.5)
  fruitless <- 0
  while (any(waiting) && fruitless < 4 && length(modes) <= max_modes) {
    index <- which(waiting)[1]
    point <- points[index, ]
    found <- tryCatch(
      find_mode(view, list(centre = point, factor = axis_scales(view, point)), max_iter = 25),
      error = function(error) list(converged = FALSE)
    )
    view$session$point <- NULL
    is_new <- found$converged && !near_any(matrix(found$centre, 1), modes, 0.5) &&
      !any(vapply(modes, same_basin, NA, view = view, other = found))
    if (is_new) modes <- c(modes, list(found))
    fruitless <- if (is_new) 0 else fruitless + 1
    waiting[index] <- FALSE
    if (found$converged) waiting <- waiting & !near_any(points, list(found), 0.5)
  }
  modes
}

# On a flat top or a ridge, the search stops at different points of one mode.
same_basin <- function(mode, other, view) {
  along <- seq(0.1, 0.9, by = 0.1)
  between <- potential(view, outer(along, mode$centre) + outer(1 - along, other$centre))
  max(between) < max(mode$value, other$value) + 1e-3 && abs(mode$value - other$value) < 0.05
}

# Laplace's approximation to each mode's share of the mass.
mode_weights <- function(modes) {
  log_mass <- vapply(modes, function(mode) factor_log_det(mode$factor) - mode$value, 0)
  mass <- exp(log_mass - max(log_mass))
  mass / sum(mass)
}

weigh_modes <- function(modes) {
  if (length(modes) == 0) {
    return(NULL)
  }
  weights <- mode_weights(modes)
  ranked <- order(weights, decreasing = TRUE)
  lapply(ranked[weights[ranked] > 1e-5], function(k) replace(modes[[k]], "weight", weights[k]))
}

mode_field <- function(modes, name) lapply(modes, `[[`, name)

# Axis by axis, since the modes' own shapes may point any way.
mixture_whitening <- function(modes) {
  weights <- unlist(mode_field(modes, "weight"))
  centres <- do.call(rbind, mode_field(modes, "centre"))
  within <- do.call(rbind, lapply(modes, function(mode) colSums(factor_matrix(mode$factor)^2)))
  factor <- sqrt(colSums(weights * within))
  list(centre = colSums(weights * centres), factor = factor, log_det = factor_log_det(factor))
}

# Each mode gets its share of the particles, to within one.
draw_from_modes <- function(modes, n) {
  shares <- cumsum(unlist(mode_field(modes, "weight")))
  owner <- findInterval((seq_len(n) - 0.5) / n, shares / shares[length(shares)]) + 1
  x <- normal_matrix(n, length(modes[[1]]$centre))
  for (k in unique(owner)) {
    rows <- owner == k
    x[rows, ] <- x[rows, , drop = FALSE] %*% factor_matrix(modes[[k]]$factor) +
      rep(modes[[k]]$centre, each = sum(rows))
  }
  x[sample.int(n), , drop = FALSE]
}
