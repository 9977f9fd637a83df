# 100 ImEQ steps on the double banana with 500 particles, against the same steps in vectorised R.
source(system.file("bench", "common.R", package = "parvi"))
h <- 0.1
tau <- 0.01

banana_slope <- function(x) {
  gap <- x[, 2] - x[, 1]^2
  level <- x[, 1]^2 + 100 * gap^2
  x + cbind(x[, 1] * (2 - 400 * gap), 200 * gap) * log(level / 30) / level
}

imeq_in_r <- function(x) {
  for (step in 1:100) {
    half_squares <- rowSums(x^2) / 2
    kernel <- exp(tcrossprod(cbind(x, -half_squares, 1), cbind(x, 1, -half_squares)) / h^2)
    total <- rowSums(kernel)
    smooth <- kernel %*% cbind(x, x / total, 1 / total)
    force <- (smooth[, 1:2] / total + smooth[, 3:4] - (1 + smooth[, 5]) * x) / h^2
    q <- sqrt(mean(log(total / (nrow(x) * 2 * pi * h^2))) + 5)
    if (step == 1) r <- q
    p <- force / (2 * q)
    move <- 0 * x
    rate <- 1e-4
    for (inner in 1:20) {
      residual <- move / tau + 2 * (r + sum(p * move) / nrow(x)) * p + banana_slope(x + move)
      if (inner > 1) rate <- min(abs(rate * sum(last^2) / sum(last * (last - residual))), tau)
      move <- move - rate * residual
      last <- residual
    }
    r <- r + sum(p * move) / nrow(x)
    x <- x + move
  }
  x
}

set.seed(1)
init <- matrix(rnorm(1000), 500)
control <- parvi_control_paper(bandwidth = h, step_size = tau, max_iter = 100, tol = 0)
runs <- list(
  parvi = function() parvi(target_double_banana(), init = init, control = control),
  r = function() imeq_in_r(init)
)
seconds <- sapply(runs, median_seconds, 5)
print(seconds)
cat(sprintf("parvi is %.0f times faster\n", seconds[["r"]] / seconds[["parvi"]]))
