# The adaptive entropy against the others, which sets where it is the default; and how its time and
# memory grow with the particles. Needs Linux.
source(system.file("bench", "common.R", package = "parvi"))
source(system.file("bench", "memory.R", package = "parvi"))
source(system.file("bench", "battery-targets.R", package = "parvi"))
source(system.file("replication", "distance.R", package = "parvi"))

# `other` is what the default would be without the adaptive entropy.
toy <- function(target, other) {
  list(target = target, draw = function(m) sample_exact(target, m), other = other)
}
written <- function(case, other) {
  arguments <- c(case[c("log_density", "start")], case$bounds)
  list(target = do.call(target_density, arguments), draw = case$draw, other = other)
}
cases <- list(
  "two modes, d = 1" = written(two_normals(1, 6, 0.3, 0.3), "kernel"),
  "two modes, d = 2" = written(two_normals(2, 4, 0.3, 0.3), "kernel"),
  "two modes, d = 3" = written(two_normals(3, 3, 0.3, 0.5), "kernel"),
  "two modes, d = 5" = written(two_normals(5, 2, 0.3, 1), "anchored"),
  star = toy(target_star(), "kernel"),
  "double banana" = toy(target_double_banana(), "kernel"),
  "eight Gaussians" = toy(target_eight_gaussians(), "kernel"),
  "curved ridge, d = 2" = written(ridge(1, 0.5), "anchored"),
  "curved ridge, d = 3" = written(ridge(1, 0.5, 3), "anchored"),
  "normal, d = 2" = written(correlated(2, 0.5), "anchored"),
  "Student t" = toy(target_student_t(), "anchored")
)

cat("Checked fits of 1,000 particles, ten seeds. Distances are shares of that of exact draws.\n")
for (name in names(cases)) {
  own <- cases[[name]]
  set.seed(1)
  distance <- distance_from(own$draw(5e5))
  chance <- mean(replicate(50, distance(own$draw(1000))))
  fit <- function(seed, entropy, threads = 1) {
    control <- parvi_control(entropy, threads = threads)
    suppressWarnings(parvi(own$target, seed = seed, control = control))
  }
  figures <- sapply(c(own$other, "adaptive"), function(entropy) {
    fits <- lapply(1:10, fit, entropy)
    seconds <- sapply(1:2, function(threads) {
      median_seconds(function() lapply(1:10, fit, entropy, threads)) / 10
    })
    c(
      mean(sapply(fits, function(fit) distance(as.matrix(fit)))) / chance,
      sum(sapply(fits, function(fit) is.null(fit$refinement))), seconds
    )
  })
  cat(sprintf(
    paste(
      "%-20s default %-8s distance %.2f -> %.2f, kept %2d -> %2d, %3.0f ms;",
      "%.1f times as long on one thread, %.1f on two\n"
    ),
    name, fit(1, "auto")$plan$entropy$kind, figures[1, 1], figures[1, 2], figures[2, 1],
    figures[2, 2], 1000 * figures[3, 2], figures[3, 2] / figures[3, 1], figures[4, 2] / figures[4, 1]
  ))
}

cat("\nTo rest on two threads, with the splitting but no check\n")
make_fit <- function(target, n) {
  control <- parvi::parvi_control("adaptive", check = FALSE, threads = 2)
  function() parvi::parvi(target, n_particles = n, control = control, seed = 1)
}
for (name in c("star", "double banana", "Student t", "two modes, d = 3", "curved ridge, d = 3")) {
  # A fit's target holds its helper functions, which another process would lack.
  target <- make_fit(cases[[name]]$target, 100)()$target
  figures <- sapply(c(1e4, 1e5), function(n) {
    fit <- make_fit(target, n)()
    stopifnot(fit$outcome == "converged")
    last <- utils::tail(parvi_trace(fit), 1)
    c(median_seconds(make_fit(target, n)), last$elapsed / last$iteration, last$iteration)
  })
  memory <- sapply(c(1e4, 1e5), function(n) {
    in_own_process(make_fit, function(fit) fit(), target, n)[["mb"]]
  })
  cat(sprintf(
    paste(
      "%-20s 100,000 particles: %.1f s (%.1f times 10,000), %d steps of %.2f s (%.1f times),",
      "%.0f MB (10,000: %.0f)\n"
    ),
    name, figures[1, 2], figures[1, 2] / figures[1, 1], figures[3, 2], figures[2, 2],
    figures[2, 2] / figures[2, 1], memory[2], memory[1]
  ))
}
