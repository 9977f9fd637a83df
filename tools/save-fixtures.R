# Saves a small fit of each class, with what it gave, for the tests of later releases. Run it from
# the package root whenever the format version rises, and keep the older files.
library(parvi)
set.seed(1)
steps <- parvi_control_paper(bandwidth = 0.3, max_iter = 5, tol = 0)
cars <- transform(mtcars, gear = factor(gear), am = c("automatic", "manual")[am + 1])
fits <- list(
  toy = parvi(target_star(), n_particles = 20, method = "blob", control = steps),
  density = parvi(function(p) dgamma(p[["rate"]], 3, log = TRUE),
    start = c(rate = 1), lower = 0, n_particles = 200
  ),
  glm = parvi_glm(am ~ poly(wt, 2) + gear, cars, n_particles = 200),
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
