# Beyond this many parameters a Hessian costs too much, and whitening only rescales the axes.
max_full_whitening <- 1200

#' Find where a target's mass lies
#' @param target (`parvi_target`) The target.
#' @param session (`environment`) From `new_session()`.
#' @param hints (`matrix` or `NULL`) The user's first particles, on the free scale.
#' @return A list: the `whitening` for the main mode; the `modes`, heaviest first, if there are
#'   several; and `more_modes`, whether there were too many to list.
#' @noRd
locate <- function(target, session, hints = NULL) {
  view <- new_view(target, session, tolerant = TRUE)
  start <- free_start(target)
  # These searches go far from the mass, where a closure's warnings mean nothing to its author.
  suppressWarnings({
    first <- list(centre = start, factor = target$scale %||% axis_scales(view, start))
    exact <- solve_conjugate(target, session)
    mode <- if (is.null(exact)) find_mode(view, first) else conjugate_frame(exact)
    found <- if (is.null(exact) && !isTRUE(target$unimodal)) find_other_modes(view, mode, hints)
    if (length(found$modes) > 0) mode <- found$modes[[1]]
    list(
      whitening = whiten_from_particles(view, mode, first),
      modes = if (length(found$modes) > 1) found$modes, more_modes = found$more
    )
  })
}

# The view in which `frame$centre` is the origin and `frame$factor` sets the axes. V stays as on the
# free scale, so that values can be compared between frames.
in_frame <- function(view, frame, step = 1e-5, central = FALSE) {
  view$whitening <- frame[c("centre", "factor")]
  view[c("difference_step", "central")] <- list(step, central)
  view
}

#' Rescale a frame so that a given curvature becomes the identity
#' @param session (`environment`) From `new_session()`.
#' @param factor (`matrix` or `numeric`) The frame's factor.
#' @param curvature (`matrix` or `numeric`) Symmetric, or a diagonal, in that frame.
#' @param slope (`numeric`) A gradient in that frame.
#' @param limits (`numeric(2)`) Bounds on the curvatures, whose signs are dropped.
#' @return The new `factor`, the `slope` in the new frame, the change in the factor's `log_det`, and
#'   whether the curvature was `positive` and within the limits.
#' @noRd
absorb_curvature <- function(session, factor, curvature, slope, limits) {
  within <- function(values) all(values >= limits[1] & values <= limits[2])
  clamp <- function(values) sqrt(pmin(pmax(abs(values), limits[1]), limits[2]))
  result <- function(both, roots, positive) {
    list(
      factor = both[, -1, drop = !is.matrix(curvature) && !is.matrix(factor)],
      slope = both[, 1], log_det = -sum(log(roots)), roots = roots, positive = positive
    )
  }
  if (!is.matrix(curvature)) {
    roots <- clamp(curvature)
    return(result(cbind(slope, factor, deparse.level = 0) / roots, roots, within(curvature)))
  }
  both <- cbind(slope, factor_matrix(factor), deparse.level = 0)
  root <- call_c("inverse_root", session, x = curvature)
  if (!is.null(root) && within(diag(root)^-2)) {
    return(result(nrow(root) * mean_cross_product(session, root, both), 1 / diag(root), TRUE))
  }
  axes <- eigen(curvature, symmetric = TRUE)
  roots <- clamp(axes$values)
  # The symmetric root, since rounding alone can flip or turn the eigenvectors.
  result(axes$vectors %*% (crossprod(axes$vectors, both) / roots), roots, FALSE)
}

#' The Gaussian frame that best covers the mass, as judged on a cloud of particles
#'
#' The mode and its Hessian are the first guess. When they are a poor guide, as in a hierarchical
#' model, the frame at the user's start is tried too.
#' @param view (`list`) The target on the free scale.
#' @param mode,first (`list`) Frames at the mode and at the start.
#' @noRd
whiten_from_particles <- function(view, mode, first) {
  dim <- view$target$dim
  diagonal <- dim > max_full_anchored
  size <- if (diagonal) 256 else max(128, 4 * dim)
  design <- whole_design(half_design(view$session, size, dim, diagonal))
  best <- fit_gaussian(view, mode, design, diagonal)
  if (!mode$converged || !best$settled) {
    other <- fit_gaussian(view, first, design, diagonal)
    if (other$energy < best$energy || (!mode$converged && !is.finite(best$energy))) best <- other
  }
  best[c("centre", "factor", "log_det")]
}

# Lowers the free energy over Gaussians by damped Newton steps, with the gradient and the curvature
# both averaged over the design.
fit_gaussian <- function(view, frame, design, diagonal, tolerance = 0.05) {
  assess <- function(frame) {
    slopes <- evaluate(in_frame(view, frame), design)
    frame$energy <- mean(slopes$value) - frame$log_det
    if (!is.finite(frame$energy) || !is.finite(sum(slopes$gradient))) {
      return(replace(frame, "energy", Inf))
    }
    frame$slope <- colMeans(slopes$gradient)
    frame$excess <- if (diagonal) {
      colMeans(slopes$gradient * design) - 1
    } else {
      product <- mean_cross_product(view$session, slopes$gradient, design)
      (product + t(product)) / 2 - diag(ncol(design))
    }
    frame
  }
  frame <- c(frame[c("centre", "factor")], log_det = factor_log_det(frame$factor))
  frame <- shrink_until_finite(frame, assess)
  damping <- 1
  for (iteration in seq_len(if (is.finite(frame$energy)) 60 else 0)) {
    identity <- if (diagonal) 1 else diag(ncol(design))
    curvature <- identity + damping * frame$excess
    step <- absorb_curvature(view$session, frame$factor, curvature, frame$slope, c(0.05, 1e4))
    trial <- list(
      centre = frame$centre - damping * times_factor(step$slope, step$factor),
      factor = step$factor, log_det = frame$log_det + step$log_det
    )
    if (max(abs(frame$slope), abs(frame$excess) / 2) < tolerance) {
      return(c(trial, energy = frame$energy, settled = TRUE))
    }
    trial <- assess(trial)
    if (trial$energy < frame$energy) {
      frame <- trial
      damping <- min(1, 1.5 * damping)
    } else {
      damping <- damping / 3
      if (damping < 1e-3) break
    }
  }
  c(frame, settled = FALSE)
}

# If the cloud overlaps a region of zero density however small it is, the frame stays as it was.
shrink_until_finite <- function(frame, assess) {
  for (shrink in c(1, 0.5, 0.1, 0.01)) {
    shrunk <- assess(list(
      centre = frame$centre, factor = frame$factor * shrink,
      log_det = frame$log_det + length(frame$centre) * log(shrink)
    ))
    if (is.finite(shrunk$energy)) {
      return(shrunk)
    }
  }
  c(frame, energy = Inf)
}
