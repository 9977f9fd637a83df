hinge <- function(p, knot) -p^2 / 50 - max(p - knot, 0)^2

test_that("a target follows a change that shows only far from its start", {
  old <- options(parvi.test.knot = 5)
  on.exit(options(old))
  knot <- far1 <- 5
  store <- list2env(list(knot = 5))
  helper <- function() knot
  place <- function(model) UseMethod("place")
  place.knotted <- function(model) knot # nolint: object_name.
  functions <- list(
    function(p) hinge(p, knot), function(p) hinge(p, store$knot), function(p) hinge(p, helper()),
    function(p) hinge(p, place(structure(1, class = "knotted"))),
    function(p) hinge(p, getOption("parvi.test.knot")),
    function(p) if (p > 2) hinge(p, get(paste0("far", 1))) else hinge(p, 5)
  )
  targets <- lapply(functions, target_density, start = 0, compile = TRUE)
  knot <- far1 <- store$knot <- 2
  options(parvi.test.knot = 2)
  wanted <- target_density(function(p) hinge(p, 2), start = 0)
  for (target in targets) {
    expect_equal(parvi_evaluate(target, 6)$log_density, -36 / 50 - 16)
    expect_equal(ksd(matrix(3:6), target), ksd(matrix(3:6), wanted))
    expect_equal(free_energy(matrix(3:6), target), free_energy(matrix(3:6), wanted))
  }
  expect_lt(max(sample_langevin(targets[[1]], 500)), 5)
})

test_that("a tape is kept while only other variables change", {
  knot <- other <- 5
  target <- target_density(function(p) hinge(p, knot), start = 0)
  other <- 2
  expect_true(is_current(target))
  knot <- 2
  expect_false(is_current(target))
})

test_that("a function that an arm calls by its name may change", {
  penalty <- function(p) p
  name <- "penalty"
  f <- function(p) if (p > 50) -do.call(name, list(p)) else -p^2
  target <- target_density(f, start = 0, compile = TRUE)
  penalty <- function(p) 2 * p
  expect_equal(parvi_evaluate(target, 60)$log_density, -120)
})
