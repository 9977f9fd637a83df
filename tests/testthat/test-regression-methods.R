rows <- simulated_rows()
rows$x[5] <- NA

test_that("fitted values and residuals follow glm, and are padded", {
  models <- list(
    list(y ~ x, binomial()), list(cbind(k, w - k) ~ x, binomial("probit")),
    list(count ~ x, poisson()), list(level ~ x, gaussian())
  )
  for (model in models) {
    fit <- flat_fit(model[[1]], rows, family = model[[2]], na.action = na.exclude)
    ml <- glm(model[[1]], model[[2]], rows, na.action = na.exclude)
    expect_equal(fitted(fit), fitted(ml), tolerance = 0.01)
    for (type in c("deviance", "pearson", "response")) {
      expect_equal(residuals(fit, type), residuals(ml, type), tolerance = 0.01)
    }
    expect_identical(family(fit)[1:2], family(ml)[1:2])
    expect_equal(terms(fit), terms(ml), ignore_attr = ".Environment")
    expect_identical(dim(simulate(fit, 2)), c(400L, 2L))
  }
  expect_equal(sigma(fit), sigma(ml), tolerance = 0.01)
})

test_that("intervals and odds ratios come from the particles", {
  fit <- parvi_glm(y ~ x, rows)
  slope <- as.data.frame(fit)$x
  expect_equal(
    confint(fit, "x", 0.9)[1, ], setNames(quantile(slope, c(0.05, 0.95)), c("5 %", "95 %"))
  )
  expect_identical(as.array(fit)[, 1, "x"], slope)
  odds <- summary(fit, exponentiate = TRUE)
  expect_equal(odds$coefficients["x", "mean"], mean(exp(slope)))
  expect_output(print(odds), "Odds ratios")
  expect_error(confint(fit, "z"), "`z`.*\\(Intercept\\), x")
  expect_error(summary(update(fit, family = binomial("probit")), exponentiate = TRUE), "logit")
})

test_that("simulations have the response's form and moments", {
  fit <- parvi_glm(factor(y, 0:1, c("no", "yes")) ~ x, rows)
  expect_identical(levels(simulate(fit)$sim_1), c("no", "yes"))
  expect_identical(simulate(fit, 2, seed = 1), simulate(fit, 2, seed = 1))
  counts <- simulate(parvi_glm(cbind(k, w - k) ~ x, rows))$sim_1
  expect_equal(rowSums(counts), rows$w[-5])
  shares <- as.matrix(simulate(parvi_glm(k / w ~ x, rows, weights = w), 200))
  expect_equal(mean(shares), mean(rows$k / rows$w), tolerance = 0.05)
  fit <- parvi_glm(level ~ x, rows, gaussian(), weights = w)
  noise <- (as.matrix(simulate(fit, 200)) - fitted(fit)) * sqrt(rows$w[-5])
  expect_equal(sd(noise), sigma(fit), tolerance = 0.03)
})

test_that("update finds the caller's variables", {
  fit <- parvi_glm(y ~ x, rows, prior = prior_normal(0, 1))
  extra <- rows$z
  expect_named(coef(update(fit, . ~ . + extra)), c("(Intercept)", "x", "extra"))
  expect_identical(nobs(update(fit, subset = g == "a", prior = NULL)), 134L)
  toy <- parvi(function(p) -p^2, start = 0)
  expect_identical(nrow(as.matrix(update(toy, n_particles = 300))), 300L)
  expect_error(fitted(toy), "has no data")
})

test_that("update() takes the present value of variables, and copies of those that are gone", {
  data <- simulated_rows(100)
  often <- rep(1, 100)
  degree <- 1
  fit <- parvi_glm(y ~ poly(x, degree), data, weights = often)
  often <- rep(0:1, 50)
  degree <- 3
  changed <- update(fit, . ~ poly(x, degree), weights = often)
  expect_identical(c(nobs(changed), df.residual(changed)), c(50L, 46L))
  expect_length(coef(update(fit)), 4)
  degree <- 2
  expect_length(coef(update(changed)), 3)

  assign("parvi_test_degree", 1, globalenv())
  on.exit(rm("parvi_test_degree", envir = globalenv()))
  fit <- parvi_glm(as.formula("y ~ poly(x, parvi_test_degree)", globalenv()), data)
  assign("parvi_test_degree", 2, globalenv())
  expect_length(coef(update(fit)), 3)

  make <- function(keep = data$x > 0, degree = 1, origin = data$z) {
    parvi_glm(y ~ poly(x - mean(origin), degree), data, subset = keep)
  }
  expect_length(coef(update(make(), . ~ . + z)), 3)
  expect_identical(nobs(update(make(), . ~ z)), sum(data$x > 0))
})
