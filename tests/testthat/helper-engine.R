by_rows <- function(log_density, start, ...) {
  target_density(log_density, start = start, vectorized = TRUE, ...)
}

standard_normal <- function(dim) {
  by_rows(function(x) -rowSums(x^2) / 2, rep(1, dim), gradient = function(x) -x)
}

run_paper <- function(target, init, method = "imeq", steps = 5, ...) {
  control <- parvi_control_paper(bandwidth = 0.4, max_iter = steps, tol = 0, ...)
  parvi(target, init = init, method = method, control = control)
}

on_path <- function(path, code) {
  old <- options(parvi.simd = path)
  on.exit(options(old))
  code
}

regression_target <- function(link, rows = 53) {
  x <- cbind(a = 1, b = rnorm(rows, 2), c = rnorm(rows))
  prior <- list(
    df = c(Inf, 3, Inf), location = 1:3, scale = c(2, 1, 3), centred = TRUE, sigma_rate = 1
  )
  parvi:::target_glm(parvi:::pack_design(x, TRUE), rbinom(rows, 1, 0.4), link, prior)
}
