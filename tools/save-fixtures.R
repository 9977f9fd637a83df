# Saves a small fit of each class, with what it gave, for the tests of later releases. Run it from
# the package root whenever the format version rises, and keep the older files.
library(parvi)
set.seed(1)
steps <- parvi_control_paper(bandwidth = 0.3, max_iter = 5, tol = 0)
cars <- transform(mtcars, gear = factor(gear), am = c("automatic", "manual")[am + 1])
# A fit must hold a global, a helper, a field and a frame's arguments, since the tests lack them.
counts <- c(2, 0, 3)
prior <- list2env(list(rate = 0.5))
log_likelihood <- function(rate) sum(dpois(counts, rate, log = TRUE))
log_posterior <- function(shape, ...) {
  function(p) log_likelihood(p) + dgamma(p, shape, prior$rate, ...)
}
fits <- list(
  held = parvi(log_posterior(2, log = TRUE), start = c(rate = 1), lower = 0, n_particles = 100),
  plateau = parvi(function(p) log(dnorm(p) + 1e-4 * dnorm(p, 0, 1000)), start = c(a = 0)),
  toy = parvi(target_star(), n_particles = 20, method = "blob", control = steps),
  adaptive = parvi(target_double_banana(), n_particles = 200),
  density = parvi(function(p) dgamma(p[["rate"]], 3, log = TRUE),
    start = c(rate = 1), lower = 0, n_particles = 200
  ),
  glm = parvi_glm(am ~ poly(wt, 2) + gear, cars, n_particles = 200),
  blocks = parvi(function(p) sum(c(3, 1, 2) * log(p$w), dnorm(p$a, 0, p$s, log = TRUE), -p$s),
    start = list(w = param_simplex(3), a = numeric(2), s = 1), lower = c(s = 0), n_particles = 100
  ),
  ordinal = parvi_glm(ordered(gear) ~ wt * am, cars, "ordinal", n_particles = 100),
  multilevel = parvi_glm(mpg ~ wt + (wt | gear), cars, gaussian(), n_particles = 100),
  bnn = parvi_bnn(mpg ~ wt + gear, cars,
    hidden = 3, n_particles = 4, validate = TRUE,
    control = parvi_control(max_iter = 5, monitor = monitor_rmse(), snapshots = 0)
  )
)
saved <- lapply(fits, function(fit) {
  list(
    fit = fit, particles = as.matrix(fit), summary = summary(fit)$coefficients,
    prediction = if (!is.null(fit$terms)) predict(fit, cars, type = "response"),
    continued = parvi_continue(fit, 3, tol = 0, check = FALSE, refine = FALSE)$particles
  )
})
path <- sprintf("tests/testthat/fixtures/format-%d.rds", fits$toy$format_version)
saveRDS(saved, path, compress = "xz")
