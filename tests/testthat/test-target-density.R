test_that("a bad result names the iteration and the particle, and the state is kept", {
  results <- list(
    "NaN" = function() NaN, "Inf" = function() Inf, "character" = function() "a",
    "length 2" = function() c(1, 2), "gave up" = function() stop("gave up")
  )
  for (message in names(results)) {
    far <- function(p) if (p > 3) results[[message]]() else -(p - 5)^2
    error <- expect_error(
      run_paper(target_density(far, start = 0), matrix(c(0, 2.5, 1)), steps = 100),
      paste0("iteration [1-9][0-9]*, particle 2.*", message)
    )
    expect_identical(parvi_last_fit(), error$fit)
    expect_gt(max(as.matrix(error$fit)), 2.5)
  }
})

test_that("zero density shortens the step", {
  wall <- target_density(function(p) if (p > 3) -Inf else -(p - 5)^2, start = 0)
  x <- as.matrix(run_paper(wall, matrix(c(0, 2.5, 1)), steps = 100))
  expect_true(all(x <= 3 & x > 2))
})

test_that("a wrong gradient is an error that can be switched off", {
  build <- function(...) target_density(function(p) -sum(p^2), function(p) 2 * p, c(0, 0), ...)
  expect_error(build(), class = "parvi_bad_gradient")
  expect_s3_class(build(check_gradient = FALSE), "parvi_target")
})

test_that("bounds bring their Jacobian", {
  set.seed(1)
  fit <- parvi(function(p) dbeta(p[["a"]], 3, 5, log = TRUE) + dgamma(-p[["b"]], 4, log = TRUE),
    start = c(a = 0.5, b = -1), lower = c(a = 0), upper = c(1, 0)
  )
  expect_equal(coef(fit) / c(3 / 8, -4), c(a = 1, b = 1), tolerance = 0.02)
})
