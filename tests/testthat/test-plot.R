set.seed(1)
watching <- parvi_control_paper(
  energy_shift = NULL, max_iter = 4, tol = 0, snapshots = 0:2, monitor = monitor_ksd()
)
fits <- list(
  one = parvi(by_rows(function(x) dgamma(x[, 1], 3, log = TRUE), c(rate = 1), lower = 0)),
  two_particles = parvi(target_star(), n_particles = 2, control = watching),
  one_particle = parvi(standard_normal(1), n_particles = 1, method = "blob", control = watching),
  sixty = parvi(standard_normal(60), n_particles = 30, control = watching),
  regression = parvi_glm(mpg ~ poly(wt, 2) + factor(cyl) + I(hp > 99), mtcars, gaussian())
)
types <- function(fit) {
  c(
    "auto", "density", "particles", "intervals", "trace", "tails",
    if (length(fit$snapshots)) "snapshots", if (length(fit$terms)) c("fitted", "predictions")
  )
}
layers <- function(fit, type) {
  parvi:::fit_figure(fit, type, NULL, 0.9, NULL, "iteration", NULL, NULL)[[1]]$layers
}
race <- parvi_compare(target_star(), seeds = 1:2, n_particles = 10, control = watching)

test_that("every plot draws without a warning, and leaves par() and the seed as they were", {
  pdf(NULL)
  on.exit(dev.off())
  par(mfrow = c(1, 2), cex = 0.9, mar = c(4, 4, 3, 1))
  kept <- c("mfrow", "cex", "mex", "mar", "oma", "mgp", "las", "xpd")
  before <- list(par(kept), .Random.seed)
  for (fit in fits) {
    for (type in types(fit)) expect_silent(suppressMessages(plot(fit, type, main = "A title")))
    expect_silent(suppressMessages(pairs(fit)))
    expect_identical(list(par(kept), .Random.seed), before)
  }
  expect_silent(plot(race, log = "xy"))
  expect_identical(par(kept), before[[1]])
})

test_that("the plotted numbers are right", {
  curve <- layers(fits$one, "auto")[[2]]$data
  expect_equal(curve$y, dgamma(curve$x, 3), tolerance = 1e-4)
  contour <- na.omit(layers(parvi(standard_normal(2)), "auto")[[1]]$data)
  radii <- sqrt(qchisq(c(0.5, 0.8, 0.95, 0.99), 2))
  expect_lt(max(apply(abs(outer(sqrt(contour$x^2 + contour$y^2), radii, "-")), 1, min)), 0.03)
  band <- layers(fits$regression, "fitted")[[1]]$data
  new <- data.frame(wt = band$x, cyl = 6, hp = 123)
  expected <- predict(fits$regression, new, interval = "credible", level = 0.9)
  expect_equal(cbind(band$y, band$y1), unname(expected[, 2:3]))
})

test_that("bad requests are named", {
  expect_error(plot(fits$one, "pie"), "`type`")
  expect_error(plot(fits$one, parameters = "shape"), "`shape`.*rate")
  expect_error(plot(fits$one, "snapshots"), "no snapshots")
  expect_error(plot(fits$one, "fitted"), "has no data")
  expect_error(plot(race, "mmd2"), "`mmd2`")
})

test_that("autoplot draws the same figures", {
  skip_if_not_installed("ggplot2", "3.4.0")
  pdf(NULL)
  on.exit(dev.off())
  for (fit in fits[c("two_particles", "regression")]) {
    for (type in types(fit)) expect_silent(suppressMessages(print(ggplot2::autoplot(fit, type))))
  }
  expect_silent(print(ggplot2::autoplot(race, log = "x")))
  drawn <- ggplot2::layer_data(ggplot2::autoplot(fits$two_particles), 2)
  expect_equal(cbind(x1 = drawn$x, x2 = drawn$y), as.matrix(fits$two_particles))
})

test_that("contours hold the target's mass wherever the particles are", {
  for (window in list(c(-4, 4), c(-0.01, 0.01), c(5, 5.5))) {
    line <- parvi:::target_contours(standard_normal(2), list(window, window), 1:2)$layer$data
    radius <- sqrt(line$x^2 + line$y^2)
    exact <- sqrt(qchisq(c(0.5, 0.8, 0.95, 0.99), 2))
    expect_equal(min(radius, na.rm = TRUE), exact[1], tolerance = 0.01)
    expect_lt(max(apply(abs(outer(na.omit(radius), exact, "/") - 1), 1, min)), 0.02)
  }
})
