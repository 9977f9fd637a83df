test_that("the adaptive entropy matches plain R on every vector path", {
  set.seed(1)
  for (dim in c(1, 2, 3, 7)) {
    for (n in c(4, 9, 150)) {
      x <- matrix(rt(n * dim, 2), n)
      ellipses <- if (dim %in% 2:3) random_ellipses(n, dim)
      expected <- plain_adaptive(x, ellipses)
      for (path in parvi_hardware()$simd_available) {
        got <- on_path(path, adaptive_entropy(x, ellipses))
        expect_equal(got$value, expected$value, tolerance = 1e-8)
        expect_equal(got$bandwidths, expected$bandwidths, tolerance = 1e-8)
        expect_equal(got$force * got$bandwidths, expected$force * got$bandwidths, tolerance = 1e-6)
      }
    }
  }
})

test_that("its force is N times its gradient on every vector path", {
  set.seed(2)
  for (dim in c(1, 2, 3, 7)) {
    x <- matrix(rnorm(40 * dim), 40)
    ellipses <- if (dim %in% 2:3) random_ellipses(40, dim)
    for (path in parvi_hardware()$simd_available) {
      on_path(path, {
        value <- function(k, step) adaptive_entropy(replace(x, k, x[k] + step), ellipses)$value
        slopes <- vapply(seq_along(x), function(k) (value(k, 1e-6) - value(k, -1e-6)) / 2e-6, 0)
        expect_equal(c(adaptive_entropy(x, ellipses)$force), 40 * slopes, tolerance = 1e-5)
      })
    }
  }
})

test_that("the variation is the derivative in a particle's mass", {
  set.seed(3)
  x <- matrix(rnorm(50), 25)
  ellipses <- random_ellipses(25, 2)
  value <- function(i, step) plain_adaptive(x, ellipses, replace(rep(1, 25), i, 1 + step))$value
  slopes <- vapply(1:25, function(i) 25 * (value(i, 1e-6) - value(i, -1e-6)) / 2e-6, 0)
  variation <- adaptive_entropy(x, ellipses)$variation
  expect_equal(variation - mean(variation), slopes - mean(slopes), tolerance = 1e-6)
})

test_that("it falls by d log c when the cloud grows by c, however far it is from the origin", {
  set.seed(4)
  x <- matrix(rnorm(600), 200)
  value <- adaptive_entropy(x)$value
  for (scale in c(1e-30, 7, 1e30)) {
    expect_equal(adaptive_entropy(scale * (x + 1e4))$value, value - 3 * log(scale))
  }
})

test_that("the search for neighbours misses none in clumps, rows of ties and outliers", {
  set.seed(5)
  clumps <- matrix(rnorm(600), 300) * rep_len(10^c(-6, -2, 0), 300) + rep_len(c(0, 1, 50), 300)
  lattice <- as.matrix(expand.grid(1:20, c(1:9, 400))) + 0
  pairs <- matrix(rnorm(200), 100)[c(1:100, 1:100), ]
  outliers <- rbind(matrix(rnorm(400), 200), c(1e4, 0), c(-1e9, 1e9), c(1e4, 1))
  for (x in list(clumps, unname(lattice), pairs, outliers, cbind(1:50, 0))) {
    expected <- plain_adaptive(x)
    got <- adaptive_entropy(x)
    expect_lt(max(abs(got$bandwidths / expected$bandwidths - 1)), 1e-6)
    expect_lt(max(abs(got$force - expected$force) * got$bandwidths), 1e-5)
  }
})

test_that("a large cloud's entropy is the same on any number of threads", {
  set.seed(6)
  x <- matrix(rt(30000, 3), 10000)
  ellipses <- random_ellipses(100, 3)[, rep(1:100, 100)]
  expect_identical(adaptive_entropy(x, ellipses, 2), adaptive_entropy(x, ellipses, 1))
})

test_that("three particles in one place, or one that is not finite, have infinite entropy", {
  x <- matrix(sin(1:40), 20)
  expect_identical(adaptive_entropy(x[c(1, 1, 1:18), ])$value, Inf)
  expect_identical(adaptive_entropy(0 * x)$value, Inf)
  for (bad in c(NaN, Inf, 1e200)) expect_identical(adaptive_entropy(replace(x, 3, bad))$value, Inf)
})
