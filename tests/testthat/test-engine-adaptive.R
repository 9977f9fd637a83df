# One step on a standard normal, whose gradient is x, with tau = 0.05 and C = 9.
replay_adaptive <- function(x, method) {
  start <- plain_adaptive(x)
  move <- function(force) do.call(rbind, Map(`%*%`, asplit(force, 1), start$mobility))
  inner <- function(a, b) sum(a * b) / nrow(a)
  q <- sqrt(start$value + 9 + if (method == "aegd") inner(x, x) / 2 else 0)
  net <- start$force + x
  y <- x
  if (method == "imeq") {
    p <- start$force / (2 * q)
    for (k in 1:30) y <- x - 0.05 * move(y + 2 * (q + inner(p, y - x)) * p)
  } else if (method == "evi_im") {
    for (k in 1:15) y <- x - 0.05 * move(y + plain_adaptive(y)$force)
  } else if (method == "aegd") {
    y <- x - 0.05 * move(net) / (1 + 0.1 * inner(net, move(net)) / (4 * q^2))
  } else {
    y <- x - 0.05 * start$bandwidths * net / (abs(net) + 1e-6)
  }
  y
}

test_that("each scheme's step under a mobility matches its replay on every vector path", {
  set.seed(1)
  for (dim in c(1, 2, 4)) {
    x <- matrix(rnorm(21 * dim), 21)
    for (method in adaptive_methods) {
      expected <- replay_adaptive(x, method)
      for (path in parvi_hardware()$simd_available) {
        fit <- on_path(path, run_paper(standard_normal(dim), x, method, 1,
          entropy = "adaptive", step_size = 0.05, inner_iter = 100, energy_shift = 9
        ))
        expect_equal(unname(as.matrix(fit)) - x, expected - x, tolerance = 1e-6)
      }
    }
  }
})

test_that("every scheme gives the modes their shares, and lowers the energy between exchanges", {
  set.seed(2)
  init <- matrix(rnorm(600, sd = 0.5), 300) + cbind(rep(c(0, 6), 150), 0)
  for (method in adaptive_methods) {
    fit <- run_adaptive(unequal_pair(), init = init, method = method)
    trace <- parvi_trace(fit)
    expect_lt(abs(mean(as.matrix(fit)[, 1] > 4) - 0.2), 0.015)
    expect_gt(sum(trace$exchanged), 85)
    expect_true(all(diff(trace$energy)[trace$exchanged[-1] == 0] < 1e-12))
  }
})

test_that("without exchange the modes keep their particles, and the energy only falls", {
  set.seed(2)
  init <- matrix(rnorm(600, sd = 0.5), 300) + cbind(rep(c(0, 6), 150), 0)
  fit <- run_adaptive(unequal_pair(), init = init, exchange = FALSE, max_iter = 40, tol = 0)
  expect_identical(mean(as.matrix(fit)[, 1] > 4), 0.5)
  expect_true(all(parvi_trace(fit)$exchanged == 0))
  expect_true(all(diff(parvi_trace(fit)$energy) < 1e-12))
  resumed <- parvi_continue(fit, 60, exchange = TRUE)
  expect_lt(abs(mean(as.matrix(resumed)[, 1] > 4) - 0.2), 0.015)
  expect_error(parvi_control(exchange = "yes"), "`exchange`")
})

test_that("a flow resumes exactly, before an exchange or after it, and on other threads", {
  for (method in adaptive_methods) {
    run <- function(steps) {
      run_adaptive(target_star(), 300, method = method, max_iter = steps, tol = 0, threads = 1)
    }
    whole <- run(22)
    expect_gt(sum(parvi_trace(whole)$exchanged > 0), 1)
    for (first in c(0, 5, 6, 13)) {
      saved <- unserialize(serialize(run(first), NULL))
      resumed <- parvi_continue(saved, 22 - first, threads = 2)
      expect_identical(as.matrix(resumed), as.matrix(whole))
      untimed <- function(fit) replace(parvi_trace(fit), "elapsed", NULL)
      expect_identical(untimed(resumed), untimed(whole))
    }
  }
})

test_that("snapshots and monitors see the particles, and change nothing", {
  run <- function(...) run_adaptive(target_star(), 300, tol = 0, ...)
  watched <- run(max_iter = 12, snapshots = c(0, 6), monitor = list(first = function(x) x[1, 1]))
  expect_identical(as.matrix(watched), as.matrix(run(max_iter = 12)))
  sixth <- as.matrix(run(max_iter = 6))
  expect_identical(parvi_snapshots(watched)[["6"]], sixth)
  expect_identical(parvi_trace(watched)$first[7], unname(sixth[1, 1]))
  labels <- lapply(trace_panels(watched, "iteration", 1:2)[[1]]$layers, `[[`, "label")
  expect_true("After an exchange" %in% labels)
})

test_that("ellipses fill a thin curved ridge, and exchange reaches a heavy tail", {
  ridge <- target_density(function(p) -p[1]^2 / 2 - (p[2] - p[1]^2)^2 / 0.02, start = c(0, 0))
  x <- as.matrix(run_adaptive(ridge))
  expect_lt(abs(sd(x[, 1]) - 1), 0.03)
  expect_lt(abs(sd(x[, 2] - x[, 1]^2) / 0.1 - 1), 0.04)
  tails <- tail_prob(as.matrix(run_adaptive(target_student_t())), 2:4)
  expect_lt(max(abs(tails / (1 + (2:4)^2 / 3)^-1.5 - 1)), 0.1)
})

test_that("on a spiral, no particle strays and the arms are not lost", {
  spiral <- target_density(function(p) {
    turn <- 1.5 * sqrt(sum(p^2) + 0.01)
    -sum(c(cos(turn), sin(turn)) * p)^2 / 8 - sum(c(-sin(turn), cos(turn)) * p)^2 / 0.18
  }, start = c(0.1, 0.1))
  squares <- sapply(1:5, function(seed) rowSums(as.matrix(run_adaptive(spiral, seed = seed))^2))
  expect_lt(max(squares), 12^2)
  expect_lt(abs(mean(squares) / (4 + 0.09) - 1), 0.1)
})

test_that("a cloud that is split reaches rest, at any size", {
  for (n in c(199, 201, 1001, 20000)) {
    fit <- run_adaptive(standard_normal(2), n)
    expect_identical(dim(as.matrix(fit)), as.integer(c(n, 2)))
    expect_identical(fit$outcome, "converged")
    # Exact draws would be about 0.8 / sqrt(n) away.
    expect_lt(ks.test(as.matrix(fit)[, 1], pnorm)$statistic, 0.5 / sqrt(n))
  }
})

test_that("duplicates, outliers and tight or far clouds all come to rest", {
  set.seed(3)
  z <- matrix(rnorm(600), 300)
  starts <- list(0 * z, z[rep(1:30, 10), ], rbind(z[-1, ], 1e8), 1e-4 * z, z + 8, cbind(z[, 1], 0))
  for (init in starts) {
    fit <- run_adaptive(standard_normal(2), init = init)
    expect_identical(fit$outcome, "converged")
    expect_lt(max(abs(colMeans(as.matrix(fit))), abs(cov(as.matrix(fit)) - diag(2))), 0.06)
  }
  slowed <- suppressWarnings(run_adaptive(standard_normal(2), init = 0 * z, method = "blob"))
  expect_lt(max(abs(cov(as.matrix(slowed)) - diag(2))), 0.06)
  expect_error(run_adaptive(standard_normal(2), init = rbind(z, 1e100)), "Row 301 of `init`")
})

test_that("a handful of particles work, and fewer are refused", {
  for (n in 4:9) {
    x <- as.matrix(run_adaptive(standard_normal(2), n))
    expect_lt(abs(mean(x^2) - 1), 0.1)
  }
  expect_error(run_adaptive(standard_normal(2), 3), "at least 4, not 3")
  expect_error(run_adaptive(standard_normal(2), method = "svgd"), "cannot use `entropy = \"adap")
})

test_that("a comparison leaves SVGD out, and takes no exchange for a monitor", {
  control <- parvi_control("adaptive", max_iter = 6, tol = 0)
  race <- parvi_compare(target_star(), seeds = 1, n_particles = 50, control = control)
  expect_identical(as.data.frame(race)$method, adaptive_methods)
  expect_length(race$monitors, 0)
})

test_that("particles stay inside hard walls, and the check takes them off the walls", {
  wedge <- target_density(
    function(p) if (p[2] < 0 || p[2] > p[1]) -Inf else -sum(p^2) / 2, start = c(1, 0.5)
  )
  angle <- function(fit) atan2(as.matrix(fit)[, 2], as.matrix(fit)[, 1]) / (pi / 4)
  for (method in adaptive_methods) {
    own <- angle(run_adaptive(wedge, 400, method = method, max_iter = 40, tol = 0))
    expect_true(all(own >= 0 & own <= 1))
    expect_lt(abs(mean(own) - 0.5), 0.04)
  }
  checked <- parvi(wedge, seed = 1, control = parvi_control("adaptive"))
  expect_false(is.null(checked$refinement))
  expect_lt(mean(abs(angle(checked) - 0.5) > 0.495), 0.025)
  half_line <- target_density(function(p) if (p < 0) -Inf else -p, start = 1)
  expect_identical(parvi_check(run_adaptive(half_line))$verdict, "ok")
  inside <- matrix(c(1, 0.5), 50, 2, byrow = TRUE)
  expect_true(all(angle(run_adaptive(wedge, init = inside)) >= 0))
  expect_error(run_adaptive(wedge, init = rbind(inside, -1)), "particle 51")
})

test_that("twins and probes may land where a log density fails, but the flow may not", {
  # Beyond the wall the density has fallen far, but not so far that a twin could not get there.
  walled <- function(p) 3 * log(4 - sum(p^2)) - 8 * (p[2] - p[1]^2)^2
  target <- target_density(walled, start = c(0.1, 0.2))
  for (seed in 1:30) {
    expect_lt(max(rowSums(as.matrix(suppressWarnings(run_adaptive(target, seed = seed)))^2)), 4)
  }
  cut <- target_density(function(p) if (p[1] > 1) NaN else -sum(p^2) / 2, start = c(0, 0))
  init <- matrix(0.1 * sin(1:400), 200)
  expect_error(run_adaptive(cut, init = init), "iteration [1-9].*NaN")
})

test_that("minibatches flow without exchange", {
  control <- parvi_control("adaptive", batch_size = 100, max_iter = 30, tol = 0, check = FALSE)
  fit <- parvi_glm(type ~ glu, MASS::Pima.tr, binomial(), control = control, seed = 1)
  exact <- summary(glm(type ~ glu, binomial(), MASS::Pima.tr))$coefficients
  expect_true(all(parvi_trace(fit)$exchanged == 0))
  expect_lt(max(abs(coef(fit) - exact[, 1]) / exact[, 2]), 0.3)
})

test_that("it is the default for peaks and bent targets in few dimensions, and only for those", {
  chosen <- function(target, ...) {
    control <- parvi_control(max_iter = 0, tol = 0, check = FALSE)
    parvi(target, seed = 1, control = control, ...)$plan$entropy$kind
  }
  peaks <- function(dim, ...) {
    target_density(function(p) log(prod(dnorm(p, -2)) + prod(dnorm(p, 2))), start = rep(1, dim), ...)
  }
  bent <- function(dim, ...) {
    target_density(function(p) -sum(p[-2]^2) / 2 - 2 * (p[2] - p[1]^2)^2, start = rep(0.1, dim), ...)
  }
  for (target in list(peaks(1), peaks(3), bent(2))) expect_identical(chosen(target), "adaptive")
  for (target in list(peaks(4), bent(3), bent(2, compile = FALSE), standard_normal(2))) {
    expect_identical(chosen(target), "anchored")
  }
  expect_identical(chosen(peaks(2, compile = FALSE)), "kernel")
  expect_identical(chosen(bent(2), init = matrix(sin(1:400), 200)), "anchored")
  expect_named(parvi_trace(parvi(standard_normal(2))), trace_columns)
})

test_that("the check keeps evenly spread particles, and replaces those that miss a tail", {
  kept <- function(target, seed) {
    is.null(parvi(target, seed = seed, control = parvi_control("adaptive"))$refinement)
  }
  expect_gte(sum(vapply(1:8, kept, NA, target = target_double_banana())), 6)
  expect_false(kept(target_student_t(), 1))
})
