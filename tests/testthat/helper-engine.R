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

all_methods <- c("imeq", "evi_im", "aegd", "blob", "svgd")

regression_target <- function(link, rows = 53) {
  x <- cbind(a = 1, b = rnorm(rows, 2), c = rnorm(rows))
  matrix_target(x, rbinom(rows, 1, 0.4), link, list(slopes = prior_student_t(3, 2:3, c(1, 3))))
}

matrix_target <- function(x, y, link, priors, weights = rep(1, length(y)), offset = NULL) {
  design <- list(x = x, names = colnames(x), intercept = TRUE)
  response <- list(y = as.double(y), weights = weights, offset = offset)
  outline <- parvi:::glm_outline(parvi:::glm_totals(design, response), link, priors)
  parvi:::target_glm(outline, design, response)
}
