# Coordinates that take the funnel out of a hierarchy (see src/tape_hierarchy.h). Bounds are removed
# on the tape itself, so that a lognormal effect is seen to be normal. The terms of V that are not
# quadratic in the latent parameters are replaced by a quadratic, the `sites`, for choosing the map
# alone: the flow sees the true V with the map's Jacobian, so a poor choice costs only time.
#
# A chart is a list of the `sites`, the `reference` point at which they were taken, a `start` in the
# new coordinates, the `hyperparameters` that the map leaves alone, their `unpooling` signs if it is
# not exact, and which coordinates are `whitened` effects. Those come last.

is_boxed <- function(target) {
  widths <- vapply(target$blocks, function(block) prod(block$shape), 0)
  rep(vapply(target$blocks, `[[`, "", "transform") == "box", widths)
}

# The marks of the user's parameters and then of the log Jacobian, from those without bounds.
with_bounds <- function(target, free) {
  below <- is.finite(target$lower) & is_boxed(target)
  above <- is.finite(target$upper)
  one <- which(below != above)
  two <- which(below & above)
  x <- free
  grown <- record("TIMES", ifelse(below, 1, -1)[one], record("EXP", free[one]))
  x[one] <- record("ADD", ifelse(below, target$lower, target$upper)[one], grown)
  width <- (target$upper - target$lower)[two]
  x[two] <- record("ADD", target$lower[two], record("TIMES", width, record("LOGISTIC", free[two])))
  tails <- record("SOFTPLUS", c(free[two], record("SUBTRACT", 0, free[two])))
  c(x, add_up(c(free[one], log(width), record("SUBTRACT", 0, tails))))
}

without_bounds <- function(target, x) {
  block_inverses$box(x, ifelse(is_boxed(target), target$lower, -Inf), target$upper)
}

# V and its guard as functions of `images`, whose last element is the log of their Jacobian.
compose <- function(roots, images) {
  last <- length(images)
  roots <- .Call(c_tape_substitute, recorder, roots, images[-last])
  c(record("SUBTRACT", roots[1], images[last]), roots[2])
}

# NULL, or the quadratic part of V, with V's `roots` on the scale without bounds.
find_hierarchy <- function(target, roots, marks, in_full = TRUE) {
  kinds <- is_boxed(target) * (2 - xor(is.finite(target$lower), is.finite(target$upper)))
  images <- with_bounds(target, marks)
  roots <- guide <- compose(roots, images)
  if (isTRUE(recorder$has_likeness)) {
    guide <- compose(normal_guide(target, marks, images), c(marks, images[length(images)]))
  }
  found <- .Call(c_tape_hierarchy, recorder, guide[1], kinds, in_full)
  if (!is.null(found)) c(found, list(roots = roots))
}

latent_map <- function(hierarchy, chart, marks, inverse = FALSE) {
  sites <- chart$sites
  if (isTRUE(hierarchy$curved)) {
    held <- ifelse(hierarchy$latent == 1, chart$reference, marks)
    hierarchy$entry <- .Call(c_tape_substitute, recorder, hierarchy$entry, held)
  }
  # The data see a non-centred effect times its scale, so its sites grow with that.
  if (has_marks(hierarchy$scale)) {
    then <- .Call(c_tape_substitute, recorder, hierarchy$scale, chart$reference)
    growth <- c(1, record("DIVIDE", hierarchy$scale, then))
    both_sides <- record("TIMES", growth[sites$row + 1], growth[sites$column + 1])
    sites$entry <- record("TIMES", sites$entry, both_sides)
  }
  for (field in names(sites)) hierarchy[[field]] <- c(hierarchy[[field]], sites[[field]])
  .Call(c_tape_latent_map, recorder, hierarchy, marks, chart$reference, inverse)
}

# nolint start: object_name.

#' @export
choose_chart.parvi_density_target <- function(target, view) {
  if (!isTRUE(target$spec$tape$hierarchical)) {
    return(NULL)
  }
  target <- closed(target)
  chart <- record_density(target, function(roots, marks) {
    search_sites(target, find_hierarchy(target, roots, marks), marks)
  })
  if (is.list(chart)) chart
}

#' @export
in_chart.parvi_density_target <- function(target, chart) {
  target <- closed(target)
  count <- length(target$names)
  boxed <- is_boxed(target)
  rest <- intersect(order(chart$whitened), which(boxed))
  columns <- c(which(!boxed), rest)
  tape <- record_chart(target, function(hierarchy, roots, marks) {
    free <- latent_map(hierarchy, chart, marks)$images
    images <- with_bounds(target, free[seq_len(count)])
    images[count + 1] <- record("ADD", images[count + 1], free[count + 1])
    images <- .Call(c_tape_substitute, recorder, images, marks[order(columns)])
    c(compile_tape(compose(roots, images)), list(map = compile_roots(simplified(images))))
  })
  tied <- lapply(Filter(function(block) block$transform != "box", target$blocks), function(block) {
    own <- block_columns(block)
    new_block(block$name, array(target$start[own], block$shape), block$transform, target$lower[own])
  })
  blocks <- c(tied, list(vector_block(setNames(chart$start[rest], target$names[rest]))))
  spec <- list(
    tape = tape, own = target, chart = chart, columns = columns,
    log_density = charted_density(target$spec, tape$map), on_error = charted_error(tape$map)
  )
  dense <- max(target$dim - sum(chart$whitened), 1)
  tied_count <- target$dim - length(rest)
  hyper <- which(c(rep(TRUE, tied_count), rest %in% chart$hyperparameters))
  unpooling <- if (length(chart$unpooling)) c(numeric(tied_count), chart$unpooling[rest])[hyper]
  properties <- target_properties(tape_cost(tape, count),
    dense = dense, hyperparameters = hyper, unpooling = unpooling
  )
  new_target("tape", target$label, blocks, spec, properties, "parvi_charted_target")
}

#' @export
from_chart.parvi_charted_target <- function(target, x) {
  names <- target$spec$own$names
  `colnames<-`(run_program(target$spec$tape$map, x)[, seq_along(names), drop = FALSE], names)
}

#' @export
to_chart.parvi_charted_target <- function(target, x) {
  spec <- target$spec
  inverse <- record_chart(spec$own, function(hierarchy, roots, marks) {
    compile_roots(latent_map(hierarchy, spec$chart, marks, inverse = TRUE)$images)
  })
  run_program(inverse, without_bounds(spec$own, x))[, spec$columns, drop = FALSE]
}

# nolint end

record_chart <- function(target, finish) {
  found <- target$spec$obstacle %||% record_density(target, room = 10, function(roots, marks) {
    hierarchy <- find_hierarchy(target, roots, marks)
    if (is.null(hierarchy)) give_up("it is no longer a hierarchy")
    finish(hierarchy, roots, marks)
  })
  if (is.character(found)) {
    abort("This fit needs its log density compiled as it was, but %s. Fit it afresh.", found)
  }
  found
}

# The user's function in a chart, for the particles that the tape leaves to R.
charted_density <- function(spec, map) {
  function(z) {
    x <- run_program(map, t(z))
    if (!is.finite(sum(x))) {
      return(-Inf)
    }
    point <- x[, seq_along(z), drop = !spec$vectorized]
    spec$log_density(user_argument(spec, point)) + x[length(z) + 1]
  }
}

charted_error <- function(map) {
  function(error, from_user, z) {
    note_far_error(error, from_user, run_program(map, t(z))[seq_along(z)])
  }
}
