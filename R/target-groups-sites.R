# Fitting a multilevel model's chart. Each round replaces the rows' likelihoods by quadratics
# (sites) over a small cloud, takes a Newton step in the `outer` parameters (the family's own, the
# standard deviations and the correlations), and draws the cloud afresh. The cloud holds the `inner`
# ones, the coefficients of the centred columns and the effects, in the chart's order.

# One panel of the kernels, in antithetic pairs.
cloud_size <- 32
# Rounds are cheap beside the flow, and a chart that has not settled by then is still valid.
most_chart_rounds <- 40

#' @param view (`list`) The multilevel target.
#' @param chart (`list`) From `chart_pattern()`.
#' @return The whole chart.
#' @noRd
settle_chart <- function(view, chart) {
  target <- view$target
  inner <- chart$line + 1L
  outer <- setdiff(seq_len(target$dim), inner)
  z <- whole_design(half_design(view$session, cloud_size, length(inner), TRUE))
  free <- free_start(target)
  unstretched <- list(directions = numeric(), stretch = numeric())
  chart <- c(chart, unstretched, list(
    start = replace(target$start, inner, 0), factor = diag(0.3, length(outer))
  ))
  cloud <- first_cloud(target, inner, z)
  prior <- centred_prior(target)
  charted <- in_chart(target, chart)
  look <- function(chart) {
    spec <- list(model = target, chart = chart)
    new_view(replace(charted, "spec", list(spec)), view$session, tolerant = TRUE)
  }
  points <- function(z) `[<-`(matrix(free, nrow(z), target$dim, byrow = TRUE), , inner, z)
  share <- 0
  energy <- Inf
  damping <- 1
  for (round in seq_len(most_chart_rounds)) {
    chart <- with_prior_sites(with_row_sites(chart, target, cloud), prior)
    seen <- look(chart)
    # While the cloud is still far from the mass, the sites say little about the outer parameters.
    step <- if (share >= 0.5) outer_step(seen, points(z), outer)
    if (!is.null(step)) {
      free[outer] <- free[outer] + step$move
      chart$start[outer] <- to_columns(seen, points(z[1, , drop = FALSE]))[outer]
      chart$factor <- step$factor
      noise <- 0.1 + 1e-4 * length(inner)
      # Where many groups are separated, the sites and the cloud can swing ever wider.
      if (chart$whole && step$energy > energy + noise) damping <- max(damping / 2, 0.25)
      settled <- step$decrement < 0.02 && abs(step$energy - energy) < noise
      energy <- step$energy
      if (settled) break
    }
    if (round == most_chart_rounds) break
    moved <- z
    if (!chart$whole) {
      plain <- look(replace(chart, names(unstretched), unstretched))
      slow <- slow_directions(plain, points(z), inner, chart)
      chart[names(slow$chart)] <- slow$chart
      moved <- centre_columns(z, -slow$origin)
      seen <- look(chart)
    }
    aim <- to_columns(seen, points(moved))
    aim <- .Call(c_group_chart_map, view$session, seen$target$spec, aim, FALSE)
    aim <- centred_parameters(target, aim, 1)[, inner, drop = FALSE]
    share <- safe_share(view, chart, cloud, aim)
    if (share == 0) break
    cloud <- cloud + damping * share * (aim - cloud)
  }
  chart
}

# A tight cloud about the start, which at first is the fit without predictors.
first_cloud <- function(target, inner, z) {
  x <- matrix(0, nrow(z), target$dim)
  x[, inner] <- z
  sd <- columns_of(target, "sd")
  tight <- replace(target$start, sd, 0.3 * pmin(target$start[sd], target$spec$groups$first_sd))
  for (at in target_places(target)) {
    spread <- rep(tight[at$sd], each = nrow(at$effects))
    x[, at$effects] <- x[, at$effects] * by_row(spread, x)
  }
  own <- columns_of(target, "coefficients")
  x[, own] <- x[, own, drop = FALSE] %*% target$spec$scale[own, own, drop = FALSE]
  centred_parameters(target, centre_columns(x, -target$start), 1)[, inner, drop = FALSE]
}

# With `sign` 1, from the reported coefficients and thresholds to those of the centred columns.
centred_parameters <- function(target, x, sign) {
  map <- target$spec$centring
  own <- seq_len(target$blocks$sd$first - 1)
  x[, own] <- apply_map(replace(map, "value", list(sign * map$value)), x[, own, drop = FALSE])
  x
}

cloud_points <- function(chart, cloud) {
  x <- matrix(chart$start, nrow(cloud), length(chart$start), byrow = TRUE)
  x[, chart$line + 1L] <- cloud
  x
}

# How far the cloud can go towards its aim. Newton's step overshoots where counts are far above
# their means, and a full one can also swing to and fro.
safe_share <- function(view, chart, cloud, aim) {
  view <- change_view(view, user_scale = TRUE, tolerant = TRUE)
  energy <- function(cloud) {
    mean(potential(view, centred_parameters(view$target, cloud_points(chart, cloud), -1)))
  }
  # A cloud that widens to its proper spread gains about a half for each variable.
  limit <- energy(cloud) + ncol(cloud) + 10
  for (share in c(0.8, 0.5^(1:30))) {
    if (isTRUE(energy(cloud + share * (aim - cloud)) < limit)) {
      return(share)
    }
  }
  0
}

# The rows' share of the chart. How it varies with the family's own parameters is measured by
# differences, which for the Gaussian family gives the exact dependence on sigma.
with_row_sites <- function(chart, target, cloud) {
  auxiliary <- setdiff(seq_len(target$blocks$sd$first - 1), columns_of(target, "coefficients"))
  logged <- is.finite(target$lower[auxiliary])
  centre <- chart$start[auxiliary]
  centre[logged] <- log(centre[logged])
  step <- min(1e-4, diff(centre[!logged]) / 2)
  variants <- matrix(centre, length(centre), length(centre) + 1)
  variants[, -1] <- variants[, -1] + diag(step, length(centre))
  variants[logged, ] <- exp(variants[logged, ])
  pattern <- chart[c("line", "column_start", "row")]
  parts <- ask_group_rows(target, "sites", pattern, cloud_points(chart, cloud), variants)
  sums <- Reduce(function(a, b) Map(`+`, a, b), parts)
  scale <- if (all(sums$weight > 0)) sums$weight[-1] / sums$weight[1] else 1 + 0 * centre
  diagonal <- chart$column_start[seq_along(chart$line)] + 1L
  # Rounding must not cancel a pivot when groups differ far more than their rows do.
  sums$precision[diagonal] <- sums$precision[diagonal] * (1 + 1e-13)
  pull <- sums$pull[, 1]
  sites <- list(
    mean = colMeans(cloud), data_precision = sums$precision, data_pull = pull,
    tilt = (sums$pull[, -1, drop = FALSE] / rep(scale, each = length(pull)) - pull) / step,
    power = log(scale) / step, auxiliary_centre = centre, logged = as.integer(logged)
  )
  replace(chart, names(sites), sites)
}

# The regression's prior, whose `map` here has a row for each parameter of the centred columns.
centred_prior <- function(target) {
  prior <- target$spec$prior
  reported <- centred_parameters(target, diag(length(prior$scale)), -1)
  c(prior[c("df", "location", "scale")], list(
    map = apply_map(prior$map, reported), count = length(columns_of(target, "coefficients"))
  ))
}

# The coefficients' prior as a quadratic at the chart's mean. They are its last variables.
with_prior_sites <- function(chart, prior) {
  own <- seq_len(prior$count)
  variables <- length(chart$line) - prior$count + own
  point <- replace(chart$start[seq_along(prior$scale)], own, chart$mean[variables])
  gap <- drop(point %*% prior$map) - prior$location
  weight <- (1 + 1 / prior$df) / (prior$scale^2 + gap^2 / prior$df)
  map <- prior$map[own, , drop = FALSE]
  chart$prior_pull <- replace(0 * chart$mean, variables, -map %*% (weight * gap))
  chart$prior_precision <- 0 * chart$data_precision
  if (prior$count > 0) {
    root <- map * by_row(sqrt(weight), map)
    precision <- matrix_product(new_session(), root, root, transpose_y = TRUE)
    entries <- (chart$column_start[variables[1]] + 1):length(chart$row)
    chart$prior_precision[entries] <- precision[lower.tri(precision, diag = TRUE)]
  }
  chart
}

#' Newton's step in the outer parameters, for V averaged over some points in the chart
#' @param view (`list`) The charted target, on the free scale.
#' @param points (`matrix`) Points that differ only in their inner coordinates.
#' @param outer (`integer`) The other coordinates.
#' @return `NULL` if V is not finite there. Otherwise the `move`, the `energy` before it, Newton's
#'   `decrement`, and the whitening `factor`.
#' @noRd
outer_step <- function(view, points, outer) {
  count <- nrow(points)
  moved_by <- function(moves) {
    x <- points[rep(seq_len(count), nrow(moves)), , drop = FALSE]
    x[, outer] <- x[, outer] + moves[rep(seq_len(nrow(moves)), each = count), ]
    x
  }
  means <- function(values) colMeans(matrix(values, count))
  at <- evaluate(view, moved_by(rbind(0, diag(1e-4, length(outer)))))
  slopes <- matrix(means(at$gradient[, outer]), ncol = length(outer))
  if (!is.finite(sum(slopes))) {
    return(NULL)
  }
  hessian <- centre_columns(slopes[-1, , drop = FALSE], slopes[1, ]) / 1e-4
  axes <- eigen((hessian + t(hessian)) / 2, symmetric = TRUE)
  # These coordinates are logarithms or logits, whose spread is seldom above two.
  factor <- axes$vectors %*% (t(axes$vectors) / sqrt(pmax(abs(axes$values), 0.25)))
  whitened <- drop(factor %*% slopes[1, ])
  move <- -drop(whitened %*% factor)
  moves <- c(0.25, 1, 2.5) %o% (move / max(1, abs(move)))
  energies <- c(means(at$value)[1], means(potential(view, moved_by(moves))))
  list(
    move = rbind(0, moves)[which.min(energies), ], energy = energies[1], factor = factor,
    decrement = if (which.min(energies) > 1) sum(whitened^2) else 0
  )
}

#' The directions along which a chart with loose terms leaves the posterior far wider than one
#'
#' They are the lowest eigenvectors of the Hessian, found in a block Krylov space that also holds
#' Newton's step.
#' @inheritParams outer_step
#' @param inner (`integer`) The inner coordinates, in the chart's order.
#' @param chart (`list`) The chart, with the directions known so far. `view` is without them.
#' @return The `chart`'s new `directions` and `stretch`, and the mode as an `origin` in that chart.
#' @noRd
slow_directions <- function(view, points, inner, chart) {
  product <- function(x, y, ...) matrix_product(view$session, x, y, ...)
  centre <- replace(points[1, ], inner, 0)
  gradient <- function(z) {
    x <- matrix(centre, nrow(z), length(centre), byrow = TRUE)
    x[, inner] <- z
    evaluate(view, x)$gradient[, inner, drop = FALSE]
  }
  slope <- colMeans(gradient(points[, inner, drop = FALSE]))
  count <- length(inner)
  block <- rbind(slope, t(matrix(chart$directions, count)), normal_matrix(8, count))
  basis <- images <- NULL
  for (power in 1:7) {
    if (!is.finite(sum(block))) break
    block <- orthonormal_rows(block, basis, product)
    if (nrow(block) == 0) break
    near <- gradient(rbind(0, 1e-3 * block))
    if (!is.finite(sum(near))) break
    basis <- rbind(basis, block)
    block <- centre_columns(near[-1, , drop = FALSE], near[1, ]) / 1e-3
    images <- rbind(images, block)
  }
  if (is.null(basis)) {
    return(list(chart = list(), origin = numeric(count)))
  }
  hessian <- product(basis, images, transpose_y = TRUE)
  axes <- eigen((hessian + t(hessian)) / 2, symmetric = TRUE)
  values <- pmax(abs(axes$values), 1e-8)
  slow <- utils::tail(which(values < 0.4), 48)
  stretch <- replace(0 * values, slow, values[slow]^-0.5 - 1)
  newton <- -crossprod(axes$vectors, basis %*% slope) / values / (1 + stretch)
  list(
    chart = list(
      directions = c(crossprod(basis, axes$vectors[, slow, drop = FALSE])), stretch = stretch[slow]
    ),
    origin = drop(crossprod(basis, axes$vectors %*% newton))
  )
}

# An orthonormal basis for what the rows of `block` add to those of `basis`.
orthonormal_rows <- function(block, basis, product) {
  block <- block / pmax(sqrt(rowSums(block^2)), 1e-300)
  for (pass in 1:2) {
    if (!is.null(basis)) block <- block - product(product(block, basis, transpose_y = TRUE), basis)
    axes <- eigen(product(block, block, transpose_y = TRUE), symmetric = TRUE)
    kept <- axes$values > 1e-8
    if (!any(kept)) {
      return(block[0, , drop = FALSE])
    }
    block <- product(t(axes$vectors[, kept, drop = FALSE]) / sqrt(axes$values[kept]), block)
  }
  block
}
