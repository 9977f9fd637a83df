rows <- simulated_rows(200)
fit <- parvi_glm(y ~ log(z) + x + g, rows)
beta <- as.matrix(fit)
eta <- unname(beta %*% t(model.matrix(y ~ log(z) + x + g, rows)))

test_that("posterior takes the particles as one chain", {
  skip_if_not_installed("posterior")
  expect_equal(posterior::as_draws_df(fit)$x, beta[, "x"])
  expect_identical(dim(posterior::as_draws_array(fit)), c(1000L, 1L, 5L))
  expect_equal(c(unclass(posterior::summarise_draws(fit, "mean")$mean)), unname(coef(fit)))
})

test_that("log_lik equals R's densities, on old rows and new", {
  skip_if_not_installed("rstantools")
  expect_pointwise <- function(fit, density) {
    draws <- as.matrix(fit)
    expected <- t(apply(draws, 1, function(p) density(p[[1]] + p[[2]] * rows$x, p[3])))
    expect_equal(unname(rstantools::log_lik(fit)), expected)
    expect_equal(unname(rstantools::log_lik(fit, rows[7:9, ])), expected[, 7:9])
  }
  with(rows, {
    expect_pointwise(
      parvi_glm(c("no", "yes")[y + 1] ~ x, rows, weights = w),
      function(eta, ...) w * dbinom(y, 1, plogis(eta), log = TRUE)
    )
    expect_pointwise(
      parvi_glm(cbind(k, w - k) ~ x, rows, binomial("probit")),
      function(eta, ...) dbinom(k, w, pnorm(eta), log = TRUE)
    )
    expect_pointwise(
      parvi_glm(k / w ~ x, rows, binomial("cloglog"), weights = w),
      function(eta, ...) dbinom(k, w, 1 - exp(-exp(eta)), log = TRUE)
    )
    expect_pointwise(
      parvi_glm(count ~ x, rows, poisson(), offset = o),
      function(eta, ...) dpois(count, exp(eta + o), log = TRUE)
    )
    expect_pointwise(
      parvi_glm(level ~ x, rows, gaussian(), weights = w),
      function(eta, sigma) dnorm(level, eta, sigma / sqrt(w), log = TRUE)
    )
  })
  expect_error(rstantools::log_lik(fit, rows[c("x", "z", "g")]), "no column `y`")
})

test_that("rstantools' predictions and summaries agree with the particles", {
  skip_if_not_installed("rstantools")
  expect_equal(unname(rstantools::posterior_linpred(fit)), eta)
  expect_equal(unname(rstantools::posterior_epred(fit, rows[1:2, ])), plogis(eta[, 1:2]))
  expect_identical(dim(rstantools::posterior_predict(fit, rows[1:3, ], draws = 7)), c(7L, 3L))
  expect_equal(mean(rstantools::posterior_predict(fit)), mean(plogis(eta)), tolerance = 0.01)
  expect_equal(rstantools::posterior_interval(fit)["x", ], quantile(beta[, "x"], c(0.05, 0.95)))
  expect_equal(rstantools::prior_summary(fit)$scale[3], 2.5 / sd(rows$x))

  gaussian <- parvi_glm(level ~ x, rows, gaussian())
  expected <- predict(lm(level ~ x, rows), rows[1:50, ], interval = "prediction", level = 0.9)[, -1]
  got <- rstantools::predictive_interval(gaussian, newdata = rows[1:50, ])
  expect_lt(max(abs(colMeans(got - expected))), 0.06)
  counted <- parvi_glm(cbind(k, w - k) ~ x, rows)
  new <- data.frame(x = 0, k = 0, w = 1000)
  expect_equal(
    mean(
      rstantools::posterior_predict(counted, new)
    ), 1000 * predict(counted, new, "response")[[1]],
    tolerance = 0.01
  )
})

test_that("offsets are replaced, and what would be ignored is not ignored in silence", {
  skip_if_not_installed("rstantools")
  rates <- parvi_glm(count ~ x + offset(o), rows, poisson(), offset = log(w))
  plain <- unname(as.matrix(rates) %*% rbind(1, rows$x))
  expect_equal(unname(rstantools::posterior_linpred(rates, offset = 0)), plain)
  expect_equal(
    unname(rstantools::posterior_epred(rates, rows[1, ], offset = 2)[, 1]), exp(plain[, 1] + 2)
  )
  expect_warning(rstantools::posterior_epred(fit, new_data = rows), "`new_data`")
  weighted <- parvi_glm(level ~ x, rows, gaussian(), weights = w)
  expect_warning(rstantools::posterior_predict(weighted, rows["x"]), "weights = w.*weight 1")
  drawn <- rstantools::posterior_predict(fit, seed = 1)
  expect_equal(rstantools::predictive_error(fit, seed = 1), t(rows$y - t(drawn)))
  expect_identical(rownames(rstantools::posterior_interval(fit, regex_pars = "^g")), c("gb", "gc"))
  expected <- summary(lm(mpg ~ wt, mtcars))$r.squared
  got <- rstantools::bayes_R2(parvi_glm(mpg ~ wt, mtcars, gaussian()))
  expect_equal(median(got), expected, tolerance = 0.03)
})

test_that("loo agrees with exact leave-one-out, and ranks models", {
  skip_if_not_installed("loo")
  linear <- flat_fit(level ~ x, rows, family = gaussian())
  exact <- lm(level ~ x, rows)
  leverage <- hatvalues(exact)
  scale <- influence(exact)$sigma / sqrt(1 - leverage)
  elpd <- sum(dt(rstudent(exact), 197, log = TRUE) - log(scale))
  expect_lt(abs(loo::loo(linear)$estimates["elpd_loo", 1] - elpd), 0.3)
  expect_lt(abs(suppressWarnings(loo::waic(linear))$estimates["elpd_waic", 1] - elpd), 0.3)
  ranked <- loo::loo_compare(list(null = loo::loo(update(fit, . ~ 1)), full = loo::loo(fit)))
  expect_identical(
    (if (is.data.frame(ranked)) ranked$model) %||% rownames(ranked), c("full", "null")
  )
})

test_that("bayesplot draws a fit", {
  skip_if_not_installed("bayesplot")
  expect_equal(bayesplot::mcmc_intervals_data(fit)$m, unname(apply(beta, 2, median)))
  expect_s3_class(bayesplot::mcmc_areas(fit, pars = "x"), "ggplot")
  expect_s3_class(bayesplot::pp_check(fit), "ggplot")
  expect_s3_class(bayesplot::pp_check(fit, "stat", stat = "sd"), "ggplot")
  expect_s3_class(bayesplot::pp_check(fit, "bars_grouped", group = "g"), "ggplot")
  expect_error(bayesplot::pp_check(fit, "nothing"), "`plotfun`")
})

test_that("tidy, glance and augment give tables", {
  skip_if_not_installed("generics")
  tidied <- generics::tidy(fit, conf.int = TRUE, exponentiate = TRUE)
  expect_equal(tidied$conf.low, unname(apply(exp(beta), 2, quantile, 0.025)))
  expect_identical(generics::glance(fit)$nobs, 200L)
  expect_equal(generics::augment(fit)$.fitted, colMeans(eta))
  augmented <- generics::augment(fit, rows[1:3, ], "response", conf.int = TRUE)
  expect_equal(augmented$.upper, apply(plogis(eta[, 1:3]), 2, quantile, 0.975, names = FALSE))
})

test_that("emmeans matches its answer for glm, without the original data", {
  skip_if_not_installed("emmeans")
  skip_if_not_installed("coda")
  degree <- 2
  pairs <- local({
    gone <- simulated_rows(1500)
    list(
      list(flat_fit(y ~ poly(x, degree) + g, gone), glm(y ~ poly(x, 2) + g, binomial(), gone)),
      list(
        flat_fit(count ~ g + offset(log(w)), gone, family = poisson()),
        glm(count ~ g + offset(log(w)), poisson(), gone)
      ),
      list(
        flat_fit(count ~ log(z) + g, gone, family = poisson(), offset = o),
        glm(count ~ log(z) + g, poisson(), gone, offset = o)
      ),
      list(flat_fit(level ~ x * g, gone, family = gaussian()), glm(level ~ x * g, data = gone))
    )
  })
  for (pair in pairs) {
    means <- lapply(pair, function(model) {
      summary(suppressMessages(emmeans::emmeans(model, "g", type = "response")))
    })
    expect_lt(max(abs(means[[1]][[2]] - means[[2]][[2]]) / means[[2]]$SE), 0.2)
    expect_true("lower.HPD" %in% names(means[[1]]))
  }
})

test_that("marginaleffects averages over the particles", {
  skip_if_not_installed("marginaleffects")
  skip_if_not_installed("collapse", "2.0.18")
  # marginaleffects 1.0 takes this operator from base R, which has it only from 4.4 on.
  if (getRversion() < "4.4") {
    attach(list(`%||%` = parvi:::`%||%`), name = "null-default", warn.conflicts = FALSE)
    on.exit(detach("null-default"))
  }
  slopes <- rowMeans(dlogis(eta)) * beta[, "x"]
  got <- marginaleffects::avg_slopes(fit, variables = "x")
  expected <- quantile(slopes, c(0.5, 0.025, 0.975), names = FALSE)
  expect_equal(c(got$estimate, got$conf.low, got$conf.high), expected, tolerance = 1e-3)
  expect_equal(marginaleffects::predictions(fit)$estimate, apply(plogis(eta), 2, median))
  expect_equal(
    marginaleffects::hypotheses(fit, "x = 0")$std.error, sd(beta[, "x"]), tolerance = 1e-3
  )
  expect_identical(nrow(marginaleffects::avg_comparisons(fit)), 4L)
})

test_that("loo_compare() notices a different response", {
  skip_if_not_installed("loo")
  score <- function(formula) suppressWarnings(loo::loo(parvi_glm(formula, cars, gaussian())))
  expect_silent(loo::loo_compare(score(dist ~ speed), score(dist ~ 1)))
  expect_warning(loo::loo_compare(score(dist ~ speed), score(log(dist) ~ speed)), "same y")
})

test_that("weights that count rows give the R-squared of the rows written out", {
  skip_if_not_installed("rstantools")
  table <- as.data.frame(Titanic)
  fit <- parvi_glm(Survived ~ Class + Sex, table, weights = Freq)
  long <- parvi_glm(Survived ~ Class + Sex, table[rep(seq_len(32), table$Freq), ])
  long$particles <- fit$particles
  expect_equal(rstantools::bayes_R2(fit), rstantools::bayes_R2(long))
  expect_warning(rstantools::log_lik(fit, table[-5]), "weight 1")
})

test_that("augment() refuses data in another order", {
  skip_if_not_installed("generics")
  fit <- parvi_glm(Ozone ~ Wind, airquality, gaussian())
  expect_identical(generics::augment(fit, data = airquality)$Day, airquality$Day[-fit$na.action])
  sorted <- `row.names<-`(airquality[order(airquality$Wind), ], NULL)
  expect_error(generics::augment(fit, data = sorted), "same order")
})
