# Rows whose slope is `within` inside their groups and `between` across them.
opposed_rows <- function(groups, within, between = 1, size = 5) {
  set.seed(1)
  g <- gl(groups, size)
  inner <- rnorm(length(g), 0, 0.8)
  centre <- rnorm(groups, 0, 3)[g]
  eta <- between * centre + within * inner + rnorm(groups, 0, 0.4)[g]
  data.frame(g, x = centre + inner, eta, y = eta + rnorm(length(g)))
}

fit_opposed <- function(rows, family = gaussian(), seed = 1) {
  wide <- prior_normal(0, 100)
  parvi_glm(y ~ x + (1 | g), rows, family,
    prior = wide, prior_intercept = wide, prior_group = prior_exponential(1),
    prior_aux = if (family$family == "gaussian") prior_exponential(1), seed = seed
  )
}

# By quadrature over both standard deviations: the slope's mean, the chance that the groups' is
# large, and the log evidence.
exact_opposed <- function(rows) {
  both <- cbind(1, rows$x, rows$y)
  size <- nrow(rows) / nlevels(rows$g)
  across <- crossprod(rowsum(both, rows$g)) / size
  inside <- crossprod(both) - across
  grid <- expand.grid(tau = exp(seq(-6, 3, by = 0.04)), sigma = exp(seq(-0.4, 1, by = 0.02)))
  given <- mapply(function(tau, sigma) {
    variance <- sigma^2 + size * tau^2
    root <- chol(inside / sigma^2 + across / variance + diag(c(1e-4, 1e-4, 0)))
    log_mass <- -root[3, 3]^2 / 2 - log(1e4 * root[1, 1] * root[2, 2]) - tau - sigma -
      nlevels(rows$g) * (log(variance) / 2 + (size - 1) * log(sigma)) + log(tau * sigma)
    c(log_mass, root[2, 3] / root[2, 2])
  }, grid$tau, grid$sigma)
  mass <- exp(given[1, ] - max(given[1, ]))
  list(
    slope = weighted.mean(given[2, ], mass), unpooled = weighted.mean(grid$tau > 1.5, mass),
    evidence = max(given[1, ]) + log(sum(mass) * 0.04 * 0.02) - nrow(rows) * log(2 * pi) / 2
  )
}

opposed_density <- function(rows, centred) {
  function(p) {
    effects <- if (centred) p$u else p$u / sqrt(p$precision)
    sum(
      dnorm(rows$y, p$a + p$x * rows$x + effects[rows$g], p$sigma, log = TRUE),
      dnorm(p$u, 0, if (centred) 1 / sqrt(p$precision) else 1, log = TRUE),
      dnorm(c(p$a, p$x), 0, 100, log = TRUE)
    ) - p$sigma - 1 / sqrt(p$precision) - 1.5 * log(p$precision)
  }
}

test_that("the heavier of a pooled and an unpooled mode is found, however the model is written", {
  for (groups in c(80, 250)) {
    for (within in c(-1.1, -0.35)) {
      rows <- opposed_rows(groups, within)
      start <- list(a = 0, x = 0, u = numeric(groups), precision = 2, sigma = 1)
      fits <- c(list(fit_opposed(rows)), lapply(c(TRUE, FALSE), function(centred) {
        lower <- c(precision = 0, sigma = 0)
        parvi(opposed_density(rows, centred), start = start, lower = lower, seed = 1)
      }))
      exact <- exact_opposed(rows)
      expect_equal(exact$unpooled, as.double(within < -1), tolerance = 1e-3)
      for (fit in fits) {
        expect_identical(fit$check$verdict, "ok")
        expect_null(fit$check$skipped)
        expect_lt(abs(coef(fit)[["x"]] - exact$slope), 0.01)
      }
    }
  }
})

test_that("where both modes count, each gets its share of the particles and of the evidence", {
  shortfall <- function(within) exact_opposed(opposed_rows(200, within))$unpooled - 0.7
  within <- uniroot(shortfall, c(-1.1, -0.35))$root
  rows <- opposed_rows(200, within)
  exact <- exact_opposed(rows)
  expect_equal(exact$unpooled, 0.7, tolerance = 0.05)
  fit <- fit_opposed(rows)
  expect_identical(fit$check$verdict, "ok")
  expect_output(print(fit), "has several modes")
  unpooled <- function(x) mean(x[, "sd_g[(Intercept)]"] > 1.5)
  expect_lt(abs(unpooled(as.matrix(fit)) - exact$unpooled), 0.03)
  expect_lt(abs(log_evidence(fit) - exact$evidence), 0.03)
  # Chains must agree with the weights, from particles that are all in one mode.
  whole <- whole_density(unserialize(serialize(fit, NULL)))
  set.seed(1)
  pool <- run_chains(whole$view, fit$state$x, fit$plan$modes, pool_sizes(whole$view, 1000))
  expect_null(pool$trouble)
  expect_lt(abs(unpooled(pool$x) - exact$unpooled), 0.03)
})

test_that("an unpooled mode of a binary model is found, though the pooled chart hides it", {
  skip_if_not_installed("lme4")
  rows <- opposed_rows(150, -2.6, between = 0.6, size = 12)
  rows$y <- rbinom(nrow(rows), 1, plogis(rows$eta))
  peaks <- lapply(c(0.3, 10), function(sd) {
    start <- list(theta = sd, fixef = c(0, if (sd > 1) -2 else 0.3))
    lme4::glmer(y ~ x + (1 | g), rows, binomial(), start = start, nAGQ = 25)
  })
  best <- peaks[[which.max(vapply(peaks, logLik, 0))]]
  expect_lt(abs(coef(fit_opposed(rows, binomial()))[["x"]] - lme4::fixef(best)[["x"]]), 0.3)
})

student_rows <- function(first) {
  set.seed(2)
  rows <- data.frame(g = gl(30, 8))
  rows$y <- c(first, rep(0.5 * qnorm(ppoints(29)), each = 8)) + rnorm(240)
  rows
}

test_that("under Student t errors a far group is real, until it is so far that its rows are not", {
  effect <- function(far) {
    fit <- parvi_glm(y ~ (1 | g), student_rows(rep(far, 8)), family_student(3),
      prior_group = prior_exponential(1), seed = 1
    )
    expect_identical(fit$check$verdict, "ok")
    median(as.matrix(fit)[, "r_g[1,(Intercept)]"])
  }
  expect_equal(effect(16), 16, tolerance = 0.08)
  expect_lt(abs(effect(2000)), 0.1)
})

test_that("a group whose rows disagree is never reported at only one of its modes", {
  rows <- student_rows(rep(c(-10, 10), 4))
  rows$y[-(1:8)] <- rows$y[-(1:8)] + rep(10 * qnorm(ppoints(29)), each = 8)
  rows$y[1:8] <- c(-10, 10) * (1 + rep(qnorm(ppoints(4)), each = 2) / 10)
  view <- new_view(fit_target(parvi_glm(y ~ (1 | g), student_rows(numeric(8)), family_student(3),
    seed = 1
  )), new_session())
  expect_null(locate(view)$split_effects)
  fit <- suppressWarnings(parvi_glm(y ~ (1 | g), rows, family_student(3), seed = 1))
  above <- mean(as.matrix(fit)[, "r_g[1,(Intercept)]"] > 0)
  if (fit$check$verdict == "ok") {
    expect_lt(abs(above - 0.5), 0.06)
  } else {
    expect_match(fit$check$reason, "`r_g[1,(Intercept)]` has separated modes", fixed = TRUE)
  }
})

test_that("the unpooled mode is found where crossed groups are too many for an exact chart", {
  rows <- opposed_rows(300, -1.1)
  rows$h <- sample(rows$g)
  fit <- parvi_glm(y ~ x + (1 | g) + (1 | h), rows, gaussian(), seed = 1)
  expect_false(fit$plan$chart$whole)
  # The second factor has no effect.
  expect_lt(abs(coef(fit)[["x"]] - exact_opposed(rows)$slope), 0.03)
})

test_that("a function's own scale is unpooled the right way, and its errors' is left alone", {
  rows <- student_rows(numeric(8))
  signs <- function(effects, prior) {
    log_density <- function(p) {
      errors <- (rows$y - effects(p)[rows$g]) / p$sigma
      sum(dt(errors, 3, log = TRUE) - log(p$sigma), prior(p)) - p$scale - p$sigma
    }
    start <- list(u = numeric(30), scale = 1, sigma = 1)
    target <- target_density(log_density, start = start, lower = c(scale = 0, sigma = 0))
    choose_chart(target, NULL)$unpooling[31:32]
  }
  centred <- function(p) p$u
  standard <- function(p) dnorm(p$u, log = TRUE)
  expect_identical(signs(centred, function(p) dnorm(p$u, 0, p$scale, log = TRUE)), c(1, 0))
  expect_identical(signs(centred, function(p) dnorm(p$u, 0, p$scale^-0.5, log = TRUE)), c(-1, 0))
  expect_identical(signs(function(p) p$u * p$scale, standard), c(1, 0))
  expect_identical(signs(function(p) p$u / sqrt(p$scale), standard), c(-1, 0))
})
