set.seed(1)
y <- rnorm(40, 3, 2)
normal_model <- function(p) sum(dnorm(y, p[["mu"]], p[["sigma"]], log = TRUE)) - log(p[["sigma"]])
normal_target <- function(...) {
  target_density(normal_model, start = c(mu = 0, sigma = 1), lower = c(sigma = 0), ...)
}

test_that("a compiled fit has the exact posterior, says how it was made, and keeps no tape", {
  fit <- parvi(normal_target(), seed = 1)
  expect_equal(coef(fit)[["mu"]], mean(y), tolerance = 0.01)
  expect_equal(mean(as.matrix(fit)[, "sigma"]^2), var(y) * 39 / 37, tolerance = 0.01)
  expect_output(print(fit), "log density in R, compiled")
  expect_null(fit$target$spec$tape)
  expect_output(print(target_density(function(p) -besselJ(abs(p), 0), start = 1)), "`besselJ")
})

test_that("the user's gradient is used unless compiling is asked for", {
  calls <- 0
  gradient <- function(p) -p + 0 * (calls <<- calls + 1)
  build <- function(...) target_density(function(p) -sum(p^2) / 2, gradient, start = 1:2, ...)
  for (compile in list("auto", TRUE)) {
    target <- build(compile = compile)
    calls <- 0
    expect_equal(unname(parvi_evaluate(target, 3:4)$gradient), -t(3:4))
    expect_identical(calls, as.double(!isTRUE(compile)))
  }
  expect_identical(normal_target(compile = FALSE)$label, "log density in R")
})

test_that("a tape follows its function's data", {
  centre <- 1
  target <- target_density(function(p) dnorm(p, centre, log = TRUE), start = 0)
  centre <- 7
  expect_equal(parvi_evaluate(target, 7)$log_density, dnorm(0, log = TRUE))
  expect_equal(coef(parvi(target, n_particles = 200))[[1]], 7, tolerance = 0.01)
})

test_that("a tape that differs only at the posterior is dropped", {
  # as.vector() is known to keep numbers as they are, but here it does not.
  sly <- function(p) {
    -(p - 50)^2 / 2 - any(as.vector(p / 20, "integer") > 0, na.rm = TRUE) * 2 * (p - 20)
  }
  expect_identical(target_density(sly, start = 0)$kind, "tape")
  fit <- suppressMessages(parvi(sly, start = 0, n_particles = 100, seed = 1))
  expect_identical(fit$label, "log density in R")
  expect_equal(coef(fit)[[1]], 48, tolerance = 0.005)
  expect_error(parvi(sly, start = 0, compile = TRUE), "another value", class = "parvi_not_compiled")
})

test_that("a tape that comes to differ as a fit is continued is dropped", {
  centre <- 0
  sly <- function(p) {
    -(p - centre)^2 / 2 - any(as.vector(p / 20, "integer") > 0, na.rm = TRUE) * 2 * (p - 20)
  }
  fit <- parvi(sly, start = 0, n_particles = 100, seed = 1)
  centre <- 50
  moved <- target_density(sly, start = 0)
  longer <- suppressMessages(suppressWarnings(parvi_continue(fit, 500, target = moved)))
  expect_identical(c(fit$label, longer$label), paste0("log density in R", c(", compiled", "")))
  expect_equal(coef(longer)[[1]], 48, tolerance = 0.005)
})

test_that("results do not depend on the thread count, nor on a particle's place", {
  x <- cbind(rnorm(5003), rexp(5003))
  target <- target_density(function(p) sum(dt((y - p[1]) / p[2], 4, log = TRUE)), start = 0:1)
  on_threads <- function(threads, x) {
    old <- options(parvi.threads = threads)
    on.exit(options(old))
    parvi_evaluate(target, x)
  }
  whole <- on_threads(1, x)
  expect_identical(on_threads(2, x), whole)
  expect_equal(
    on_threads(1, x[77, ])$gradient, whole$gradient[77, , drop = FALSE], tolerance = 1e-14
  )
})

test_that("outside the support a target gives what R gives", {
  f <- function(p) dgamma(p[1], 2, log = TRUE) + dnorm(1, 0, p[2], log = TRUE)
  x <- rbind(c(1, 1), c(-1, 1), c(1, -1), c(0, 1), c(1, 0))
  got <- suppressWarnings(parvi_evaluate(target_density(f, start = c(1, 1)), x))
  expect_equal(got$log_density, at_rows(f, x))
  expect_identical(is.nan(got$gradient[, 1]), c(FALSE, TRUE, TRUE, TRUE, TRUE))
})

test_that("differences stand in where the tape's gradient is not finite", {
  cone <- target_density(function(p) p[1] - 2 * sqrt(sum(p^2)), start = c(0, 0))
  expect_equal(unname(parvi_evaluate(cone, rbind(3:4, 0))$gradient), rbind(c(-0.2, -1.6), 1:0))
})

test_that("a saved fit continues, and the diagnostics take a compiled target", {
  target <- normal_target()
  control <- parvi_control(max_iter = 2, tol = 0, check = FALSE)
  fit <- parvi(target, n_particles = 200, control = control, seed = 1)
  longer <- parvi_continue(unserialize(serialize(fit, NULL)), max_iter = 3)
  control$max_iter <- 5L
  expect_equal(
    longer$particles, parvi(target, n_particles = 200, control = control, seed = 1)$particles
  )
  expect_identical(longer$label, target$label)
  expect_equal(ksd(fit), ksd(as.matrix(fit), normal_target(compile = FALSE)), tolerance = 1e-4)
  expect_equal(mean(sample_langevin(fit, 300)[, "mu"]), mean(y), tolerance = 0.05)
})

test_that("a damaged tape is recorded afresh, and is never run", {
  target <- normal_target()
  x <- cbind(rnorm(9), 2)
  wanted <- parvi_evaluate(target, x)
  program <- target$spec$tape$gradient
  for (case in 1:300) {
    damaged <- program
    field <- sample(c("code", "code", "code", "outputs", "slots", "constants"), 1)
    at <- sample.int(length(damaged[[field]]), 1)
    damaged[[field]] <- if (case %% 4 == 0) {
      damaged[[field]][-at]
    } else {
      replace(
        damaged[[field]], at, sample(c(-1L, 0L, 40L, 300L, 70000L, NA, .Machine$integer.max), 1)
      )
    }
    outcome <- tryCatch(dim(parvi:::run_program(damaged, x))[1], error = conditionMessage)
    if (!grepl("^9$|damaged", outcome)) fail(outcome)
  }
  target$spec$tape$gradient$code[2] <- 1000L
  expect_error(parvi:::run_program(target$spec$tape$gradient, x), "tape is not valid")
  expect_identical(parvi_evaluate(target, x), wanted)
  target$spec$tape$value$constants[] <- 1
  expect_identical(parvi_evaluate(target, x), wanted)
})

test_that("the help's table has every rule", {
  table <- paste(parvi:::coverage_table(), collapse = " ")
  for (name in c("`%*%`", "`dnbinom`", "`qgamma`", "`cumsum`", "`sapply`")) {
    expect_match(table, name, fixed = TRUE)
  }
})

test_that("groups of ave() that depend on the parameters are left to R", {
  f <- function(p) -sum(ave(c(1, 2, 3, 4), c(-1, 0.5, 1, 2) > p) * 1:4) - p^2
  expect_error(target_density(f, start = 0, compile = TRUE), "grouping depends")
})
