#' Tail probabilities
#' @param x (`parvi` or `matrix`) A fit, or points by rows.
#' @param radius (`numeric`) Distances from the origin.
#' @return The share of the points beyond each radius.
#' @examples
#' tail_prob(matrix(rnorm(200), 100), radius = 1:3)
#' @export
tail_prob <- function(x, radius) {
  distance <- sqrt(rowSums(check_points(x, "x")^2))
  vapply(unname(check_finite_vector(radius, "radius")), function(r) mean(distance > r), 0)
}
