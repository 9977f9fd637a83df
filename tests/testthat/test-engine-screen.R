test_that("a scan resolves every dip along a frequency, and spends little on a smooth line", {
  calls <- 0
  wavy <- by_rows(function(x) {
    calls <<- calls + nrow(x)
    cos(40 * x[, 1]) * (abs(x[, 1]) < 6) + 5 * exp(-(40 * x[, 1] - 70 * pi)^2) - x[, 2]^2 / 2
  }, c(0, 0), compile = FALSE)
  view <- new_view(wavy, new_session(), tolerant = TRUE)
  home <- list(centre = c(0, 0), factor = c(0.02, 1))
  calls <- 0
  expect_false(any(scan_axes(view, home, 2)$points$sheltered))
  expect_lt(calls, 50)
  found <- scan_axes(view, home, 1)$points
  expect_equal(found$x[1, 1], 70 * pi / 40, tolerance = 0.005)
  expect_gte(length(unique(round(40 * found$x[found$sheltered, 1] / (2 * pi)))), 74)
})

test_that("the strongest of a thousand frequencies is found from a start at another", {
  set.seed(1)
  time <- 1:2000
  y <- sin(2.3 * time + 1) + 0.8 * sin(0.4 * time) + rnorm(2000)
  fit <- parvi(function(p) {
    sum(dnorm(y, p[1] * sin(p[3] * time) + p[2] * cos(p[3] * time), 1.15, log = TRUE))
  }, start = c(0.8, 0, 0.4), lower = c(-5, -5, 0), upper = c(5, 5, pi), seed = 1)
  expect_identical(fit$check$verdict, "ok")
  expect_null(fit$check$caution)
  expect_lt(max(abs(coef(fit) - c(cos(1), sin(1), 2.3)) / c(0.15, 0.15, 2e-4)), 1)
})
