# No fit can hold a file, an option or a library. So it keeps a witness: the log density at a few
# points, by which a change in any of them is noticed.

# A point this far below every particle in log density has no mass to speak of, and its value may be
# mostly rounding error.
witness_depth <- 30
# The gap in log density that another machine's rounding may make: absolute, and relative.
witness_tolerance <- c(1e-5, 1e-9)

# A `few` will do where there is no sign of anything that cannot be held. A compiled fit is so quick
# that each call of the R function shows.
witness_points <- function(target, particles, few = FALSE) {
  about <- if (few) {
    rows <- c(which.min(particles[, 1]), which.max(particles[, ncol(particles)]))
    list(x = particles[rows, , drop = FALSE], far = logical(length(rows)))
  } else {
    points_about(target, particles)
  }
  list(x = unname(rbind(about$x, target$start)), far = c(about$far, TRUE))
}

# NA where the log density fails. The stream is fixed, in case it draws random numbers.
witness_values <- function(target, x) {
  if (target$kind == "native") {
    return(-potential(new_view(target, new_session(1), user_scale = TRUE, tolerant = TRUE), x))
  }
  with_seed(1, function_values(target, x))
}

new_witness <- function(target, points) {
  values <- witness_values(target, points$x)
  near <- values[!points$far & is.finite(values)]
  list(x = points$x, values = values, floor = (if (length(near)) min(near) else 0) - witness_depth)
}

#' Whether a target gives the log density that a witness saw
#' @param target (`parvi_target`) From `target_density()` or `target_native()`.
#' @param witness (`list`) From `new_witness()`.
#' @param values (`numeric`) What it gives at the witness's points.
#' @noRd
agrees_with_witness <- function(target, witness, values = witness_values(target, witness$x)) {
  level <- function(values) pmax(replace(values, !is.finite(values), -Inf), witness$floor)
  then <- level(witness$values)
  gap <- abs(level(values) - then) - witness_tolerance[1] - witness_tolerance[2] * abs(then)
  # A function that does not agree with itself, as when a solver starts warm, is allowed its noise.
  all(gap <= 0) ||
    max(gap) <= 10 * max(abs(level(witness_values(target, witness$x)) - level(values)))
}

# For a fit that has no witness, the flow's last energy serves.
has_same_energy <- function(target, fit) {
  view <- new_view(refresh_tape(target), new_session(fit$control$threads))
  view <- change_view(charted_view(view, fit$plan$chart), fit$plan$whitening)
  energy <- function(seed) {
    tryCatch(with_seed(seed, mean(potential(view, fit$state$x))), error = function(error) NA)
  }
  before <- fit$state$energy - fit$state$entropy
  now <- energy(1)
  changed <- abs(now - before) > 1e-6 * (1 + abs(before) + abs(fit$state$entropy))
  !isTRUE(changed) || !identical(now, energy(2))
}
