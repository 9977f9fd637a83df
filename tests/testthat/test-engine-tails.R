levels <- c(0.05, 0.5, 0.95)
means <- c(28, 8, -3, 7)
errors <- c(15, 10, 16, 11)

# Group means with known errors, and a flat prior on their centre.
fit_groups <- function(log_prior, groups = 4, centred = TRUE, precision = 1, seed = 1) {
  y <- means[seq_len(groups)]
  se <- errors[seq_len(groups)] / precision
  f <- if (centred) {
    function(p) {
      sum(dnorm(y, p$u, se, log = TRUE), dnorm(p$u, p$mu, p$tau, log = TRUE)) + log_prior(p$tau)
    }
  } else {
    function(p) {
      sum(dnorm(y, p$mu + p$tau * p$u, se, log = TRUE), dnorm(p$u, log = TRUE)) + log_prior(p$tau)
    }
  }
  parvi(f, start = list(u = numeric(groups), mu = 0, tau = 1), lower = c(tau = 0), seed = seed)
}
flat <- function(tau) 0 * tau

# The quantiles of their standard deviation under a flat prior, by quadrature.
tau_quantiles <- function(groups) {
  y <- means[seq_len(groups)]
  tau <- exp(seq(-10, 20, by = 0.002))
  mass <- tau * vapply(tau, function(tau) {
    w <- 1 / (errors[seq_len(groups)]^2 + tau^2)
    sqrt(prod(w) / sum(w)) * exp(-sum(w * (y - weighted.mean(y, w))^2) / 2)
  }, 0)
  tau[findInterval(levels * sum(mass), cumsum(mass))]
}

expect_rough <- function(fit, name, truth, cause = name) {
  expect_identical(fit$check$verdict, "ok")
  expect_true(name %in% fit$check$rough)
  expect_true(startsWith(fit$check$caution, sprintf("`%s` has so long a tail", cause)))
  got <- quantile(as.matrix(fit)[, name], levels, names = FALSE)
  robust_sd <- diff(truth[-2]) / 3.29
  expect_lt(max(abs(got - truth) / robust_sd / c(0.3, 0.12, 0.3)), 1)
}

test_that("few groups under a vague prior are ok, with a caution that names their spread", {
  for (centred in c(TRUE, FALSE)) {
    for (groups in 3:4) {
      expect_silent(fit <- fit_groups(flat, groups, centred))
      expect_rough(fit, "tau", tau_quantiles(groups))
    }
  }
})

test_that("a formula's caution names the standard deviation, and spares the other parameters", {
  set.seed(1)
  rows <- data.frame(g = gl(3, 12), x = rnorm(36))
  rows$y <- c(-2, 0, 3)[rows$g] + rows$x + rnorm(36)
  vague <- prior_normal(0, 1e5)
  fit <- parvi_glm(
    y ~ x + (1 | g), rows, gaussian(),
    prior_intercept = vague, prior_group = vague, seed = 1
  )
  expect_match(fit$check$caution, "^`sd_g\\[\\(Intercept\\)\\]` has so long a tail")
  expect_setequal(setdiff(colnames(as.matrix(fit)), fit$check$rough), c("x", "sigma"))
  table <- grep("^(x|sd_g)", capture.output(summary(fit)), value = TRUE)
  expect_identical(lengths(regmatches(table, gregexpr("?", table, fixed = TRUE))), c(0L, 2L))
  expect_identical(colnames(summary(fit)$coefficients), c("mean", "sd", "2.5%", "50%", "97.5%"))
  fit$check$rough <- NULL
  expect_false(any(grepl("?", capture.output(summary(fit)), fixed = TRUE)))
})

test_that("weights, chains and exact draws all judge a heavy tail by its quantiles", {
  cauchy <- function(compile) {
    parvi(function(p) dcauchy(p, log = TRUE), start = c(a = 0), compile = compile, seed = 2)
  }
  # With a flat prior, the variance of four values about their mean is a scaled inverse chi-square.
  vague <- prior_normal(0, 1e6)
  exact <- parvi_glm(
    y ~ 1, data.frame(y = means), gaussian(),
    prior_intercept = vague, prior_aux = prior_exponential(1e-7), seed = 1
  )
  fits <- list(chains = cauchy(TRUE), weights = cauchy(FALSE), exact = exact)
  expect_identical(vapply(unname(fits), function(fit) fit$refinement$method, ""), names(fits))
  expect_rough(fits$chains, "a", qcauchy(levels))
  expect_rough(fits$weights, "a", qcauchy(levels))
  expect_rough(exact, "sigma", sqrt(3 * var(means) / qchisq(1 - levels, 2)))
})

test_that("errors in a rough column are not measured against its standard deviation", {
  set.seed(1)
  view <- new_view(standard_normal(1), new_session())
  pool <- new_pool(view, cbind(x1 = sample(qcauchy(ppoints(32768)))))
  pool <- by_quantiles(pool, rough_columns(pool))
  # A median's standard error is one over twice the density, for each draw.
  expect_equal(pool$unit_error[1] * pool$spread[1], pi / 2, tolerance = 0.02)
  expect_equal(pool$error[1] * pool$spread[1], pi / 2 / sqrt(32768), tolerance = 0.25)
  excess <- function(x) compare_with_pool(view$session, cbind(x1 = x), pool)$excess
  right <- qcauchy(ppoints(1000))
  expect_lt(excess(right), 0.1)
  expect_gt(excess(0.7 * right), 1)
  expect_gt(excess(right + 0.3), 1)
})

test_that("a scale is found behind its effects, whether as itself, its log or a precision", {
  set.seed(2)
  tau <- 1 / sqrt(rchisq(20000, 2))
  view <- new_view(standard_normal(3), new_session())
  for (scale in list(tau, log(tau), tau^-2)) {
    pool <- new_pool(view, cbind(50 + tau * rnorm(20000), rcauchy(20000), scale))
    expect_equal(tail_causes(pool, 1:3), c(3, 2, 3))
  }
})

test_that("improper posteriors stay unreliable, however steady their quantiles look", {
  expect_improper <- function(code) expect_warning(code, class = "parvi_unreliable")
  for (centred in c(TRUE, FALSE)) {
    expect_improper(fit_groups(flat, 2, centred))
    for (precision in c(1, 10)) {
      expect_improper(fit_groups(function(tau) -log(tau), 3, centred, precision))
    }
  }
  for (floor in list(function(p) 1e-9, function(p) 1e-5 / sqrt(1 + p^2))) {
    expect_improper(parvi(function(p) log(dt(p, 2) + floor(p)), start = 0, seed = 1))
  }
})

test_that("an axis has no end only if its mass is infinite", {
  set.seed(3)
  endless <- function(log_density, depth = 5000) {
    target <- by_rows(function(x) log_density(x[, 2]) - x[, 1]^2 / 2, c(a = 0, b = 0))
    endless_axis(unit_view(target), normal_matrix(200, 2), depth)
  }
  expect_null(endless(function(x) -0.6 * log1p(x^2)))
  expect_identical(endless(function(x) -0.5 * log1p(x^2)), "b")
  ledge <- function(x) log(dnorm(x) + 1e-20 * (x < 0))
  expect_identical(endless(ledge), "b")
  expect_null(endless(ledge, depth = 5))
  expect_null(endless(function(x) ifelse(abs(x) < 3, -x^2 / 2, -1e10)))
})
