descend_on <- function(target, x, steps = 200, radius = 0) {
  view <- change_view(unit_view(target), unit_view(target)$whitening, tolerant = TRUE)
  descend(view, x, steps, radius)
}

test_that("scouts each find the bottom of a curved valley, and report V there", {
  set.seed(1)
  valley <- function(p) -100 * (p[2] - p[1]^2)^2 - (1 - p[1])^2
  ends <- descend_on(target_density(valley, start = c(0, 0)), 3 * normal_matrix(37, 2))
  expect_equal(ends$value, -apply(ends$x, 1, valley))
  expect_lt(median(abs(ends$x - 1)), 0.01)
})

test_that("scouts stay in their own basins", {
  wells <- target_density(function(p) -(p^2 - 9)^2, start = 1, compile = FALSE)
  starts <- c(-3.9, -2, -0.3, 0.3, 2, 3.9)
  expect_equal(c(descend_on(wells, matrix(starts))$x), 3 * sign(starts), tolerance = 1e-3)
})

test_that("scouts stop near the origin if told to, and never start or end at zero density", {
  bowl <- target_density(function(p) if (p[1] > 20) -Inf else -sum(p^2 * c(1, 30)), start = c(1, 1))
  starts <- rbind(c(10, 10), c(30, 0), c(0, 0))
  ends <- descend_on(bowl, starts, radius = 5)
  expect_lt(sum(ends$x[1, ]^2), 25)
  expect_gt(ends$value[1], descend_on(bowl, starts)$value[1])
  expect_identical(ends$x[2:3, ], starts[2:3, ])
  expect_identical(ends$value[2:3], c(Inf, 0))
})

test_that("scouts come down an exponential wall in far fewer steps than its height", {
  wall <- target_density(function(p) p - exp(p), start = 0)
  expect_lt(abs(descend_on(wall, matrix(300), steps = 80)$x), 0.05)
})

test_that("a scout remembers where on its way a plateau would add most to a variance", {
  ledge <- target_density(function(p) -log1p(p[1]^2) / 2 - p[2]^2 / 2, start = c(0, 0))
  ends <- descend_on(ledge, rbind(c(300, 50), c(1, 1)))
  expect_lt(max(abs(ends$x)), 0.1)
  expect_gt(abs(ends$waypoints[1, 1]), 100)
  expect_lt(abs(ends$waypoints[1, 2]), 1)
  expect_identical(ends$waypoints[2, ], c(1, 1))
})

fit_clusters <- function(count, ...) {
  y <- c(outer(qnorm(ppoints(10)), 12 * seq_len(count), `+`))
  parvi(function(p) {
    sum(log(rowSums(sapply(p, function(mean) dnorm(y, mean)))), dnorm(p, 0, 100, log = TRUE))
  }, start = 12 * seq_len(count), seed = 1, ...)
}

test_that("the search goes on until every labelling of a mixture has been seen twice", {
  fit <- fit_clusters(4)
  expect_identical(fit$check$verdict, "ok")
  expect_null(fit$check$caution)
  labellings <- table(apply(round(as.matrix(fit) / 12), 1, toString))
  expect_length(labellings, 24)
  expect_lt(max(abs(coef(fit) - 30)) / sd(12 * 1:4), 0.1)
})

test_that("a search that cannot finish says so", {
  expect_warning(fit_clusters(5), "more modes than", class = "parvi_unreliable")
  # Narrow wells on a grid in two dimensions, of which one is far deeper than the rest.
  wells <- function(p) {
    6 * sum(cos(2 * pi * p)) + 40 * exp(-20 * sum((p - 3)^2)) + sum(dnorm(p, 0, 6, log = TRUE))
  }
  fit <- parvi(wells, start = c(3, 3), seed = 1)
  expect_identical(fit$check$verdict, "ok")
  expect_match(fit$check$caution, "kept meeting new modes", all = FALSE)
})

test_that("a second mode is found and weighed among 200 parameters", {
  fit <- parvi(function(p) {
    terms <- log(c(0.3, 0.7)) - c(sum(p^2), sum((p - 1.5)^2)) / 2
    max(terms) + log(sum(exp(terms - max(terms))))
  }, start = numeric(200), seed = 1)
  expect_null(fit$check$skipped)
  expect_equal(mean(rowMeans(as.matrix(fit)) > 0.75), 0.7, tolerance = 0.05)
})

test_that("a start on an edge that the data set is moved inside, or refused by name", {
  for (top in c(7, 50, 123.4)) {
    y <- top * c(0.1, 0.3, 0.35, 0.6, 0.8, 1)
    fit <- parvi(function(p) sum(dunif(y, 0, p, log = TRUE)), start = top, lower = 0, seed = 1)
    # The posterior is a Pareto distribution of shape 5.
    expect_equal(median(as.matrix(fit)), top * 2^0.2, tolerance = 0.02)
  }
  spike <- function(p) if (p == 50) 0 else -Inf
  skip_if(exp(log(50)) == 50)
  expect_error(parvi(spike, start = 50, lower = 0, compile = FALSE), "`start` is on the very edge")
})
