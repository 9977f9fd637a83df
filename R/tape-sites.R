# The search for a chart's sites; see tape-chart.R. It runs within one recording. Points are on the
# scale without bounds, and a `search` holds the `hierarchy`, the parameters' `marks`, which of them
# are `boxed`, and programs for the `whole` of V and for the gradient of its `rest`.

# The most rounds of Newton's method, of those that raise the energy, and then of averaging; how far
# a round may move a scale's log; and the gain in log density and the move that count as none. A
# scale is `pooling` if some effects' spread grows as this power of it.
site_limits <- list(
  rounds = 30, setbacks = 3, averagings = 10, reach = 1.5, gain = 0.5, move = 0.15, pooling = 0.05
)

# Gauss-Hermite quadrature for a standard normal.
site_nodes <- c(0, -1.355626, 1.355626, -2.856970, 2.856970)
site_weights <- c(8 / 15, 0.2220759, 0.2220759, 0.0112574, 0.0112574)

search_sites <- function(target, hierarchy, marks) {
  search <- list(
    hierarchy = hierarchy, marks = marks, boxed = is_boxed(target),
    whole = compile_roots(simplified(hierarchy$roots)),
    rest = compile_roots(simplified(hierarchy$rest), gradient = TRUE)
  )
  point <- c(without_bounds(target, matrix(target$start, 1)))
  lengths <- c(0, 2^(-12:3))
  found <- best <- NULL
  setbacks <- 0
  # Newton's method on the latents. The other parameters move once the latents have caught up.
  for (round in seq_len(site_limits$rounds)) {
    next_found <- chart_about(search, t(point), 1)
    if (is.null(next_found)) break
    found <- next_found
    start <- found$chart$start
    line <- outer(lengths, c(found$to_free(t(start))) - point) + rep(point, each = length(lengths))
    values <- free_potential(search, line)
    point <- line[which.min(values), ]
    if (!isTRUE(values[lengths == 1] - min(values) < site_limits$gain)) next
    # Where latents multiply each other, their peak runs away from their bulk.
    found$energy <- chart_energy(found)
    if (isTRUE(found$energy > best$energy)) setbacks <- setbacks + 1 else best <- found
    if (setbacks == site_limits$setbacks) break
    moved <- climb_scales(found$potential, start, search$boxed & !found$mapped)
    gain <- values[1] - min(values)
    if (gain < site_limits$gain && max(abs(moved - start)) < site_limits$move) break
    point <- c(found$to_free(t(moved)))
  }
  if (is.null(found)) {
    return(NULL)
  }
  if (isTRUE(chart_energy(found) > best$energy + site_limits$gain)) found <- best
  found <- average_sites(search, found)
  exact <- any(found$chart$whitened) && !any(found$chart$sites$column > 0)
  c(found$chart, list(unpooling = if (!exact) unpooling_signs(search, found)))
}

# For each parameter, the way in which the effects get both further apart and less sure, or zero. A
# function may have a precision where a formula has a standard deviation. The errors' own standard
# deviation makes effects less sure, but draws them together.
unpooling_signs <- function(search, found) {
  scale <- search$hierarchy$scale
  scales <- if (has_marks(scale)) compile_roots(simplified(scale))
  effects <- which(found$mapped & search$hierarchy$priors > 0)
  describe <- function(z) {
    x <- found$to_free(cloud_about(found, t(z))[1:3, , drop = FALSE])
    if (!is.null(scales)) x <- x * run_program(scales, x)[, seq_along(scale)]
    list(centre = x[1, effects], spread = abs(x[2, effects] - x[3, effects]))
  }
  start <- found$chart$start
  before <- describe(start)
  signs <- numeric(length(start))
  for (k in which(search$boxed & !found$mapped)) {
    after <- describe(replace(start, k, start[k] + 0.01))
    apart <- sum((after$centre - before$centre) * (before$centre - mean(before$centre)))
    slopes <- log(after$spread / before$spread) / 0.01
    if (isTRUE(max(sign(apart) * slopes, 0) > site_limits$pooling)) signs[k] <- sign(apart)
  }
  signs
}

# Where data say little, as a few binary outcomes do, the curvature at the peak is a poor guide to
# the bulk. Sites are then averaged over each latent's spread for as long as that lowers the energy.
average_sites <- function(search, found) {
  has_sites <- any(found$chart$sites$column > 0)
  for (round in seq_len(has_sites * site_limits$averagings)) {
    scales <- search$boxed & !found$mapped
    moved <- climb_scales(function(z) chart_energy(found, z), found$chart$start, scales)
    averaged <- chart_about(search, found$to_free(cloud_about(found, t(moved))), site_weights)
    gain <- if (!is.null(averaged)) chart_energy(found) - chart_energy(averaged)
    if (isTRUE(gain > 0)) found <- averaged
    if (!isTRUE(gain > site_limits$gain / 2)) break
  }
  found
}

# Points that stand for the latents' spread about each row of `z`.
cloud_about <- function(found, z) {
  count <- length(site_nodes)
  shifts <- outer(site_nodes, sign(sin(seq_len(ncol(z))^2)) * found$mapped)
  z[rep(seq_len(nrow(z)), each = count), , drop = FALSE] + shifts[rep(seq_len(count), nrow(z)), ]
}

chart_energy <- function(found, z = t(found$chart$start)) {
  c(site_weights %*% matrix(found$potential(cloud_about(found, z)), length(site_nodes)))
}

free_potential <- function(search, x) {
  found <- run_program(search$whole, x)
  ifelse(found[, 2] %in% 0 & is.finite(found[, 1]), found[, 1], Inf)
}

#' The chart whose sites are an average over some points
#' @param search (`list`) See above.
#' @param points (`matrix`) One in each row. The first is the chart's reference.
#' @param weights (`numeric`) Their weights.
#' @return `NULL` if it is not finite. Otherwise the `chart`, which parameters are `mapped`, and
#'   functions of points in the chart: `to_free()` and `potential()`.
#' @noRd
chart_about <- function(search, points, weights) {
  chart <- list(sites = take_sites(search, points, weights), reference = points[1, ])
  if (is.null(chart$sites)) {
    return(NULL)
  }
  latent <- latent_map(search$hierarchy, chart, search$marks)
  map <- compile_roots(simplified(latent$images))
  columns <- seq_along(search$marks)
  mapped <- !mapply(same_bits, latent$images[columns], search$marks)
  chart$start <- ifelse(mapped, 0, chart$reference)
  chart$hyperparameters <- which(!mapped)
  chart$whitened <- mapped & search$hierarchy$priors > 0 & latent$complete
  if (any(mapped) && is.finite(sum(run_program(map, t(chart$start))))) {
    list(
      chart = chart, mapped = mapped,
      to_free = function(z) run_program(map, z)[, columns, drop = FALSE],
      potential = function(z) {
        x <- run_program(map, z)
        free_potential(search, x[, columns, drop = FALSE]) - x[, length(columns) + 1]
      }
    )
  }
}

# The rest of V as a quadratic, from differences of its gradient. Entries in column 0 are its slope
# at zero.
take_sites <- function(search, points, weights) {
  latent <- which(search$hierarchy$latent == 1)
  point <- points[1, ]
  steps <- 1e-6 * pmax(abs(point), 1)
  slopes <- function(axes) {
    Reduce(`+`, lapply(seq_along(weights), function(k) {
      x <- matrix(points[k, ], length(axes) + 1, length(point), byrow = TRUE)
      x[cbind(seq_along(axes) + 1, axes)] <- points[k, axes] + steps[axes]
      weights[k] * run_program(search$rest, x)[, 1 + latent, drop = FALSE]
    }))
  }
  bends <- do.call(rbind, lapply(split(latent, (seq_along(latent) - 1) %/% 255), function(axes) {
    found <- slopes(axes)
    bends <- centre_columns(found[-1, , drop = FALSE], found[1, ]) / steps[axes]
    at <- which(bends != 0 | is.na(bends), arr.ind = TRUE)
    at <- at[axes[at[, 1]] >= latent[at[, 2]], , drop = FALSE]
    cbind(axes[at[, 1]], latent[at[, 2]], bends[at])
  }))
  slope <- c(slopes(NULL))
  if (!is.finite(sum(bends, slope))) {
    return(NULL)
  }
  sites <- positive_sites(search, list(row = bends[, 1], column = bends[, 2], entry = bends[, 3]))
  off <- sites$row != sites$column
  pulls <- c(slope, -sites$entry * point[sites$column], -(sites$entry * point[sites$row])[off])
  slope <- rowsum(pulls, c(latent, sites$row, sites$column[off]))
  Map(c, sites, list(latent, 0 * latent, slope))
}

# A nonlinear model may bend the wrong way. Its diagonal is then raised until it does not.
positive_sites <- function(search, sites) {
  marks <- search$marks
  bent <- sites$row[sites$row == sites$column]
  kept <- sites$row %in% bent & sites$column %in% bent
  sites <- lapply(sites, function(field) as.double(field[kept]))
  diagonal <- sites$row == sites$column
  alone <- list(latent = as.double(seq_along(marks) %in% bent), priors = search$hierarchy$priors)
  for (lift in c(1e-5, 1e-3, 0.03, 0.3, 3)) {
    lifted <- sites
    lifted$entry[diagonal] <- abs(sites$entry[diagonal]) * (1 + lift)
    chart <- list(sites = lifted, reference = numeric(length(marks)))
    if (latent_map(alone, chart, marks)$positive) {
      return(lifted)
    }
  }
  lapply(lifted, `[`, diagonal)
}

# With the latents at their centre, V in a chart approximates the other parameters' marginal. This
# takes those that are `moving` towards its peak.
climb_scales <- function(potential, point, moving) {
  count <- sum(moving)
  if (count == 0) {
    return(point)
  }
  step <- 1e-4
  best <- list(value = Inf, at = point[moving])
  last <- NULL
  look <- function(at) {
    if (!identical(at, last$at)) {
      x <- matrix(replace(point, moving, at), 2 * count + 1, length(point), byrow = TRUE)
      x[-1, moving] <- x[-1, moving] + rbind(diag(step, count), diag(-step, count))
      values <- potential(x)
      slope <- c(matrix(values[-1], count) %*% c(1, -1)) / (2 * step)
      last <<- list(at = at, value = values[1], slope = slope)
      if (!is.finite(sum(values))) last[-1] <<- list(min(best$value, 1e20) + 1e6, 0 * at)
      if (last$value < best$value) best <<- last
    }
    last
  }
  reach <- site_limits$reach * pmax(1, abs(best$at) / 10)
  optim(best$at, function(at) look(at)$value, function(at) look(at)$slope,
    method = "L-BFGS-B", lower = best$at - reach, upper = best$at + reach,
    control = list(maxit = 20, pgtol = 0.05)
  )
  replace(point, moving, best$at)
}
