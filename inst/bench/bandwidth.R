# Calibrates c in h = c * median distance * N^(-1 / (d + 4)). For each c, prints the Gaussian-kernel
# squared MMD (times 1e4) between 300 ImEQ particles and reference draws of each toy target.
library(parvi)
set.seed(1)
constants <- c(0.1, 0.2, 0.3, 0.5, 0.8)
mean_kernel <- function(x, y) {
  mean(exp(-2 * (outer(x[, 1], y[, 1], "-")^2 + outer(x[, 2], y[, 2], "-")^2)))
}
targets <- list(
  banana = target_double_banana(), star = target_star(), eight = target_eight_gaussians(),
  student = target_student_t()
)
errors <- sapply(targets, function(target) {
  reference <- as.matrix(parvi(target, n_particles = 2000, control = parvi_control(refine = TRUE)))
  own <- mean_kernel(reference, reference)
  init <- matrix(rnorm(600), 300)
  sapply(constants, function(constant) {
    bandwidth <- constant * median(dist(init)) * 300^(-1 / 6)
    control <- parvi_control_paper(
      bandwidth = bandwidth, energy_shift = NULL, max_iter = 1000, tol = 0
    )
    x <- as.matrix(parvi(target, init = init, control = control))
    1e4 * (mean_kernel(x, x) + own - 2 * mean_kernel(x, reference))
  })
})
print(cbind(c = constants, round(errors, 1)))
