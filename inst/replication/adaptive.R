# Rscript adaptive.R: the paper's toy targets with parvi's adaptive entropy, which is not in the
# paper. Tables go to the console and figures to Rplots.pdf. vignette("paper-toys") runs these same
# sections.

## ---- adaptive-settings
library(parvi)
source(system.file("replication", "distance.R", package = "parvi"))
options(parvi.threads = 1)
set.seed(1)
toys <- list(
  "Double banana" = target_double_banana(), Star = target_star(),
  "Eight Gaussians" = target_eight_gaussians(), "Student t" = target_student_t()
)
exact <- lapply(toys, sample_exact, 2e5)
distances <- lapply(exact, distance_from)
adaptive <- function(...) parvi_control(entropy = "adaptive", check = FALSE, refine = FALSE, ...)
samplers <- list(
  "Exact draws" = function(name, n) sample_exact(toys[[name]], n),
  "The paper's kernel" = function(name, n) {
    width <- if (name == "Student t") 0.4 else 0.1
    control <- parvi_control_paper(bandwidth = width, energy_shift = 10, max_iter = 1500, tol = 0)
    as.matrix(parvi(toys[[name]], n_particles = n, control = control))
  },
  Adaptive = function(name, n) as.matrix(parvi(toys[[name]], n_particles = n, control = adaptive()))
)
show_table <- function(table) print(table, row.names = FALSE)

## ---- adaptive-pictures
clouds <- lapply(samplers, function(draw) sapply(names(toys), draw, 500, simplify = FALSE))
limits <- c(
  list(cbind(c(-2, 2), c(-2, 3))), lapply(c(4, 5.5, 8), function(end) matrix(c(-end, end), 2, 2))
)
colours <- c("grey35", "#D55E00", "#0072B2")
old <- par(mfrow = c(3, 4), mar = c(0.3, 1.6, 1.6, 0.3))
for (row in seq_along(clouds)) {
  for (k in seq_along(toys)) {
    plot(clouds[[row]][[k]],
      xlim = limits[[k]][, 1], ylim = limits[[k]][, 2], asp = 1, axes = FALSE, ann = FALSE,
      pch = 16, cex = 0.45, col = colours[row]
    )
    if (row == 1) mtext(names(toys)[k], 3, 0.2, cex = 0.8)
    if (k == 1) mtext(names(clouds)[row], 2, 0.2, cex = 0.8)
  }
}
par(old)

## ---- adaptive-errors
log_density_error <- function(x, name) {
  level <- function(x) mean(parvi_evaluate(toys[[name]], x)$log_density)
  level(x) - level(exact[[name]])
}
errors <- t(sapply(clouds, function(own) round(mapply(log_density_error, own, names(own)), 2)))
show_table(
  data.frame(`Error in the mean log density` = rownames(errors), errors, check.names = FALSE)
)

## ---- adaptive-tails
radii <- c(2:5, 8, 12)
beyond <- sapply(samplers[-1], function(draw) {
  rowMeans(replicate(3, tail_prob(draw("Student t", 500), radii)))
})
show_table(round(
  data.frame(Radius = radii, Truth = (1 + radii^2 / 3)^-1.5, beyond, check.names = FALSE), 3
))

## ---- adaptive-sizes
sizes <- list(c(100, 300, 1000, 3000, 10000), c(100, 300, 1000))[c(1, 2, 1)]
runs <- c(15, 1, 3)
old <- par(mfrow = c(1, 4), mar = c(3.2, 3.8, 1.8, 1.4), mgp = c(2.1, 0.6, 0), las = 1)
for (name in names(toys)) {
  plot(NA, xlim = c(100, 10000), ylim = c(0.001, 0.25), log = "xy", axes = FALSE, ann = FALSE)
  title(name, xlab = "Particles", font.main = 1)
  if (name == names(toys)[1]) title(ylab = "Distance", line = 2.7)
  axis(1, 10^(2:4), c("100", "1,000", "10,000"), gap.axis = 0)
  axis(2, 10^(-3:-1), 10^(-3:-1))
  for (k in seq_along(samplers)) {
    errors <- sapply(sizes[[k]], function(n) {
      median(replicate(runs[k], distances[[name]](samplers[[k]](name, n))))
    })
    lines(sizes[[k]], errors, type = "o", pch = 14 + k, col = colours[k])
  }
}
legend("bottomleft", names(samplers), col = colours, pch = 15:17, lty = 1, bty = "n", cex = 0.9)
par(old)

## ---- adaptive-schemes
solvers <- list(Default = list(), `The paper's` = list(inner_iter = 20, inner_tol = 1e-9))
rows <- lapply(names(solvers), function(solver) {
  settings <- c(list(precondition = FALSE, max_iter = 40, tol = 0), solvers[[solver]])
  lapply(c(ImEQ = "imeq", `EVI-Im` = "evi_im"), function(method) {
    figures <- sapply(1:3, function(seed) {
      fit <- parvi(toys[[1]],
        n_particles = 1000, method = method, control = do.call(adaptive, settings), seed = seed
      )
      last <- parvi_trace(fit)[41, ]
      c(last$elapsed, last$interaction_evals, last$energy, distances[[1]](as.matrix(fit)))
    })
    sprintf(c("%.3f", "%.0f", "%.3f", "%.3f"), apply(figures, 1, median))
  })
})
rows <- unlist(rows, recursive = FALSE)
show_table(setNames(
  data.frame(rep(names(solvers), each = 2), names(rows), do.call(rbind, rows)),
  c("Inner solver", "Method", "Seconds", "Evaluations of G", "Free energy", "Distance")
))
