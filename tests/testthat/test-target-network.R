test_that("the compiled posterior matches R's densities and their differences", {
  set.seed(2)
  x <- matrix(rnorm(77 * 2), 77, dimnames = list(NULL, c("a", "b")))
  y <- rnorm(77)
  weights <- rexp(77)
  for (hidden in c(1L, 35L)) {
    energy <- function(p) {
      w <- utils::head(p, -2)
      precisions <- exp(utils::tail(p, 2))
      layer <- pmax(cbind(1, x) %*% t(matrix(w[seq_len(3 * hidden)], hidden)), 0)
      mean <- layer %*% w[3 * hidden + seq_len(hidden)] + w[length(w)]
      -sum(
        dnorm(y, mean, (weights * precisions[1])^-0.5, TRUE), dnorm(w, 0, precisions[2]^-0.5, TRUE),
        dgamma(precisions, 1, 0.1, log = TRUE), log(precisions)
      )
    }
    target <- parvi:::target_network(rbind(1, t(x)), y, weights, hidden)
    points <- matrix(rnorm(3 * target$dim, sd = 0.5), 3)
    slope <- apply(diag(1e-6, target$dim), 1, function(step) {
      (energy(points[2, ] + step) - energy(points[2, ] - step)) / 2e-6
    })
    for (path in parvi_hardware()$simd_available) {
      got <- on_path(
        path, parvi:::evaluate(parvi:::new_view(target, parvi:::new_session()), points)
      )
      expect_equal(diff(got$value), diff(apply(points, 1, energy)), tolerance = 1e-10)
      expect_equal(got$gradient[2, ], slope, tolerance = 1e-6)
    }
  }
})

test_that("minibatch gradients average to the full one", {
  fit <- parvi_bnn(level ~ x, simulated_rows(),
    hidden = 3, n_particles = 2, control = parvi_control(max_iter = 3)
  )
  at <- function(size, batch) {
    view <- parvi:::new_view(parvi:::fit_target(fit), parvi:::new_session(), batch_size = size)
    c(parvi:::evaluate(view, unname(as.matrix(fit)), batch = batch)$gradient)
  }
  batches <- sapply(1:400, at, size = 50L)
  expect_lt(max(abs(rowMeans(batches) - at(0L, 0)) / (apply(batches, 1, sd) / 20 + 1e-9)), 4)
})
