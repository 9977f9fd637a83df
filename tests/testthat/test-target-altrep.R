# R may move an ALTREP vector's data whenever R code runs. tools/memcheck.sh also runs this file
# under the sanitizers and valgrind.

set.seed(1)
rows <- data.frame(x = rnorm(300), g = gl(30, 10), w = as.numeric(1:300), y = sort(rnorm(300)))

expect_outlives_move <- function(target) {
  x <- matrix(runif(3 * target$dim, -0.5, 0.5), 3)
  expected <- evaluate(new_view(target, new_session()), x)
  view <- new_view(target, new_session())
  view$target$spec <- as_wrapped(view$target$spec)
  evaluate(view, x)
  move_wrapped(view$target$spec)
  expect_identical(evaluate(view, x), expected)
}

test_that("a view outlives a move of its model's data", {
  expect_outlives_move(regression_target("logit", 300))
  expect_outlives_move(target_network(rbind(one = 1, x = rows$x), rows$y, rows$w, 3))
  expect_outlives_move(target_density(function(p) sum(dt(rows$y - p, 3, log = TRUE)), start = 0))
  control <- parvi_control(check = FALSE, max_iter = 1, tol = 0)
  fit <- parvi_glm(y ~ x + (1 | g), rows, gaussian(), n_particles = 20, control = control)
  expect_outlives_move(fit_target(fit))
  expect_outlives_move(in_chart(fit_target(fit), fit$plan$chart))
})

test_that("points and coordinates outlive a move during a callback", {
  inputs <- NULL
  moving <- function(p) {
    if (!is.null(inputs)) move_wrapped(inputs)
    -sum(p^2) / 2
  }
  target <- target_density(moving, function(p) -p, start = numeric(40), compile = FALSE)
  plain <- list(x = matrix(rnorm(80), 2), basis = list(centre = rnorm(40), factor = diag(2, 40)))
  for (user_scale in c(TRUE, FALSE)) {
    inputs <- as_wrapped(plain)
    view <- new_view(target, new_session(), inputs$basis, user_scale = user_scale)
    points <- if (user_scale) plain$x else t(2 * t(plain$x) + plain$basis$centre)
    expect_equal(evaluate(view, inputs$x)$gradient, if (user_scale) points else 2 * points)
  }
})

test_that("sorted and compact columns give the same fit as plain ones, under a monitor", {
  fit_to <- function(data, ...) {
    busy <- function(particles) length(move_wrapped(data))
    control <- parvi_control(
      monitor = list(monitor_log_lik(), busy), monitor_every = 1, max_iter = 2, tol = 0,
      check = FALSE, ...
    )
    fit <- parvi_glm(
      y ~ x + offset(w / 300), data, family_student(),
      weights = w, n_particles = 20, seed = 1, control = control
    )
    as.matrix(fit)
  }
  altrep <- function() replace(rows, c("y", "w"), list(sort(rev(rows$y)), as.numeric(1:300)))
  plain <- replace(rows, c("y", "w"), list(rows$y + 0, rows$w + 0))
  expect_identical(fit_to(altrep()), fit_to(plain))
  expect_identical(fit_to(altrep(), batch_size = 50), fit_to(plain, batch_size = 50))
})

test_that("a view copies no ordinary data", {
  target <- regression_target("logit", 2e5)
  view <- new_view(target, new_session())
  before <- gc()["Vcells", "used"]
  potential(view, matrix(0, 1, 3))
  expect_lt(gc()["Vcells", "used"] - before, 5e4)
})
