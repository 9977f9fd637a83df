# How time and memory grow with particles, rows and threads. Needs Linux and about 10 GB of memory.
source(system.file("bench", "common.R", package = "parvi"))

# Seconds and peak megabytes of `run(made)` in a fresh process. The peak includes what `make()`
# made.
in_own_process <- function(make, run, ...) {
  worker <- parallel::makeCluster(1)
  on.exit(parallel::stopCluster(worker))
  parallel::clusterCall(worker, function(make, run, ...) {
    loadNamespace("parvi")
    made <- make(...)
    gc()
    cat("5", file = "/proc/self/clear_refs")
    seconds <- system.time(run(made))[["elapsed"]]
    status <- readLines("/proc/self/status")
    c(
      seconds = seconds, mb = as.numeric(gsub("\\D", "", grep("VmHWM", status, value = TRUE))) / 1e3
    )
  }, make, run, ...)[[1]]
}

cat(
  "Three ImEQ steps with the kernel entropy; one particle in 1,000 lies a million times too far\n"
)
make_flow <- function(n, dim, bandwidth) {
  x <- matrix(rnorm(n * dim), n) * rep_len(rep(c(1e6, 1), c(1, 999)), n)
  target <- parvi::target_density(
    function(x) -rowSums(x^2) / 2, function(x) -x, numeric(dim), vectorized = TRUE
  )
  control <- parvi::parvi_control_paper(
    bandwidth = bandwidth, step_size = 1e-3, energy_shift = 20, max_iter = 3, tol = 0
  )
  function() parvi::parvi(target, init = x, control = control)
}
for (dim in 1:3) {
  for (bandwidth in list(NULL, 0.1, 0.05)) {
    times <- sapply(c(1e4, 1e5), function(n) median_seconds(make_flow(n, dim, bandwidth)))
    memory <- in_own_process(make_flow, function(flow) flow(), 1e5, dim, bandwidth)[["mb"]]
    cat(sprintf(
      "d = %d, h = %-4s: %.3f s for 10,000 and %.3f s for 100,000 (%.1fx), in %.0f MB\n", dim,
      if (is.null(bandwidth)) "rule" else bandwidth, times[1], times[2], times[2] / times[1], memory
    ))
  }
}

cat("\nLogistic regression with 54 predictors\n")
make_rows <- function(n) {
  set.seed(1)
  rows <- lapply(setNames(nm = paste0("x", 1:54)), function(name) rnorm(n))
  eta <- 0
  for (column in rows) eta <- eta + rnorm(1, sd = 0.3) * column
  list2DF(c(list(y = rbinom(n, 1, plogis(eta))), rows))
}
ours <- function(rows) parvi::parvi_glm(y ~ ., rows)
print(round(digits = 1, rbind(
  "glm, 581,012 rows" = in_own_process(
    make_rows, function(rows) glm(y ~ ., binomial(), rows), 581012
  ),
  "parvi, 581,012 rows" = in_own_process(make_rows, ours, 581012),
  "parvi, 5,810,120 rows" = in_own_process(make_rows, ours, 5810120)
)))

cat("\nSeconds on one thread and on two\n")
large <- make_rows(581012)
cloud <- matrix(rnorm(2e5), 2e4)
small <- parvi_glm(y ~ ., large[1:2000, ])
paper <- parvi_control_paper(bandwidth = 0.1, max_iter = 100, tol = 0)
work <- list(
  "regression, 581,012 x 54" = function() ours(large),
  "exact kernel, 20,000 x 10" = make_flow(2e4, 10, 1),
  "grid, 100,000 x 3" = make_flow(1e5, 3, NULL),
  "grid, 100,000 x 2" = make_flow(1e5, 2, NULL),
  "mmd2, 20,000 x 10" = function() mmd2(cloud, cloud + 1, "imq"),
  "predict intervals, 581,012" = function() predict(small, large, "response", "credible"),
  "regression, 200 x 7" = function() parvi_glm(type ~ ., MASS::Pima.tr),
  "ImEQ, 100 particles" = function() parvi(target_star(), n_particles = 100, control = paper)
)
times <- t(sapply(work, function(run) {
  repeats <- if (median_seconds(run, 1) < 0.1) 41 else 3
  apply(replicate(repeats, sapply(1:2, function(threads) {
    options(parvi.threads = threads)
    set.seed(1)
    median_seconds(run, 1)
  })), 1, median)
}))
print(signif(cbind(one = times[, 1], two = times[, 2], ratio = times[, 1] / times[, 2]), 3))
