# Log likelihood of each row, from R's own distribution functions.
row_log_likelihood <- function(link, y, eta, weights, sigma) {
  binary <- function(success, failure) weights * (y * success + (1 - y) * failure)
  switch(link,
    logit = binary(plogis(eta, log.p = TRUE), plogis(-eta, log.p = TRUE)),
    probit = binary(pnorm(eta, log.p = TRUE), pnorm(-eta, log.p = TRUE)),
    cloglog = binary(pexp(exp(eta), log.p = TRUE), -exp(eta)),
    log = weights * dpois(y, exp(eta), log = TRUE),
    identity = dnorm(y, eta, sigma / sqrt(weights), log = TRUE)[weights > 0]
  )
}

expect_link_matches <- function(link, spread) {
  rows <- 53
  x <- cbind(a = 1, b = runif(rows, -1, 2), c = runif(rows, -1, 1))
  y <- switch(link, log = rpois(rows, 3), identity = rnorm(rows), rbinom(rows, 2, 0.4) / 2)
  weights <- rep_len(0:3, rows)
  offset <- runif(rows)
  prior <- list(
    df = c(Inf, 3, 7), location = c(0, 1, -1), scale = c(2, 1, 3), sigma_rate = 2
  )
  energy <- function(p) {
    -sum(row_log_likelihood(link, y, drop(x %*% p[1:3]) + offset, weights, p[4])) -
      sum(dt((p[1:3] - prior$location) / prior$scale, prior$df, log = TRUE)) +
      if (link == "identity") prior$sigma_rate * p[4] else 0
  }
  slope <- function(p) {
    apply(diag(1e-5, length(p)), 1, function(step) (energy(p + step) - energy(p - step)) / 2e-5)
  }
  points <- cbind(matrix(runif(57, -spread, spread), 19), if (link == "identity") runif(19, 1, 2))
  priors <- list(
    intercept = prior_normal(0, 2), slopes = prior_student_t(c(3, 7), c(1, -1), c(1, 3))
  )
  target <- matrix_target(x, y, link, priors, weights, offset)
  target$sigma_rate <- prior$sigma_rate
  target$lower[] <- -Inf
  result <- evaluate(new_view(target, new_session()), points)
  # The kernel leaves out constants, and the rows differ in size by orders of magnitude.
  expected <- apply(points, 1, energy)
  gap <- result$value - expected
  label <- paste(link, "link at spread", spread)
  value_error <- abs(gap - gap[which.min(expected)]) / (1 + abs(expected))
  testthat::expect_lt(max(value_error), 1e-9, label = label)
  slopes <- t(apply(points, 1, slope))
  slope_error <- abs(result$gradient - slopes) / (1 + rowSums(abs(slopes)))
  testthat::expect_lt(max(slope_error), 1e-6, label = label)
}

for (path in parvi_hardware()$simd_available) {
  test_that(paste("every link matches R's densities and their differences on", path), {
    saved <- options(parvi.simd = path)
    on.exit(options(saved))
    set.seed(1)
    for (link in c("logit", "probit", "cloglog", "log", "identity")) {
      for (spread in c(1, 20)) expect_link_matches(link, spread)
    }
  })
}

test_that("a particle's gradient is the same alone, with its rows in parts, as in a crowd", {
  set.seed(2)
  for (link in c("logit", "identity")) {
    target <- regression_target(link, 100003)
    x <- matrix(rnorm(600 * target$dim), 600)
    crowd <- evaluate(new_view(target, new_session()), x)
    for (n in c(1, 33, 150)) {
      few <- function(threads) {
        evaluate(new_view(target, new_session(threads)), x[seq_len(n), , drop = FALSE])
      }
      expect_equal(few(1)$value, crowd$value[seq_len(n)], tolerance = 1e-11)
      expect_equal(few(1)$gradient, crowd$gradient[seq_len(n), , drop = FALSE], tolerance = 1e-11)
      expect_identical(few(2), few(1))
    }
  }
})
