test_that("an easy target is quiet and left unrefined", {
  set.seed(1)
  expect_silent(fit <- parvi(standard_normal(4)))
  expect_null(fit$refinement)
  expect_output(print(fit), "Check: ok")
})

test_that("a collapsed fit is called out", {
  set.seed(2)
  fit <- run_paper(standard_normal(20), matrix(rnorm(1000), 50), steps = 100, step_size = 0.1)
  expect_output(print(parvi_check(fit)), "unreliable.*collapsed")
})

test_that("a bound that was not declared is refined away, or flagged", {
  target <- by_rows(function(x) dexp(x[, 1], log = TRUE), 0.5)
  set.seed(3)
  fit <- parvi(target)
  expect_lt(max(abs(c(coef(fit), sqrt(vcov(fit))) - 1)), 0.06)
  expect_output(print(fit), "Refined by")
  expect_warning(parvi(target, control = parvi_control(refine = FALSE)), class = "parvi_unreliable")
})

test_that("separated modes get their weights", {
  two_modes <- function(x) log(exp(-rowSums(x^2) / 2) + 3 * exp(-rowSums((x - 8)^2) / 2))
  for (dim in c(1, 5)) {
    set.seed(4)
    fit <- parvi(by_rows(two_modes, numeric(dim)))
    expect_lt(abs(mean(as.matrix(fit)[, 1] > 4) - 0.75), 0.03)
  }
})

test_that("default fits fill every mode of the eight Gaussians", {
  set.seed(6)
  x <- as.matrix(parvi(target_eight_gaussians()))
  shares <- tabulate(round(atan2(x[, 2], x[, 1]) / (pi / 4)) %% 8 + 1, 8) / nrow(x)
  expect_lt(max(abs(shares - 1 / 8)), 0.02)
})

test_that("thinning keeps the pool's means far better than chance", {
  set.seed(7)
  pool <- matrix(rexp(16000 * 3), 16000)
  view <- new_view(standard_normal(3), new_session())
  thinned <- thin_pool(view$session, new_pool(view, pool), 1000)
  expect_lt(max(abs(colMeans(thinned) - colMeans(pool))), 0.01)
})

test_that("Langevin draws have the Student t's tails, and unadjusted ones their known bias", {
  set.seed(8)
  expect_lt(abs(tail_prob(sample_langevin(target_student_t(), 4000), 3) - 4^-1.5), 0.02)
  biased <- sample_langevin(standard_normal(1), 4000, adjust = FALSE, step_size = 0.5, steps = 30)
  expect_equal(var(biased[, 1]), 1 / (1 - 0.5 / 2), tolerance = 0.08)
})

test_that("an improper posterior is flagged", {
  set.seed(9)
  flat <- by_rows(function(x) 0 * x[, 1], 0)
  expect_warning(suppressMessages(parvi(flat)), class = "parvi_unreliable")
})

test_that("particles that keep to the crests of the star's arms are refined", {
  set.seed(1)
  view <- new_view(target_star(), new_session())
  fit <- parvi(target_star())
  exact <- sample_exact(target_star(), 1e5)
  gap <- mean(potential(view, as.matrix(fit))) - mean(potential(view, exact))
  expect_lt(abs(gap), 0.12)
})

test_that("a Student t prior's far mass sends a regression to the trial moves", {
  prior <- prior_student_t(7, 0, 0.05)
  fit <- suppressWarnings(
    parvi_glm(y ~ 1, data.frame(y = 9), poisson(), prior_intercept = prior, seed = 1)
  )
  expect_false(grepl("close to Gaussian", fit$check$reason))
})

test_that("a function without gradients is fitted in few calls, and can be continued", {
  calls <- 0
  counted <- function(x) {
    calls <<- calls + 1
    sum(dgamma(x, 5, log = TRUE))
  }
  target <- target_density(counted, start = rep(1, 5), lower = 0, compile = FALSE)
  fit <- parvi(target, seed = 1)
  expect_lt(calls, 30000)
  expect_output(print(fit), "1,000 particles.*importance-weighted")
  expect_lt(max(abs(c(coef(fit) - 5, sqrt(diag(vcov(fit))) - sqrt(5)))) / sqrt(5), 0.08)
  expect_identical(dim(as.matrix(parvi_continue(fit))), c(1000L, 5L))
})

test_that("heavy tails keep their probabilities and their spread", {
  x <- lapply(1:4, function(seed) as.matrix(parvi(target_student_t(), seed = seed)))
  beyond <- colMeans(outer(sqrt(rowSums(do.call(rbind, x)^2)), 2:5, `>`))
  expect_lt(max(abs(beyond * (1 + (2:5)^2 / 3)^1.5 - 1)), 0.1)
  expect_lt(max(abs(sapply(x, apply, 2, sd) / sqrt(3) - 1)), 0.15)
})

test_that("a long tail on the user's scale alone is mended, or else pointed out", {
  lognormal <- function(sdlog, seed = 1) {
    parvi(function(x) dlnorm(x, 0, sdlog, log = TRUE), start = c(a = 1), lower = 0, seed = seed)
  }
  expect_equal(sd(as.matrix(lognormal(1.2))), sqrt(expm1(1.44) * exp(1.44)), tolerance = 0.08)
  for (seed in 1:5) expect_output(print(lognormal(3, seed)), "`a` has so long a tail")
})

test_that("the report says when no search was made for further modes", {
  expect_null(parvi(standard_normal(3), seed = 1)$check$skipped)
  expect_null(parvi(standard_normal(160), seed = 1)$check$skipped)
  expect_output(print(parvi_check(parvi(standard_normal(510), seed = 1))), "No search.*over 500")
})

test_that("a log density with the wrong sign is flagged, compiled or not", {
  for (compile in c(TRUE, FALSE)) {
    target <- target_density(function(p) sum((p - 1)^2), start = 0, compile = compile)
    fit <- suppressWarnings(parvi(target, n_particles = 100, seed = 1))
    expect_match(parvi_check(fit)$reason, "improper")
  }
})
