#' Choose the coordinates, the entropy, the first particles and the settings of a flow
#' @param view (`list`) The target.
#' @param n (`integer(1)` or `NULL`) The number of particles, if the user has set it.
#' @param init (`matrix` or `NULL`) The user's first particles.
#' @inheritParams parvi
#' @return A run that has taken no step (see engine-run.R), and the `view` in its plan's chart.
#' @noRd
plan_flow <- function(view, n, method, init, control) {
  target <- view$target
  session <- view$session
  batch_size <- batch_size(target, control)
  kind <- requested_entropy(control, method, n)
  if (kind == "kernel" && !control$precondition) n <- n %||% 500L
  # A chart may allow fewer particles by default, so until then only the fewest must fit.
  check_size(n %||% thresholds$particles[["least"]], target$dim)
  if (control$interaction == "grid" && target$dim > 3) {
    abort("`interaction = \"grid\"` needs at most 3 parameters, but the target has %d.", target$dim)
  }
  session$stage <- "before iteration 0, in the search for the mode"
  located <- if (control$precondition) locate(view, init)
  view <- located$view %||% view
  reported <- n %||% default_particles(view$target)
  check_size(reported, target$dim)
  n <- n %||% flowing_particles(view$target, reported, method, control)
  free <- if (!is.null(init)) user_to_free(view$target, init)
  several <- length(located$modes) > 1
  if (kind == "auto") kind <- best_entropy(view$target, located, init)
  if (kind != "anchored" && several) located$whitening <- mixture_whitening(located$modes)

  session$stage <- "at iteration 0"
  view <- change_view(view, located$whitening, tolerant = TRUE)
  start <- switch(kind, kernel = start_kernel, anchored = start_anchored, start_adaptive)
  first <- start(view, n, free, located$modes, control)
  settings <- flow_settings(control, method, first$entropy, batch_size > 0)
  settings$max_iter <- control$max_iter %||%
    min(settings$max_iter, corrected_steps(view, n, method, first$entropy, control))
  settings$seed <- sample.int(.Machine$integer.max, 1)
  run <- list(
    method = method, control = control,
    plan = list(
      chart = located$chart, reported = if (reported > n) reported,
      skipped = if (control$precondition) located$skipped else "`precondition` is off",
      whitening = located$whitening, modes = located$modes, more_modes = isTRUE(located$more_modes),
      unfinished = located$unfinished, faint = located$faint, split_effects = located$split_effects,
      entropy = first$entropy, settings = settings, batch_size = batch_size, order = first$order
    ),
    state = list(
      x = if (is.null(init) || kind == "anchored") into_support(view, first$x) else first$x,
      iteration = 0, step_size = settings$step_size, curvature = as.double(control$precondition),
      energy_shift = if (method %in% c("imeq", "aegd")) control$energy_shift
    )
  )
  run$state$ellipses <- first$ellipses
  list(run = run, view = view)
}

batch_size <- function(target, control) {
  if (is.null(control$batch_size)) {
    return(0L)
  }
  if (is.null(target$properties$rows)) {
    abort("`batch_size` needs a model with rows of data, as in `parvi_glm()`, and no `cluster`.")
  }
  if (control$batch_size < target$properties$rows) control$batch_size else 0L
}

requested_entropy <- function(control, method, n) {
  few <- !is.null(n) && n < 4
  if (control$entropy %in% c("anchored", "adaptive")) {
    kind <- control$entropy
    if (method == "svgd") abort("SVGD has its own kernel, and cannot use `entropy = \"%s\"`.", kind)
    if (few) abort("The %s entropy needs `n_particles` of at least 4, not %d.", kind, n)
  }
  needs_kernel <- few || method == "svgd" || !is.null(control$bandwidth)
  if (control$entropy == "auto" && needs_kernel) "kernel" else control$entropy
}

# The adaptive entropy wherever it measures better and costs at most about three times as much; see
# inst/bench/adaptive.R. It takes some hundred gradients for each particle.
best_entropy <- function(target, located, init) {
  limits <- thresholds$adaptive
  promised <- target$properties
  # A plateau is no sign of a shape that the flow could keep.
  peaks <- length(located$modes) > 1 && !any(unlist(mode_field(located$modes, "plateau")))
  if (peaks && target$dim <= limits[["peaks"]]) {
    return(if (promised$has_gradient) "adaptive" else "kernel")
  }
  # The anchored entropy takes only the moments of `init`, so it copes with any.
  bent <- all(
    target$dim <= limits[["bent"]], promised$has_gradient, promised$cost <= limits[["cost"]],
    is.null(init), isTRUE(located$whitening$departure > limits[["departure"]])
  )
  if (bent) "adaptive" else "anchored"
}

check_init <- function(init, target, n_particles) {
  init <- check_inside(init, "init", target)
  if (!is.null(n_particles) && n_particles != nrow(init)) {
    abort("`init` has %d rows, but `n_particles` is %d. Give only `init`.", nrow(init), n_particles)
  }
  init
}

normal_matrix <- function(rows, columns) matrix(rnorm(rows * columns), rows, columns)

# Where particles start, in working coordinates, when neither the user nor a mode says.
default_centre <- function(view) {
  target <- view$target
  if (!is.null(view$whitening)) numeric(view$dim) else target$properties$origin %||%
    free_start(target)
}

# Normal draws: about the modes if there are several, with `...` for draw_from_modes().
draw_first <- function(view, n, modes, ...) {
  if (length(modes) > 1) {
    free_to_working(view$whitening, draw_from_modes(view, modes, n, ...))
  } else {
    normal_matrix(n, view$target$dim) + rep(default_centre(view), each = n)
  }
}

start_kernel <- function(view, n, free, modes, control) {
  x <- if (is.null(free)) {
    draw_first(view, n, modes)
  } else {
    separate_twins(free_to_working(view$whitening, free))
  }
  bandwidth <- control$bandwidth %||% {
    # Whitened, the posterior's own spread is known, however tight the first particles are.
    typical <- if (is.null(view$whitening) || is.null(free)) x else normal_matrix(500, ncol(x))
    rule_bandwidth(view$session, typical, n)
  }
  entropy <- list(kind = "kernel", bandwidth = bandwidth, interaction = control$interaction)
  list(x = x, entropy = entropy)
}

rule_bandwidth <- function(session, x, n = nrow(x)) {
  distance <- .Call(c_median_distance, session, x)
  # Particles that start as one point say nothing about the scale.
  if (distance <= 10 * twin_nudge(x) * sqrt(ncol(x))) distance <- sqrt(2 * ncol(x))
  thresholds$bandwidth * distance * n^(-1 / (ncol(x) + 4))
}

twin_nudge <- function(x) 1e-7 * max(abs(range(x)), 1e-3)

# Identical particles feel identical forces, and would never part.
separate_twins <- function(x, nudge = twin_nudge(x)) {
  if (anyDuplicated(x[, 1])) {
    twins <- which(duplicated(x))
    x[twins, ] <- x[twins, ] + nudge * normal_matrix(length(twins), ncol(x))
  }
  x
}

half_design <- function(session, n, dim, dense) .Call(c_anchored_design, session, n, dim, dense)

whole_design <- function(half, n = 2 * nrow(half)) rbind(half, -half, if (n %% 2 == 1) 0)

start_anchored <- function(view, n, free, modes, control) {
  dim <- view$target$dim
  dense <- dense_count(view$target)
  diagonal <- dense > thresholds$dense_entropy || n < thresholds$particles_each * dense + 2
  half <- half_design(view$session, n, dim, if (diagonal) 0 else dense)
  entropy <- list(kind = "anchored", half_design = half, diagonal = diagonal)
  if (dense < dim) entropy$dense <- dense
  x <- whole_design(half, n)
  if (!is.null(free)) {
    x <- match_moments(x, free_to_working(view$whitening, free), diagonal || dense < dim)
  } else if (is.null(view$whitening)) {
    x <- x + rep(default_centre(view), each = n)
  }
  list(
    x = x, entropy = entropy,
    # Antithetic pairs in a fixed order would look like structure to tools made for chains.
    order = sample.int(n)
  )
}

# The anchors with the mean and covariance of `x`, kept clear of singular.
match_moments <- function(anchors, x, diagonal) {
  limit <- function(variance) sqrt(pmin(pmax(variance, 0.01), 1e4))
  scaled <- if (diagonal) {
    anchors * down_columns(limit(apply(x, 2, var)), nrow(x))
  } else {
    axes <- eigen(cov(x), symmetric = TRUE)
    anchors %*% (axes$vectors %*% (limit(axes$values) * t(axes$vectors)))
  }
  scaled + down_columns(colMeans(x), nrow(x))
}

# Draws particles of zero density towards ones of positive density.
into_support <- function(view, x, tolerant = FALSE) {
  if (view$target$properties$full_support) {
    return(x)
  }
  view$tolerant <- tolerant
  outside <- which(!is.finite(potential(view, x)))
  if (length(outside) == 0) {
    return(x)
  }
  inside <- x[-outside, , drop = FALSE]
  if (nrow(inside) == 0) inside <- free_to_working(view$whitening, t(free_start(view$target)))
  haven <- inside[sample.int(nrow(inside), nrow(x), replace = TRUE), , drop = FALSE]
  for (attempt in 1:60) {
    x[outside, ] <- (x[outside, ] + haven[outside, ]) / 2
    outside <- outside[!is.finite(potential(view, x[outside, , drop = FALSE]))]
    if (length(outside) == 0) break
  }
  x
}
