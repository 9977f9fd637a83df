# A mode is a basis on the free scale (see engine-factor.R), with the `value` of V at its centre,
# its factor's `log_det` and, once weighed, its `weight`.

with_log_det <- function(view, mode) c(mode, log_det = factor_log_det(view$session, mode$factor))

# A Gaussian that was fitted to a cloud, with the `value` that gives it its free energy's weight.
as_mode <- function(gaussian) {
  value <- gaussian$energy + gaussian$log_det - length(gaussian$centre) / 2
  c(gaussian[c("centre", "factor", "log_det")], value = value)
}

mode_field <- function(modes, name) lapply(modes, `[[`, name)

# Laplace's approximation to each mode's share of the mass.
mode_weights <- function(modes) {
  log_mass <- vapply(modes, function(mode) mode$log_det - mode$value, 0)
  mass <- exp(log_mass - max(log_mass, -Inf))
  mass / sum(mass)
}

# Heaviest first.
weigh_modes <- function(modes) {
  weights <- mode_weights(modes)
  lapply(order(weights, decreasing = TRUE), function(k) replace(modes[[k]], "weight", weights[k]))
}

is_minor <- function(modes) mode_weights(modes) <= thresholds$least_mode

# For each point, the number of the first mode that it is at, or zero.
mode_at <- function(points, modes) {
  owner <- integer(nrow(points))
  for (k in rev(seq_along(modes))) {
    owner[rowSums(free_to_working(modes[[k]], points)^2) < thresholds$same_mode[["radius"]]^2] <- k
  }
  owner
}

# Each coordinate's distance from a basis's centre, in its own standard deviations.
marginal_scores <- function(points, basis) {
  abs(centre_columns(points, basis$centre)) / down_columns(factor_sds(basis$factor), nrow(points))
}

# Two points, a standard deviation to each side in every coordinate.
mode_sides <- function(mode) centre_columns(c(1, -1) %o% factor_sds(mode$factor), -mode$centre)

# V on the lines from `centre` to the points: a row for each point, and a column for each `share` of
# the way.
values_on_the_way <- function(view, centre, points, shares) {
  count <- nrow(points)
  gaps <- centre_columns(points[rep.int(seq_len(count), length(shares)), , drop = FALSE], centre)
  x <- centre_columns(down_columns(shares, count) * gaps, -centre)
  matrix(if (count > 0) potential(view, x) else numeric(), count, length(shares))
}

row_max <- function(x) x[cbind(seq_len(nrow(x)), max.col(x, "first"))]

# Axis by axis, since the modes' own shapes may point any way.
mixture_whitening <- function(modes) {
  weights <- unlist(mode_field(modes, "weight"))
  centres <- do.call(rbind, mode_field(modes, "centre"))
  within <- do.call(rbind, lapply(mode_field(modes, "factor"), factor_sds))^2
  factor <- sqrt(colSums(weights * within))
  list(centre = colSums(weights * centres), factor = factor, log_det = sum(log(factor)))
}

# Each mode gets its share of the particles, to within one.
draw_from_modes <- function(view, modes, n, weights = unlist(mode_field(modes, "weight"))) {
  owner <- resample(weights, length(modes), n)
  x <- normal_matrix(n, length(modes[[1]]$centre))
  for (k in unique(owner)) {
    rows <- owner == k
    x[rows, ] <- to_free(change_view(view, modes[[k]]), x[rows, , drop = FALSE])
  }
  x[sample.int(n), , drop = FALSE]
}

#' The modes that are too light to be sure of a particle, as weighted points on the user's scale
#' @param view (`list`) The target on the free scale.
#' @param modes (`list`) Weighed modes.
#' @return `NULL`, or two points `x` for each, and their `weight`.
#' @noRd
faint_mass <- function(view, modes) {
  weights <- unlist(mode_field(modes, "weight"))
  faint <- which(weights < thresholds$faint[["most"]] & weights > thresholds$faint[["least"]])
  if (length(faint) > 0) {
    partial <- lengths(mode_field(modes, "plateau")) > 0
    weights[partial] <- weights[partial] / thresholds$plateau[["covered"]]
    sides <- do.call(rbind, lapply(modes[faint], mode_sides))
    list(x = to_user(view, sides), weight = rep(weights[faint] / 2, each = 2))
  }
}

# The columns whose variance would be much greater with the faint mass beyond all the particles.
widened_columns <- function(particles, faint) {
  if (is.null(faint)) {
    return(character())
  }
  squares <- function(x) centre_columns(x, colMeans(particles))^2
  own <- squares(particles)
  far <- squares(faint$x)
  far[far <= down_columns(apply(own, 2, max), nrow(far))] <- 0
  added <- colSums(faint$weight * far) / colMeans(own)
  colnames(particles)[which(added > thresholds$faint[["variance"]])]
}
