# The paper's schedule for a network (50 ImEQ steps of 100 AdaGrad iterations, 20 particles, batches
# of 100), against the same steps in R, vectorised over rows, units and particles.
source(system.file("bench", "common.R", package = "parvi"))
rows <- MASS::Boston
n <- 20
hidden <- 50
control <- function(steps, ...) {
  parvi_control_paper(
    bandwidth = 0.1, energy_shift = 50, inner_solver = "adagrad", inner_iter = 100, tol = 0,
    max_iter = steps, ...
  )
}

# Particles are rows, so the first layer's weights are already (particles x units) by inputs.
slope <- function(theta, x, y) {
  first <- seq_len(hidden * ncol(x))
  last <- ncol(theta)
  outer <- theta[, max(first) + seq_len(hidden)]
  noise <- exp(theta[, last - 1]) * nrow(rows) / length(y)
  prior <- exp(theta[, last])
  layer <- tcrossprod(matrix(theta[, first], n * hidden), x)
  active <- layer > 0
  layer <- layer * active
  owner <- rep_len(seq_len(n), n * hidden)
  errors <- rowsum(layer * c(outer), owner, FALSE) + theta[, last - 2] - rep(y, each = n)
  pull <- (errors * noise)[owner, ]
  weights <- theta[, seq_len(last - 2)]
  by_weights <- c(
    ((pull * active) %*% x) * c(outer), rowSums(pull * layer), rowSums(errors) * noise
  )
  cbind(
    by_weights + prior * weights,
    noise * rowSums(errors^2) / 2 - nrow(rows) / 2 - 1 + 0.1 * exp(theta[, last - 1]),
    prior * (rowSums(weights^2) / 2 + 0.1) - (last - 2) / 2 - 1
  )
}

imeq_in_r <- function(theta, steps, batch_size) {
  x <- cbind(1, scale(rows[-14]))
  y <- drop(scale(rows$medv))
  sums <- 0
  for (step in seq_len(steps)) {
    kernel <- exp(-as.matrix(dist(theta))^2 / 0.02)
    total <- rowSums(kernel)
    pairs <- kernel * outer(1 / total, 1 / total, "+")
    q <- sqrt(mean(log(total / n)) - ncol(theta) * log(0.1 * sqrt(2 * pi)) + 50)
    p <- (pairs %*% theta - rowSums(pairs) * theta) / 0.01 / (2 * q)
    if (step == 1) r <- q
    batch <- sample.int(nrow(x), batch_size)
    move <- 0 * theta
    for (inner in 1:100) {
      residual <- move / 0.01 + 2 * (r + sum(p * move) / n) * p + slope(
        theta + move, x[batch, ], y[batch]
      )
      sums <- sums + residual^2
      move <- move - 0.1 * residual / (sqrt(sums) + 1e-6)
    }
    r <- r + sum(p * move) / n
    theta <- theta + move
  }
  theta
}

set.seed(1)
start <- as.matrix(parvi_bnn(medv ~ ., rows, control = control(0)))
ours <- function(...) {
  suppressWarnings(parvi_bnn(medv ~ ., rows, init = start, control = control(...)))
}
gap <- abs(as.matrix(ours(1, batch_size = 506)) - imeq_in_r(start, 1, 506))
cat(sprintf("After one step on all rows, the median weight differs by %.1g\n", median(gap)))
seconds <- c(
  parvi = median_seconds(function() ours(50, batch_size = 100)),
  r = median_seconds(function() imeq_in_r(start, 50, 100), 1)
)
print(seconds)
cat(sprintf("parvi is %.0f times faster\n", seconds[["r"]] / seconds[["parvi"]]))
