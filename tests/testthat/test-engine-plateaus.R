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
