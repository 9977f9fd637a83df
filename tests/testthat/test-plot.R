set.seed(1)
watching <- parvi_control_paper(
  energy_shift = NULL, max_iter = 4, tol = 0, snapshots = 0:2, monitor = monitor_ksd()
)
fits <- list(
  one = parvi(by_rows(function(x) dgamma(x[, 1], 3, log = TRUE), c(rate = 1), lower = 0)),
  two_particles = parvi(target_star(), n_particles = 2, control = watching),
  one_particle = parvi(standard_normal(1), n_particles = 1, method = "blob", control = watching),
  sixty = parvi(standard_normal(60), n_particles = 30, control = watching),
  binary = parvi_glm(am ~ wt + vs, mtcars),
  classes = parvi_glm(factor(gear) ~ wt + factor(vs), mtcars, "multinomial"),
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
  for (fit in fits[c("two_particles", "classes", "regression")]) {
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

test_that("intervals are drawn at their true values, and are legible", {
  centres <- c(big = 1000, small = 0.03, middle = 1.76, tiny = 0.05, fixed = 1)
  draws <- outer(qnorm(ppoints(200)), c(30, 0.01, 0.6, 0.02, 0)) + rep(centres, each = 200)
  colnames(draws) <- names(centres)
  panels <- parvi:::interval_panels(draws, 0.9, "auto")
  for (panel in panels) {
    shown <- draws[, panel$y_names, drop = FALSE]
    bars <- Find(function(layer) identical(layer$label, "90% interval"), panel$layers)$data
    expect_equal(rbind(bars$x, bars$x1), unname(apply(shown, 2, quantile, c(0.05, 0.95))))
    expect_equal(bars$y, panel$y_at)
    expect_true(all(bars$x1 - bars$x > 0.015 * diff(panel$xlim) | panel$y_names == "fixed"))
  }
  expect_setequal(unlist(lapply(panels, `[[`, "y_names")), names(centres))
  expect_length(panels, 3)
  expect_length(parvi:::interval_panels(draws, 0.9, "fixed"), 1)
  expect_length(parvi:::interval_panels(draws, 0.9, "free"), 5)
})

test_that("the elements of a vector share an axis", {
  draws <- outer(qnorm(ppoints(200)), rep(0.01, 8)) + rep(1:8, each = 200)
  colnames(draws) <- sprintf("a[%d]", 1:8)
  expect_length(parvi:::interval_panels(draws, 0.9, "auto"), 1)
})

test_that("an axis keeps to one notation", {
  ticks <- function(limits, log = "x") parvi:::axis_ticks(list(xlim = limits, log = log), "x")
  expect_equal(ticks(c(4e-4, 6e-3))$labels, c("0.0005", "0.001", "0.002", "0.005"))
  expect_equal(ticks(c(1e-6, 1e-3))$at, 10^(-6:-3))
  expect_equal(vapply(ticks(c(1e-6, 1e-3))$labels, eval, 0), 10^(-6:-3))
  expect_equal(ticks(c(2000, 2020), "")$labels, c("2000", "2005", "2010", "2015", "2020"))
  for (limits in list(c(-3e-9, 4e-9), 1e8 + 0:1, c(1e-200, 1e200))) {
    far <- ticks(limits, "")
    expect_equal(vapply(far$labels, eval, 0) / max(far$at), far$at / max(far$at), tolerance = 1e-11)
  }
})

test_that("a panel keeps its scale for what the user adds", {
  pdf(NULL, 12, 4)
  on.exit(dev.off())
  corners <- function() c(grconvertX(c(-2, 2), "user", "ndc"), grconvertY(c(-1, 3), "user", "ndc"))
  plot(fits$two_particles, xlim = c(-2, 2), ylim = c(-1, 3), asp = 1)
  spans <- diff(corners())[c(1, 3)] * c(12, 4)
  expect_equal(spans[1], spans[2], tolerance = 0.01)
  expect_gt(spans[2], 2.5)
})

test_that("a trace shows the auxiliary variable only where it can drift", {
  labels <- function(fit) vapply(parvi:::trace_panels(fit, "iteration", 1), `[[`, "", "ylab")
  expect_equal(labels(fits$regression), c("Free energy", "Ratio of the SDs"))
  expect_equal(labels(fits$sixty), c("Energy", "Auxiliary r / exact r", "Kernel Stein discrepancy"))
})

test_that("autoplot gives each facet its own axis, and takes the user's labels", {
  skip_if_not_installed("ggplot2", "3.4.0")
  pdf(NULL)
  on.exit(dev.off())
  plot <- ggplot2::autoplot(fits$regression, "fitted", main = "A title")
  axes <- lapply(ggplot2::ggplot_build(plot)$layout$panel_params, function(panel) panel$x)
  expect_length(axes, 3)
  expect_equal(unlist(axes[[2]]$get_labels()), c("4", "6", "8"))
  expect_equal(axes[[3]]$limits, range(mtcars$hp))
  expect_equal(plot$labels$title, "A title")
})

test_that("a trace measures the particles against their Gaussian start", {
  fit <- parvi(standard_normal(3))
  fit$state$x <- fit$state$x * 1.2 + 0.5
  moved <- parvi:::stage_panel(fit, fit$target, parvi:::default_columns(fit))$layers[[3]]$data
  expect_equal(moved$y, rep(1.2, 3), tolerance = 0.02)
  expect_equal(abs(moved$x), rep(0.5, 3), tolerance = 0.1)
})

test_that("constrained blocks show what is free, against their target", {
  shares <- parvi(function(p) sum(c(3, 7) * log(p$w)), start = list(w = param_simplex(2)))
  curve <- layers(shares, "auto")[[2]]$data
  expect_equal(curve$y, dbeta(curve$x, 4, 8), tolerance = 1e-4)
  matrix <- parvi(function(p) 3 * log(det(p$R)), start = list(R = param_correlation(3)))
  panels <- parvi:::fit_figure(matrix, "auto", "R", 0.9, NULL, "iteration", NULL, NULL)
  expect_equal(panels[[1]]$y_names, c("R[1,2]", "R[1,3]", "R[2,3]"))
  ordered <- parvi(function(p) -sum(p$m^2) / 2, start = list(m = param_ordered(0:1)))
  contour <- na.omit(layers(ordered, "auto")[[1]]$data)
  expect_gt(min(contour$y - contour$x), -0.1)
  pdf(NULL)
  on.exit(dev.off())
  for (type in types(matrix)) expect_silent(plot(matrix, type, parameters = 1:4))
  expect_silent(pairs(matrix, 1:4))
})

test_that("long names are cut, unless they would then look alike", {
  names <- paste0(strrep("a", 20), c("one", "two", "six"), strrep("z", 20), c("", "", "!"))
  expect_identical(nchar(parvi:::abbreviate_names(names)), c(43L, 43L, 32L))
})
