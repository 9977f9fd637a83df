# What a function can observe of underflow and overflow. No comparison with R vets these tapes.

far <- c(-1500, -800, -720, -100, -45, -30, -3, 0.5, 30, 45, 100, 720, 800, 1500)

test_that("guards see what R would show them", {
  fragile <- alist(
    dnorm(p), exp(-abs(p)), plogis(p), 1 - plogis(p), pnorm(p), 1 - pnorm(p), 1 / (1 + exp(p)),
    exp(p) / (1 + exp(p)), 1 - exp(p) / (1 + exp(p)), 1 - (1 - exp(-abs(p))), prod(dnorm(p + 0:2)),
    sum(exp(-abs(p) - 0:1)), 0.3 * exp(-abs(p))
  )
  guards <- alist(
    replace(log(d), !is.finite(log(d)), -700), ifelse(is.infinite(log(d)), -9, log(d)),
    if (isTRUE(d > 0)) log(d) else -9, max(log(d), -2000, -Inf), pmin(-log(d), 3000),
    log(d + 1e-300), log(d + 1e-12), exp(log(d) / 500), d^0.002, 1 / (log(d) - 1), atan(log(d)),
    (log(d) == -Inf) + 0
  )
  tests_for_nan <- alist(sum(0 * log(d), 1, na.rm = TRUE), is.nan(log(d) - log(d)) + 0)
  for (d in fragile) {
    for (guard in c(guards, tests_for_nan)) {
      f <- function_of_p(do.call(substitute, list(guard, list(d = d))))
      x <- far[is.finite(at_rows(f, cbind(far)))]
      expect_faithful(f, x, compiled = list(guard) %in% guards)
    }
  }
})

test_that("overflow, and what cancels, can be observed too", {
  or_else <- function(x) if (is.finite(x)) x else -7
  expect_faithful(function(p) or_else(log(1 + exp(p))), far, compiled = TRUE)
  expect_faithful(function(p) or_else(exp(p) / (exp(p) + exp(p + 1))), far, compiled = TRUE)
  expect_faithful(function(p) or_else(qlogis(plogis(p))), far)
  expect_faithful(function(p) or_else(dpois(3, exp(p), log = TRUE)), far)
  expect_faithful(function(p) or_else(dbinom(0, 1, plogis(p), log = TRUE)), far, compiled = TRUE)
  expect_faithful(function(p) or_else(0 * exp(p)), far)
  expect_faithful(function(p) or_else(exp(p) - exp(p)), far)
  expect_faithful(function(p) sum(1, 0 * exp(p) + p, na.rm = TRUE), far)
  expect_faithful(function(p) or_else(log(sum(exp(c(p, 1 - p))) - exp(p))), far[abs(far) > 30])
})

test_that("a density that is nearly zero is R's to round", {
  edge <- seq(-38.8, -37.4, by = 0.02)
  expect_faithful(function(p) max(log(pnorm(p)), -2000), edge)
  expect_faithful(function(p) max(log(dnorm(p / 100, 0, 0.01)), -2000), edge)
  expect_faithful(function(p) (pnorm(p) == 0) + 0, edge)
})

test_that("no test takes a rule's NaN for R's", {
  or_else <- function(x) if (is.na(x)) -7 else x
  expect_faithful(function(p) or_else(ppois(2, max(p, 0))))
  expect_faithful(function(p) or_else(dnorm(1, 0, max(p, 0))))
  expect_faithful(function(p) or_else((-2)^round(p)))
  expect_faithful(function(p) or_else(sort(c(1, log(p)))[1]))
  expect_faithful(function(p) sum(pbinom(1, 3, plogis(10 * p)), 1, na.rm = TRUE))
})

test_that("a guarded fit has the posterior of its function, and exact gradients", {
  set.seed(1)
  y <- c(rnorm(20, 2), 150)
  guarded <- function(p) {
    each <- log(dnorm(y, p))
    each[is.infinite(each)] <- -500
    sum(each)
  }
  expect_compiled(guarded, start = 2)
  fit <- parvi(guarded, start = 0, compile = TRUE, seed = 1)
  expect_equal(coef(fit)[[1]], mean(y[1:20]), tolerance = 0.01)
  expect_compiled(function(p) sum(pmax(log(1 - exp(p) / (1 + exp(p))), -1)))
  expect_compiled(function(p) sum(log(1 - plogis(p) + 1e-9)))
})

test_that("a guard hides no hierarchy, and costs a regression nothing for each row", {
  guarded <- function(f) function(p) if (is.finite(value <- f(p))) value else -1e10
  effects <- function(p) sum(log(dnorm(p[-1], 0, exp(p[1]))), log(dnorm(c(p[1], 1:5), p)))
  expect_true(target_density(guarded(effects), start = numeric(6))$spec$tape$hierarchical)
  x <- sin(1:2000)
  line <- function(p) sum(dnorm(x^3, p[1] + p[2] * x, exp(p[3]), log = TRUE))
  expect_lt(unprobed_tape(guarded(line), 3)$gradient$cycles, 2000)
})
