# Default fits of hard targets with exact draws. Each must be right or flagged, and the easy ones
# must be quiet. Usage: Rscript battery.R [seed]
library(parvi)
seed <- as.integer(c(commandArgs(TRUE), 1)[1])
m <- 2e5
normals <- function(d) matrix(rnorm(m * d), m)
case <- function(log_density, start, exact, ...) {
  list(target = target_density(log_density, start = start, vectorized = TRUE, ...), exact = exact)
}
two_modes <- function(d, gap, weight, scale) {
  case(function(x) {
    a <- log(1 - weight) - rowSums(x^2) / 2
    b <- log(weight) - rowSums((x - gap)^2) / (2 * scale^2) - d * log(scale)
    pmax(a, b) + log1p(exp(-abs(a - b)))
  }, rep(0.3, d), function() {
    second <- runif(m) < weight
    normals(d) * ifelse(second, scale, 1) + gap * second
  })
}
funnel <- function(d, spread) {
  case(function(x) {
    -x[, 1]^2 / (2 * spread^2) - (d - 1) * x[, 1] / 2 -
      rowSums(x[, -1, drop = FALSE]^2) * exp(-x[, 1]) / 2
  }, rep(0.5, d), function() {
    v <- rnorm(m, 0, spread)
    cbind(v, normals(d - 1) * exp(v / 2))
  })
}
ridge <- function(bend, width) {
  log_density <- function(x) -x[, 1]^2 / 2 - (x[, 2] - bend * x[, 1]^2)^2 / (2 * width^2)
  case(log_density, c(1, 1), function() {
    x <- rnorm(m)
    cbind(x, bend * x^2 + width * rnorm(m))
  })
}
student <- function(d, df) {
  case(
    function(x) -(df + d) / 2 * log1p(rowSums(x^2) / df), rep(1, d),
    function() normals(d) / sqrt(rchisq(m, df) / df)
  )
}
single <- function(density, draw, ...) {
  case(function(x) density(x[, 1]), 0.5, function() matrix(draw()), ...)
}
units <- c(1e-6, 1, 1e6)
cases <- list(
  "normal, d = 10" = case(function(x) -rowSums(x^2) / 2, rep(3, 10), function() normals(10)),
  "scales 1e-6 to 1e6" = case(
    function(x) -colSums((t(x) / units - 5)^2) / 2, numeric(3),
    function() t((t(normals(3)) + 5) * units)
  ),
  "gamma(0.5)" = single(
    function(x) dgamma(x, 0.5, log = TRUE), function() rgamma(m, 0.5),
    lower = 0
  ),
  "beta(0.5, 2)" = single(
    function(x) dbeta(x, 0.5, 2, log = TRUE), function() rbeta(m, 0.5, 2),
    lower = 0, upper = 1
  ),
  "undeclared bound" = single(function(x) dexp(x, log = TRUE), function() rexp(m)),
  "undeclared box" = single(function(x) dunif(x, log = TRUE), function() runif(m)),
  "Student t(5), d = 5" = student(5, 5), "Cauchy" = student(1, 1),
  "mild funnel" = funnel(5, 1), "Neal's funnel" = funnel(10, 3),
  "curved ridge" = ridge(1, 0.5), "Rosenbrock ridge" = ridge(3, 0.1),
  "two modes, d = 1" = two_modes(1, 10, 0.2, 0.5), "two modes, d = 6" = two_modes(6, 5, 0.7, 1)
)
toys <- c("double_banana", "star", "eight_gaussians", "student_t")

describe <- function(x) apply(x, 2, function(v) c(mean(v), sd(v), quantile(v, c(0.05, 0.95))))
report <- function(name, target, exact = NULL) {
  set.seed(seed)
  seconds <- system.time(fit <- suppressWarnings(parvi(target)))[["elapsed"]]
  truth <- describe(if (is.null(exact)) sample_langevin(target, 4000) else exact())
  error <- apply(abs(describe(as.matrix(fit)) - truth) / rep(truth[2, ], each = 4), 1, max)
  cat(sprintf(
    "%-20s %-5s %-10s %-7s mean %.2f  sd %.2f  quantile %.2f  %.1f s\n", name,
    if (all(error < c(0.12, 0.15, 0.3, 0.3))) "right" else "wrong", parvi_check(fit)$verdict,
    if (is.null(fit$refinement)) "" else "refined", error[1], error[2], max(error[3:4]), seconds
  ))
}
for (name in names(cases)) report(name, cases[[name]]$target, cases[[name]]$exact)
for (name in toys) report(name, get(paste0("target_", name))())
