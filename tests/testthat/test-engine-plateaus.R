# A likelihood that levels off `depth` below its peak, under a wide prior.
levelling <- function(depth) function(x) -depth * (1 - exp(2 - x))^2 - x^2 / 2e4

test_that("a plateau gets its share of the particles, though another parameter must move for it", {
  margin <- levelling(9)
  grid <- seq(-3, 500, by = 0.005)
  mass <- proportions(exp(margin(grid)))
  log_density <- function(p) margin(p[1]) + dnorm(p[2], 3 * plogis(p[1] - 8), 0.1, log = TRUE)
  for (seed in 1:3) {
    fit <- parvi(log_density, start = c(2, 0), seed = seed)
    expect_identical(fit$check$verdict, "ok")
    x <- as.matrix(fit)[, 1]
    expect_equal(mean(x > 20) / sum(mass[grid > 20]), 1, tolerance = 0.2)
    expect_equal(sd(x), sqrt(sum(mass * grid^2) - sum(mass * grid)^2), tolerance = 0.12)
  }
})

test_that("a plateau that is too light for a particle gives a caution, unless it adds nothing", {
  fit <- parvi(levelling(15), start = c(rate = 2), seed = 1)
  expect_identical(fit$check$verdict, "ok")
  expect_identical(fit$check$rough, "rate")
  expect_match(fit$check$caution, "A far region.*`rate`")
  expect_null(parvi(levelling(30), start = c(rate = 2), seed = 1)$check$caution)
})

test_that("faint mass counts only where it lies beyond the particles and adds to a variance", {
  particles <- cbind(a = qnorm(ppoints(1000)), b = qnorm(ppoints(1000)), c = qnorm(ppoints(1000)))
  faint <- list(x = cbind(100, 10, 2), weight = 1e-4)
  expect_identical(widened_columns(particles, faint), "a")
  expect_identical(widened_columns(particles, replace(faint, "weight", 0.1)), c("a", "b"))
})

test_that("a long tail is no plateau, and a plateau under a proper prior has an end", {
  expect_null(parvi(function(p) dcauchy(p, log = TRUE), start = 0, seed = 1)$plan$modes)
  slab <- function(p) log(dnorm(p) + 1e-4 * dnorm(p, 0, 1000))
  expect_identical(parvi(slab, start = 0, seed = 2)$check$verdict, "ok")
})

test_that("a change point gets the plateaus on both sides of the data, though one is a thin ridge", {
  y <- 1.72 * (1:30 > 18) + qnorm(ppoints(30))[order(sin((1:30)^2))]
  edges <- c(-Inf, 1:30, Inf)
  log_mass <- log(diff(pnorm(edges, 0, 100))) + vapply(0:30, function(before) {
    covariance <- diag(30) + 1e4 * tcrossprod(cbind(1, 1:30 > before))
    -(c(determinant(covariance)$modulus) + sum(y * solve(covariance, y))) / 2
  }, 0)
  outside <- proportions(exp(log_mass - max(log_mass)))[c(1, 31)]
  expect_gt(min(outside), 0.005)
  for (seed in 1:3) {
    fit <- parvi(function(p) {
      sum(dnorm(y, p[1] + p[2] * (1:30 > p[3]), log = TRUE), dnorm(p, 0, 100, log = TRUE))
    }, start = c(0, 2, 18.5), seed = seed)
    at <- as.matrix(fit)[, 3]
    expect_lt(max(abs(c(mean(at < 1), mean(at > 30)) / outside - 1)), 0.35)
  }
})

test_that("a mixture's spikes on tied data are no plateaus", {
  y <- faithful$waiting
  target <- target_density(function(p) {
    sum(log(p[5] * dnorm(y, p[1], p[3]) + (1 - p[5]) * dnorm(y, p[1] + p[2], p[4]))) -
      sum(p[1:4]) / 30
  }, start = c(50, 30, 5, 5, 0.5), lower = 0, upper = c(Inf, Inf, Inf, Inf, 1))
  for (seed in 1:8) expect_equal(coef(parvi(target, seed = seed))[[1]], 54.6, tolerance = 0.005)
})

test_that("a far peak with a corner gets its share", {
  for (dim in c(2, 6)) {
    fit <- parvi(function(p) {
      log(exp(-sum(abs(p))) + 1.3^dim * exp(-1.3 * sum(abs(p - 25))))
    }, start = rep(1, dim), seed = 1)
    expect_identical(fit$check$verdict, "ok")
    expect_equal(mean(as.matrix(fit)[, 1] > 12), 0.5, tolerance = 0.06)
  }
})
