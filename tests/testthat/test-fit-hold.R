observed <- c(0.3, 1.9, 1.1, 2.4)

exact_evidence <- function(width) {
  covariance <- diag(4) + width^2
  -(4 * log(2 * pi) + log(det(covariance)) + sum(observed * solve(covariance, observed))) / 2
}

exact_mean <- function(width) sum(observed) / (4 + 1 / width^2)

width <- NULL
posterior <- function(p) sum(dnorm(observed, p, log = TRUE)) + dnorm(p, 0, width, log = TRUE)
fits <- list()
for (width in c(0.3, 50)) fits <- c(fits, list(parvi(posterior, start = c(mu = 0), seed = 1)))

test_that("every verb uses the values of a fit made in a loop", {
  fit <- fits[[1]]
  own <- target_density(
    function(p) sum(dnorm(observed, p, log = TRUE)) + dnorm(p, 0, 0.3, log = TRUE),
    start = c(mu = 0)
  )
  expect_equal(sapply(fits, log_evidence), sapply(c(0.3, 50), exact_evidence), tolerance = 0.003)
  expect_equal(ksd(fit), ksd(fit, own))
  expect_equal(free_energy(fit), free_energy(fit, own))
  expect_equal(mean(sample_langevin(fit, 2000)), exact_mean(0.3), tolerance = 0.1)
  expect_equal(coef(parvi_continue(fit))[[1]], exact_mean(0.3), tolerance = 0.01)
  expect_identical(parvi_check(replace(fit, "check", list(NULL)))$verdict, "ok")
  skip_if_not_installed("bridgesampling")
  bridge <- bridgesampling::bridge_sampler(fit, silent = TRUE)
  expect_equal(bridge$logml, exact_evidence(0.3), tolerance = 0.003)
})

test_that("update() keeps the fit's values, unless it is asked for the present ones", {
  expect_mean <- function(fit, width) {
    expect_equal(coef(fit)[[1]], exact_mean(width), tolerance = 0.01)
  }
  expect_message(smaller <- update(fits[[1]], n_particles = 200), "keeps the old")
  expect_mean(smaller, 0.3)
  expect_identical(smaller$call$start, fits[[1]]$call$start)
  expect_message(expect_mean(update(smaller, start = c(nu = 1)), 0.3), "keeps the old")
  expect_message(expect_mean(update(smaller), 50), "the new one")
  expect_mean(expect_silent(update(smaller, target = posterior)), 50)
  expect_mean(expect_silent(update(fits[[2]], n_particles = 200)), 50)

  fit_with <- function(centre, count) {
    parvi(function(p) -(p - centre)^2, start = centre, n_particles = count)
  }
  again <- update(fit_with(3, 60), seed = 2)
  expect_equal(c(coef(again)[[1]], nrow(as.matrix(again))), c(3, 60), tolerance = 0.001)
})

test_that("what cannot be held is noticed, even if it only moves the edge of the support", {
  old <- options(parvi.test.edge = 0)
  on.exit(options(old))
  cut <- function(p) -p^2 / 2 - 50 * max(getOption("parvi.test.edge") - p, 0)^2
  fit <- parvi(cut, start = 1, n_particles = 100, seed = 1)
  before <- log_evidence(fit)
  options(parvi.test.edge = -3)
  for (verb in list(log_evidence, ksd, free_energy, function(fit) update(fit, seed = 2))) {
    expect_error(verb(fit), "does not hold", class = "parvi_density_changed")
  }
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off(), add = TRUE)
  expect_warning(plot(fit), "not drawn")
  expect_warning(moved <- parvi_continue(fit), "follows the new one")
  expect_equal(parvi_evaluate(moved, -1)$log_density, -0.5)
  options(parvi.test.edge = 0)
  expect_identical(log_evidence(fit), before)
})

test_that("noise in a function is not taken for a change", {
  calls <- 0
  drifting <- function(p) -p^2 / 2 + 1e-3 * sin(calls <<- calls + 1)
  fit <- run_paper(target_density(drifting, function(p) -p, 0, check_gradient = FALSE), matrix(1:4))
  expect_equal(parvi_evaluate(fit, 2)$log_density, -2, tolerance = 1e-3)
})

test_that("counters and logs go on working, until something else changes", {
  calls <- 0
  centre <- 1
  tally <- list2env(list(gradients = 0))
  log <- NULL
  density <- function(p) {
    calls <<- calls + 1
    -(p - centre)^2 / 2
  }
  gradient <- function(p) {
    tally$gradients <- tally$gradients + 1
    centre - p
  }
  monitor <- function(x) length(log <<- c(log, mean(x)))
  fit <- run_paper(target_density(density, gradient, 0), matrix(1:4), "blob", monitor = monitor)
  calls <- tally$gradients <- 0
  longer <- parvi_continue(fit, 3)
  expect_gte(min(calls, tally$gradients), 12)
  expect_length(log, 9)
  centre <- 2
  expect_equal(parvi_evaluate(longer, 3), list(log_density = -2, gradient = -2), ignore_attr = TRUE)
})

test_that("gradients and monitors are held too", {
  centre <- 1
  slope <- function(p) get(paste0("cen", "tre")) - p
  target <- target_density(function(p) -(p - 1)^2 / 2, slope, 0)
  fit <- run_paper(target, matrix(1:4), monitor = list(seen = function(x) centre))
  centre <- 2
  expect_equal(c(parvi_evaluate(fit, 3)$gradient), -2)
  expect_identical(unique(parvi_trace(parvi_continue(fit))$seen), 1)
})

test_that("no frame or source file comes along in a call, a monitor or a family", {
  sizes <- as_script({
    (function() {
      junk <- runif(1e5)
      density <- function(p) -p^2
      control <- parvi::parvi_control(monitor = function(x) 1)
      target <- parvi::target_density(density, start = 0)
      fits <- list(
        parvi::parvi(function(p) sum(sapply(p, function(x) -x^2)), start = 0),
        do.call(parvi::parvi, list(density, start = 0, control = control)),
        do.call(parvi::parvi, list(target)),
        do.call(parvi::parvi_glm, list(am ~ wt, mtcars, binomial(probit), control = control))
      )
      lapply(c(fits, lapply(fits, update, seed = 1)), serialize, NULL)
    })()
  })
  expect_lt(max(lengths(sizes)), 2e5)
  expect_length(unlist(lapply(sizes, grepRaw, pattern = "junk")), 0)
})

test_that("continuing again and again does not deepen what a fit holds", {
  once <- parvi_continue(fits[[1]], 1)
  depth <- function(fit) length(enclosures(environment(fit$target$spec$log_density)))
  expect_identical(depth(parvi_continue(parvi_continue(once, 1), 1)), depth(once))
})
