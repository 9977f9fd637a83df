# Seconds on one thread and on two. `ceiling` is the gain of pure arithmetic, measured between the
# runs: near 1 if the two processors are threads of one core, and near 2 if they are separate.
source(system.file("bench", "common.R", package = "parvi"))
spin <- compile_peak()
large <- make_rows(581012)
cloud <- matrix(rnorm(2e5), 2e4)
small <- parvi_glm(y ~ ., large[1:2000, ])
paper <- parvi_control_paper(bandwidth = 0.1, max_iter = 100, tol = 0)
plane <- matrix(rnorm(2e5), 1e5)
few <- parvi_control_paper(bandwidth = 0.1, max_iter = 10, tol = 0)
work <- list(
  "regression, 581,012 x 54" = function() parvi_glm(y ~ ., large),
  "exact kernel, 20,000 x 10" = make_flow(2e4, 10, 1),
  "grid, 100,000 x 3" = make_flow(1e5, 3, NULL),
  "grid, 100,000 x 2" = function() parvi(target_double_banana(), init = plane, control = few),
  "mmd2, 20,000 x 10" = function() mmd2(cloud, cloud + 1, "imq"),
  "predict intervals, 581,012" = function() predict(small, large, "response", "credible"),
  "regression, 200 x 7" = function() parvi_glm(type ~ ., MASS::Pima.tr),
  "ImEQ, 100 particles" = function() parvi(target_star(), n_particles = 100, control = paper)
)
on_threads <- function(threads, run) {
  options(parvi.threads = threads)
  set.seed(1)
  c(median_seconds(run, 1), median_seconds(function() spin(threads), 1))
}
times <- t(sapply(work, function(run) {
  repeats <- if (median_seconds(run, 1) < 0.1) 21 else 5
  seconds <- apply(replicate(repeats, c(on_threads(1, run), on_threads(2, run))), 1, median)
  c(
    one = seconds[1], two = seconds[3], ratio = seconds[1] / seconds[3],
    ceiling = seconds[2] / seconds[4]
  )
}))
print(signif(times, 3))
