# Returns a function that gives a sample's sliced Wasserstein distance from a large `reference`: the
# mean gap between their quantiles, along fixed directions, in the reference's standard deviations.
distance_from <- function(reference) {
  dim <- ncol(reference)
  directions <- matrix(qnorm((seq_len(24) %o% sqrt(c(2, 3, 5, 7, 11)[1:dim])) %% 1), ncol = dim)
  axes <- solve(chol(cov(reference)), t(directions / sqrt(rowSums(directions^2))))
  sorted <- apply(reference %*% axes, 2, sort)
  function(x) {
    ranks <- ceiling(ppoints(nrow(x), 0.5) * nrow(sorted))
    mean(abs(apply(x %*% axes, 2, sort) - sorted[ranks, ]))
  }
}
