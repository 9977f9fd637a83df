# A target's tape, and the comparisons with its R function that keep the two the same.

# How far from `start` a new tape is tried, on the free scale and relative to each coordinate.
probe_distances <- c(0.01, 0.1, 0.3, 1, 1, 3)
# How many of a fit's particles are compared, and how far beyond them further points lie.
compared_particles <- 16
beyond_particles <- c(2, 2, 3, 3, 5, 5)
# A gap of this relative size, or within the function's own rounding noise, is agreement.
tape_tolerance <- 1e-8
# Rough nanoseconds for one particle's gradient.
tape_cost <- function(tape, count) 0.05 * tape$gradient$cycles + 2 * count

#' A target with a tape in step with its function, or else with the reason that it has none
#' @param target (`parvi_target`) Any target.
#' @noRd
refresh_tape <- function(target) {
  spec <- target$spec
  wanted <- isTRUE(spec$compile) || identical(spec$compile, "auto") && is.null(spec$gradient)
  if (!wanted || !is.null(spec$obstacle) || is_current(target)) {
    return(target)
  }
  target <- without_tape(target)
  tape <- record_density(target, function(roots, marks) {
    unused <- which(is.na(.Call(c_tape_weights, recorder, roots, marks)))
    hierarchy <- find_hierarchy(target, roots, marks, in_full = FALSE)
    c(compile_tape(roots), list(
      hierarchical = !is.null(hierarchy), unused = unused, classes = recorder$classes,
      reflective = isTRUE(recorder$reflective)
    ))
  })
  if (is.character(tape)) {
    return(refuse_tape(target, tape))
  }
  target <- with_tape(target, tape)
  if (needs_r(target, matrix(target$start, 1))) {
    return(refuse_tape(target, "at `start` it needs a step that is left to R"))
  }
  points <- probe_points(target)
  gap <- first_difference(target, points)
  if (!is.null(gap)) {
    return(refuse_tape(target, gap))
  }
  point <- points[2, , drop = FALSE]
  target$spec$tape$seal <- c(list(point = point), tape_seal(target, point))
  target
}

needs_r <- function(target, point) {
  got <- run_program(target$spec$tape$value, point)
  !got[, 2] %in% 0 || is.na(got[, 1]) && is.finite(function_values(target, point))
}

with_tape <- function(target, tape) {
  cost <- tape_cost(tape, length(target$names))
  target$spec$tape <- tape
  target[c("kind", "label")] <- list("tape", "log density in R, compiled")
  target$properties[c("cost", "has_gradient")] <- list(cost, TRUE)
  target
}

# A fit keeps no tape: one can be far larger than the data, and is quick to record again.
without_tape <- function(target) {
  if (!identical(target$kind, "tape")) {
    return(target)
  }
  target$spec$tape <- NULL
  target[c("kind", "label")] <- list("closure", closure_label)
  target$properties <- closure_properties(target$spec, length(target$names))
  target
}

refuse_tape <- function(target, reason) {
  if (isTRUE(target$spec$compile)) {
    abort("`log_density` cannot be compiled: %s. See ?parvi_compile.", reason,
      class = "parvi_not_compiled"
    )
  }
  target <- without_tape(target)
  target$spec$obstacle <- reason
  target
}

# The R function at the rows of `x`: NA where it fails.
function_values <- function(target, x) {
  spec <- target$spec
  at_row <- function(i) {
    value <- spec$log_density(user_argument(spec, x[i, , drop = !spec$vectorized]))
    if (is.numeric(value) && length(value) == 1) as.double(value) else NA_real_
  }
  without_jit(suppressMessages(suppressWarnings(vapply(seq_len(nrow(x)), function(i) {
    tryCatch(at_row(i), error = function(error) NA_real_)
  }, 0))))
}

free_to_user <- function(target, free) {
  unname(to_user(new_view(target, new_session()), free))
}

# Points that are the same every time, and leave the user's random numbers alone.
probe_points <- function(target) {
  centre <- free_start(target)
  count <- length(probe_distances)
  shifts <- probe_distances * matrix(sin(seq_len(count * length(centre))^2), count)
  size <- ifelse(centre == 0, 1, pmax(abs(centre), 0.1)) / sqrt(max(1, length(centre) / 3))
  free_to_user(target, rep(centre, each = count) + shifts * rep(size, each = count))
}

#' The first of some points at which a tape and its function differ, in words, or `NULL`
#'
#' Points that the tape leaves to R cannot differ. Nor do those at which the tape agrees once it is
#' made to lose digits as R does, in `log(1 - plogis(x))` and the like.
#' @param target (`parvi_target`) A target with a tape.
#' @param x (`matrix`) Points on the user's scale.
#' @param far (`logical`) For each, whether it is so far from any mass that the tape's own rounding
#'   noise is excused too.
#' @noRd
first_difference <- function(target, x, far = logical(nrow(x))) {
  wanted <- function_values(target, x)
  differs <- function(program, noise = 0) {
    got <- run_program(program, x)
    value <- -got[, 1]
    left_to_r <- !got[, 2] %in% 0 | is.na(value) | value == Inf
    both_void <- value < -1e100 & (is.na(wanted) | wanted < -1e100)
    close <- is.finite(wanted) & abs(value - wanted) <= tape_tolerance * (1 + abs(wanted)) + noise
    !(left_to_r | both_void | close)
  }
  doubted <- differs(target$spec$tape$value)
  if (!any(doubted)) {
    return(NULL)
  }
  x <- x[doubted, , drop = FALSE]
  wanted <- wanted[doubted]
  nudged <- lapply(c(-3, 1, 4), function(k) x * (1 + k * 1e-15 * sin(seq_along(x))))
  on_tape <- function(x) run_program(target$spec$tape$value, x)[, 1]
  noise <- 30 * Reduce(pmax, lapply(nudged, function(near) {
    own <- ifelse(far[doubted], abs(on_tape(near) - on_tape(x)), 0)
    abs(function_values(target, near) - wanted) + own
  }))
  noise[!is.finite(noise)] <- 0
  doubted <- differs(target$spec$tape$value, noise)
  if (any(doubted)) {
    unfused <- record_density(target, function(roots, marks) compile_roots(roots), fuse = FALSE)
    if (!is.character(unfused)) doubted <- doubted & differs(unfused, noise)
  }
  if (any(doubted)) {
    point <- setNames(x[which(doubted)[1], ], target$names)
    paste0("its recording gives another value at", describe_point(point))
  }
}

difference_at_fit <- function(target, particles) {
  points <- points_about(target, particles)
  if (!is.null(points)) first_difference(target, points$x, points$far)
}

# The fit's most extreme particles and some others, and points `far` beyond them.
points_about <- function(target, particles) {
  free <- blocks_to_free(target, particles)
  free <- free[is.finite(rowSums(free)), , drop = FALSE]
  if (nrow(free) == 0) {
    return(NULL)
  }
  columns <- evenly(ncol(free), compared_particles / 4)
  extreme <- vapply(columns, function(k) c(which.min(free[, k]), which.max(free[, k])), integer(2))
  rows <- unique(c(extreme, evenly(nrow(free), compared_particles / 2)))
  centre <- rep(colMeans(free), each = length(beyond_particles))
  outer <- free[rep_len(rows, length(beyond_particles)), , drop = FALSE]
  beyond <- centre + beyond_particles * (outer - centre)
  points <- free_to_user(target, rbind(free[rows, , drop = FALSE], beyond))
  list(x = points, far = seq_len(nrow(points)) > length(rows))
}

evenly <- function(count, most) unique(round(seq(1, count, length.out = min(count, most))))
